"""The floor: how long a bare TLS 1.3 link between two Python processes takes to carry some bytes.

This process sends. Run as a script, this file is the receiver.
"""

import os
import socket
import ssl
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from partialgc_protocol.errors import Error

BUFFERS = (16 << 10, 64 << 10, 256 << 10, 1 << 20)

_TRIAL_BYTES = 16 << 20
_TIMEOUT = 60
_IDLE_SECONDS = 3600
_HEADER = struct.Struct("<QI")
"""Announces a byte count and a buffer size. The receiver echoes it with the bytes it counted."""


class Floor:
    def __init__(self, link: ssl.SSLSocket) -> None:
        self._link = link
        self._data = memoryview(os.urandom(max(BUFFERS)))
        self.cipher = (link.cipher() or ("unknown",))[0]

    def best_buffer(self) -> int:
        trials = [{size: self.send(_TRIAL_BYTES, size) for size in BUFFERS} for _ in range(3)]
        return min(BUFFERS, key=lambda size: median(trial[size] for trial in trials))

    def send(self, count: int, buffer: int) -> float:
        """Send `count` bytes, and return the seconds until the receiver has confirmed them all."""
        header, piece = _HEADER.pack(count, buffer), self._data[:buffer]
        try:
            start = time.perf_counter()
            self._link.sendall(header)
            for _ in range(count // buffer):
                self._link.sendall(piece)
            self._link.sendall(piece[: count % buffer])
            echo = self._link.recv(_HEADER.size)
            seconds = time.perf_counter() - start
        except OSError as error:
            raise Error(f"the floor's link broke: {error}") from None
        if echo != header:
            raise Error("the floor's receiver did not get all that was sent")
        return seconds


@contextmanager
def open_floor() -> Iterator[Floor]:
    with ExitStack() as closing:
        identity = Path(closing.enter_context(TemporaryDirectory()), "identity.pem")
        identity.write_bytes(_key_and_certificate())
        with socket.create_server(("127.0.0.1", 0)) as listener:
            listener.settimeout(_TIMEOUT)
            near = closing.enter_context(socket.create_connection(listener.getsockname(), _TIMEOUT))
            far, _ = listener.accept()
        with far:
            command = [sys.executable, "-P", "-m", __name__, str(identity)]
            receiver = subprocess.Popen(command, stdin=far.fileno(), start_new_session=True)
        closing.callback(receiver.wait, _TIMEOUT)
        closing.callback(receiver.kill)
        try:
            link = closing.enter_context(_wrap_in_tls(near, identity, server=False))
        except OSError as error:
            raise Error(f"the floor's receiver did not start: {error}") from None
        yield Floor(link)


def _key_and_certificate() -> bytes:
    key, now = Ed25519PrivateKey.generate(), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "floor")])
    period = now - timedelta(days=1), now + timedelta(days=1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, *period).sign(key, None)
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return secret + certificate.public_bytes(pem)


def _wrap_in_tls(plain: socket.socket, identity: Path, *, server: bool) -> ssl.SSLSocket:
    """Start TLS as the sites do: with two certificates, the default cipher and no Nagle."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(identity)
    context.load_cert_chain(identity)
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    plain.settimeout(_IDLE_SECONDS if server else _TIMEOUT)
    return context.wrap_socket(plain, server_side=server)


def _receive(identity: Path) -> None:
    link = _wrap_in_tls(socket.socket(fileno=sys.stdin.fileno()), identity, server=True)
    space = memoryview(bytearray(max(BUFFERS)))
    while header := link.recv(_HEADER.size):
        (count, size), received = _HEADER.unpack(header), 0
        buffer = space[:size]
        while received < count and (more := link.recv_into(buffer)):
            received += more
        link.sendall(_HEADER.pack(received, size))


if __name__ == "__main__":
    _receive(Path(sys.argv[1]))
