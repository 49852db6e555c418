"""The workers' link: mutual TLS 1.3 with pinned certificates. The generator dials the cloud."""

import errno
import hmac
import secrets
import selectors
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import UUID

from computations import keys
from computations.conf import site
from protocol.errors import Failed

_MAX_CALLERS = 256
_WELCOME = b"PGC\x01"


class LinkDown(Failed):
    """The link could not be made, or broke."""


class Link:
    """A `Stream` that counts its bytes. Each call has a deadline, so a drip cannot hold it."""

    def __init__(self, connection: ssl.SSLSocket, seconds: float) -> None:
        self.sent = self.received = 0
        self._seconds = seconds
        self._connection = connection

    def write(self, data: memoryview, /) -> None:
        # TLS writes each 16 KiB record alone. Corked, they leave in fewer and fuller segments.
        self._cork(True)
        self.sent += self._transfer(self._connection.send, data)
        self._cork(False)

    def read_into(self, buffer: memoryview, /) -> None:
        self.received += self._transfer(self._connection.recv_into, buffer)

    def expect(self, wanted: bytes) -> None:
        found = bytearray(len(wanted))
        self.read_into(memoryview(found))
        if not hmac.compare_digest(found, wanted):
            raise LinkDown("the link leads to another attempt")

    def close(self) -> None:
        self._connection.close()

    def _cork(self, on: bool) -> None:
        if hasattr(socket, "TCP_CORK"):
            with suppress(OSError):  # a broken link shows in the next transfer
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _transfer(self, step: Callable[[memoryview], int], data: memoryview) -> int:
        size = data.nbytes
        rest, deadline = data.cast("B") if size else data, time.monotonic() + self._seconds
        try:
            self._connection.settimeout(self._seconds)
            while rest.nbytes:
                count = step(rest)
                if count == 0:
                    raise ConnectionResetError
                if time.monotonic() > deadline:
                    raise TimeoutError
                rest = rest[count:]
        except TimeoutError:
            raise LinkDown(f"the {site().peer.role} fell silent on the link") from None
        except OSError:
            raise LinkDown("the link between the sites broke") from None
        return size


class Listener:
    """The cloud's end, on a port of its range, for one attempt."""

    def __init__(self) -> None:
        self.host = site().link_host or site().own.link_hosts[0]
        self._socket = _listen(site().link_bind or self.host)
        self.port: int = self._socket.getsockname()[1]
        self._socket.setblocking(False)
        self._callers: list[ssl.SSLSocket] = []
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)

    def accept(self, attempt: UUID) -> Link:
        """Handshakes go on side by side, so silent strangers keep nobody out."""
        deadline = time.monotonic() + site().limits.dial_seconds
        while (left := deadline - time.monotonic()) > 0:
            for key, _ in self._selector.select(left):
                caller = key.fileobj
                if isinstance(caller, ssl.SSLSocket):
                    if link := self._hear(caller, attempt):
                        return link
                else:
                    self._admit()
        raise LinkDown("no worker of the generator has dialled the cloud")

    def close(self) -> None:
        self._selector.close()
        for each in (self._socket, *self._callers):
            each.close()

    def _admit(self) -> None:
        with suppress(OSError), self._socket.accept()[0] as plain:
            plain.setblocking(False)
            caller = _context(server=True).wrap_socket(plain, True, do_handshake_on_connect=False)
            self._callers.append(caller)
            self._selector.register(caller, selectors.EVENT_READ)
        if len(self._callers) > _MAX_CALLERS:
            self._forget(self._callers[0]).close()

    def _hear(self, caller: ssl.SSLSocket, attempt: UUID) -> Link | None:
        """Strangers, and the generator's stale attempts, are dropped and do no harm."""
        if caller not in self._callers:
            return None
        try:
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            caller.do_handshake()
        except ssl.SSLWantReadError:
            return None
        except OSError:
            self._forget(caller).close()
            return None
        with suppress(LinkDown):
            return _open(self._forget(caller), attempt, server=True)
        return None

    def _forget(self, caller: ssl.SSLSocket) -> ssl.SSLSocket:
        self._callers.remove(caller)
        self._selector.unregister(caller)
        return caller


def dial(host: str, port: int, attempt: UUID) -> Link:
    if host not in site().peer.link_hosts:
        raise LinkDown("that host is not on the generator's allow-list")
    try:
        with socket.create_connection((host, port), site().limits.dial_seconds) as plain:
            plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # The cloud may still be loading its state.
            plain.settimeout(site().limits.link_seconds)
            return _open(_context(server=False).wrap_socket(plain), attempt, server=False)
    except OSError as error:
        raise LinkDown(f"cannot dial the cloud: {error.strerror or 'timed out'}") from None


def _open(connection: ssl.SSLSocket, attempt: UUID, *, server: bool) -> Link:
    link = Link(connection, site().limits.link_seconds)
    try:
        pinned = ssl.PEM_cert_to_DER_cert(site().peer.certificate)
        if connection.getpeercert(binary_form=True) != pinned:
            raise LinkDown("the peer's certificate is not the pinned one")
        _greet(link, attempt, server=server)
    except LinkDown:
        link.close()
        raise
    return link


def _greet(link: Link, attempt: UUID, *, server: bool) -> None:
    """In TLS 1.3 a client learns that it was refused only when it first reads."""
    if server:
        link.expect(attempt.bytes)
        link.write(memoryview(_WELCOME))
    else:
        link.write(memoryview(attempt.bytes))
        link.expect(_WELCOME)


def _context(*, server: bool) -> ssl.SSLContext:
    return _context_of(site().keys_folder / keys.LINK_IDENTITY, site().peer.certificate, server)


@cache
def _context_of(identity: Path, pinned: str, server: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=pinned)
    context.load_cert_chain(identity)
    if server:
        context.num_tickets = 0
    return context


def _listen(host: str) -> socket.socket:
    ports = list(site().link_ports)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in secrets.SystemRandom().sample(ports, len(ports)):
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise LinkDown(f"the cloud cannot listen for the link: {error.strerror}") from None
    raise LinkDown("all of the cloud's link ports are in use")
