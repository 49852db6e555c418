"""A site's private keys, and the public pairing files by which two sites know each other."""

import hashlib
import ipaddress
import json
import os
import re
import secrets
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import msgspec
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from partialgc_http.loopback import is_loopback
from partialgc_protocol.errors import Error

Role = Literal["generator", "cloud"]

SECRET_KEY = "secret_key"
KEY_RING = "sealing.json"
SIGNING_KEY = "signing.pem"
LINK_IDENTITY = "link.pem"
OWN_PAIRING = "pairing.json"
PEER_PAIRING = "peer.json"
ON_POSTGRES = "on-postgres"
"""An empty file, by which a site that has lost its DATABASE_URL knows that it had one."""


class Misconfigured(Error):
    """The site's keys or settings are missing or unsound."""


class Pairing(msgspec.Struct, frozen=True):
    """All that a site tells its peer, and none of it secret."""

    format: Literal[1]
    role: Role
    url: str
    link_hosts: tuple[str, ...]
    """The hosts on which a cloud's workers listen. They are the generator's allow-list."""
    certificate: str
    verifying_key: bytes

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.verifying_key + self.certificate.encode()).hexdigest()

    def validate(self) -> None:
        url = urlsplit(self.url)
        if not re.fullmatch(r"[!-~]+", self.url):  # urlsplit passes over line breaks.
            raise ValueError("the site's URL must be ASCII, without spaces")
        if not url.hostname or url.scheme not in ("http", "https"):
            raise ValueError("the site's URL must start with https://")
        if url.path or url.query or url.fragment or "@" in url.netloc or url.port == 0:
            raise ValueError("the site's URL is a scheme, a host and perhaps a port, and no more")
        for host in (url.hostname, *self.link_hosts):
            if not _is_host(host):
                raise ValueError(f"{host!r} is not a host name or an IP address")
        if url.scheme == "http" and not is_loopback(url.hostname):
            raise ValueError("plain HTTP is for loopback only")
        if self.role == "cloud" and not self.link_hosts:
            raise ValueError("a cloud needs at least one link host")
        x509.load_pem_x509_certificate(self.certificate.encode())
        Ed25519PublicKey.from_public_bytes(self.verifying_key)


class KeyRing(msgspec.Struct, frozen=True):
    """The last key encrypts, and all of them decrypt."""

    format: Literal[1]
    keys: tuple[bytes, ...]

    def __repr__(self) -> str:
        return f"<KeyRing of {len(self.keys)}>"


def create(folder: Path, role: Role, url: str, link_hosts: tuple[str, ...] = ()) -> Pairing:
    """Make a new site's keys. The pairing file comes last, and marks the folder as complete."""
    if (folder / OWN_PAIRING).exists():
        raise Misconfigured(f"{folder} already holds a site's keys")
    signing_key, link_key = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
    certificate = _self_signed(link_key, role)
    verifying_key = signing_key.public_key().public_bytes_raw()
    pairing = Pairing(1, role, url.rstrip("/"), link_hosts, certificate.decode(), verifying_key)
    _check(pairing, "the site")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_private(folder / SECRET_KEY, secrets.token_urlsafe(50).encode())
    write_private(folder / SIGNING_KEY, _pem(signing_key))
    write_private(folder / LINK_IDENTITY, _pem(link_key) + certificate)
    if not (folder / KEY_RING).exists():
        write_json(folder / KEY_RING, KeyRing(1, (secrets.token_bytes(32),)))
    write_json(folder / OWN_PAIRING, pairing)
    return pairing


def move(folder: Path, url: str, link_hosts: tuple[str, ...]) -> Pairing:
    """Give a site new addresses. Its keys, and so its fingerprint, stay."""
    before = read_pairing(folder / OWN_PAIRING)
    pairing = msgspec.structs.replace(before, url=url.rstrip("/"), link_hosts=link_hosts)
    _check(pairing, "the site")
    write_json(folder / OWN_PAIRING, pairing)
    return pairing


def pair(folder: Path, peer: Pairing) -> None:
    if peer.role == read_pairing(folder / OWN_PAIRING).role:
        raise Misconfigured(f"both sites are a {peer.role}; a generator pairs with a cloud")
    write_json(folder / PEER_PAIRING, peer)


def read_pairing(path: Path) -> Pairing:
    return parse_pairing(read(path), str(path))


def parse_pairing(data: bytes, what: str) -> Pairing:
    """The file passes through people's editors and shells, so any Unicode encoding will do."""
    try:
        pairing = msgspec.convert(json.loads(data), Pairing)
    except (ValueError, RecursionError) as error:
        raise Misconfigured(f"{what} is not a pairing file: {error}") from None
    _check(pairing, what)
    return pairing


def read_key_ring(folder: Path) -> KeyRing:
    try:
        return msgspec.json.decode(read(folder / KEY_RING), type=KeyRing)
    except msgspec.DecodeError:
        raise Misconfigured(f"{folder / KEY_RING} is not a key ring") from None


def read_signing_key(folder: Path) -> Ed25519PrivateKey:
    key = serialization.load_pem_private_key(read(folder / SIGNING_KEY), password=None)
    if not isinstance(key, Ed25519PrivateKey):
        raise Misconfigured(f"{folder / SIGNING_KEY} is not an Ed25519 key")
    return key


def read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise Misconfigured(
            f"cannot read {path} ({error.strerror}); "
            "`partialgc-site init` makes a site's keys, and `partialgc-site pair` takes its peer's"
        ) from None


def write_json(path: Path, value: msgspec.Struct) -> None:
    write_private(path, msgspec.json.format(msgspec.json.encode(value)) + b"\n")


def write_private(path: Path, data: bytes) -> None:
    """Replace `path` durably and in one step, with mode 0600."""
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(data)
    sync(Path(file.name))
    Path(file.name).replace(path)
    sync(path.parent)


def sync(path: Path) -> None:
    """Flush a file, or a folder's entries, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _check(pairing: Pairing, what: str) -> None:
    try:
        pairing.validate()
    except ValueError as error:
        raise Misconfigured(f"{what} is unsound: {error}") from None


def _is_host(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return re.fullmatch(r"[A-Za-z0-9._-]{1,253}", host) is not None
    return True


def _pem(key: Ed25519PrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def _self_signed(key: Ed25519PrivateKey, role: Role) -> bytes:
    """A pinned certificate is trusted for its bytes, so it has no reason to expire."""
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"PartialGC {role}")])
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime(2000, 1, 1, tzinfo=UTC),
        not_valid_after=datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC),
    )
    return builder.sign(key, None).public_bytes(serialization.Encoding.PEM)
