"""How two workers meet for an attempt: on a pooled link, or else the generator dials.

The cloud offers the attempt on each link in its pool, as it calls `start`. So the generator's
worker knows without waiting which link is alive and leads to the right process. On either kind of
link the generator names the attempt, and the cloud welcomes it.
"""

import errno
import hmac
import os
import secrets
import selectors
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from uuid import UUID
from weakref import WeakSet

from computations.site import link_status
from computations.site.settings import site
from workers.link import link_pool, tls
from workers.link.link_pool import IdleLink
from workers.link.stream import WOULD_BLOCK, Link, LinkDown

_MAX_CALLERS = 256
_MAX_UNREAD_OFFERS = 4096
_PORT_SECONDS = 1.0
"""How long to wait for a port. Each is held only until its link is made."""

_WELCOME = b"PGC\x01"
_OFFER = b"PGC?"
_NO_OFFER = _OFFER + bytes(16)  # An offer ends in the attempt's id.


class PortsInUse(LinkDown):
    """Other workers, or other programs, are listening on all the link ports."""


class Unreachable(LinkDown):
    """A dial got no answer at all. One that only comes too late is refused instead."""


class Listener:
    """The cloud's end for one attempt: a port of its range, and the links in its pool."""

    def __init__(self, first_port: int | None = None) -> None:
        self.host = own_host()
        self._socket = _listen(site().link_bind or self.host, first_port)
        self.port: int = self._socket.getsockname()[1]
        self._socket.setblocking(False)
        self._callers: list[ssl.SSLSocket] = []
        self._offered: dict[ssl.SSLSocket, IdleLink] = {}
        self._selector = selectors.PollSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)
        _listeners.add(self)

    def offer(self, attempt: UUID) -> None:
        """Do this before the generator is asked to start, so that the offer is there first."""
        link_status.note_busy(self.host)
        for each in link_pool.take(self.host):
            if _send_offer(each.connection, _OFFER + attempt.bytes):
                self._offered[each.connection] = each
                self._selector.register(each.connection, selectors.EVENT_READ)

    def accept(self, attempt: UUID) -> Link:
        if link := self.wait_for(attempt, site().limits.dial_seconds):
            return link
        # The generator's workers may only be busy. A probe can tell.
        link_status.suspect(self.host, self.port)
        raise LinkDown("no worker of the generator has dialled the cloud")

    def wait_for(self, attempt: UUID, seconds: float) -> Link | None:
        """Handshakes go on side by side, so silent strangers keep nobody out."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            for key, _ in self._selector.select(left):
                caller = key.fileobj
                if isinstance(caller, ssl.SSLSocket):
                    if link := self._read_greeting(caller, attempt):
                        return link
                else:
                    self._accept_caller()
        return None

    def close(self) -> None:
        """Withdraw the offer, so that a worker that comes late does not wait for a welcome."""
        offered, self._offered = self._offered, {}
        self.close_sockets()
        link_pool.put([it for it in offered.values() if _send_offer(it.connection, _NO_OFFER)])

    def close_sockets(self) -> None:
        _listeners.discard(self)
        for each in (self._socket, *self._callers, *self._offered):
            each.close()

    def _accept_caller(self) -> None:
        with suppress(OSError), self._socket.accept()[0] as plain:
            plain.setblocking(False)
            caller = tls.wrap(plain, server=True)
            self._callers.append(caller)
            self._selector.register(caller, selectors.EVENT_READ)
        if len(self._callers) > _MAX_CALLERS:
            self._forget(self._callers[0]).close()

    def _read_greeting(self, caller: ssl.SSLSocket, attempt: UUID) -> Link | None:
        """Strangers, dead links and the generator's stale attempts are dropped and do no harm."""
        if caller not in self._offered and caller not in self._callers:
            return None
        try:
            tls.shake_hands(caller)
            named = caller.recv(len(attempt.bytes))
        except WOULD_BLOCK:
            return None
        except OSError:
            self._forget(caller).close()
            return None
        link = _link(self._forget(caller), self.host, site().limits.link_seconds)
        link.received = len(named)
        try:
            _check(named, attempt.bytes)
            link.write(memoryview(_WELCOME))
        except LinkDown:
            link.close()
            return None
        return link

    def _forget(self, caller: ssl.SSLSocket) -> ssl.SSLSocket:
        if not self._offered.pop(caller, None):
            self._callers.remove(caller)
        self._selector.unregister(caller)
        return caller


_listeners: WeakSet[Listener] = WeakSet()


def _close_inherited() -> None:
    """A worker may fork while its probe listens, and the child would hold that port for good."""
    for listener in list(_listeners):
        listener.close_sockets()


os.register_at_fork(after_in_child=_close_inherited)


def own_host() -> str:
    return site().link_host or site().own.link_hosts[0]


def dial(host: str, port: int, attempt: UUID) -> Link:
    limits = site().limits
    if connection := _find_offer(host, attempt):
        with suppress(LinkDown):
            return _greet(_link(connection, host, limits.link_seconds), attempt)
    try:
        # The cloud may still be loading its state, so its answer may take longer.
        return dial_anew(host, port, attempt, limits.dial_seconds, limits.link_seconds)
    except Unreachable:
        link_status.note(host, link_status.Cause.BLOCKED)
        raise


def dial_anew(
    host: str, port: int, attempt: UUID, connect_seconds: float, answer_seconds: float
) -> Link:
    if host not in site().peer.link_hosts:  # check: dial-allowed-host
        raise LinkDown("that host is not on the generator's allow-list")
    try:
        plain = site().dialler.connect(host, port, connect_seconds)
    except OSError as error:
        kind = LinkDown if isinstance(error, ConnectionError) else Unreachable
        raise kind(_cannot_dial(error)) from None
    try:
        with plain, ExitStack() as on_failure:
            plain.settimeout(answer_seconds)
            connection = on_failure.enter_context(tls.wrap(plain, server=False))
            tls.shake_hands(connection)
            on_failure.pop_all()
    except OSError as error:
        raise LinkDown(_cannot_dial(error)) from None
    return _greet(_link(connection, host, answer_seconds), attempt)


def _cannot_dial(error: OSError) -> str:
    return f"cannot dial the cloud: {error.strerror or 'timed out'}"


def _greet(link: Link, attempt: UUID) -> Link:
    """Only the welcome shows that the cloud still waits, and that it took our certificate."""
    try:
        link.write(memoryview(attempt.bytes))
        link.read_into(memoryview(answer := bytearray(len(_WELCOME))))
        _check(bytes(answer), _WELCOME)
    except LinkDown:
        link.close()
        raise
    return link


def _check(found: bytes, wanted: bytes) -> None:
    if not hmac.compare_digest(found, wanted):  # check: link-attempt-id
        raise LinkDown("the link leads to another attempt")


def _link(connection: ssl.SSLSocket, host: str, seconds: float) -> Link:
    if not tls.both_reuse(connection):
        return Link(connection, seconds)
    return Link(connection, seconds, lambda it: link_pool.put([IdleLink(it, host)]))


def _send_offer(connection: ssl.SSLSocket, offer: bytes) -> bool:
    """Returns whether the offer was sent. A link that cannot take it at once is closed."""
    with suppress(OSError):
        if connection.send(offer) == len(offer):
            return True
    connection.close()
    return False


def _find_offer(host: str, attempt: UUID) -> ssl.SSLSocket | None:
    """Take the pooled link on which this attempt is offered, and close any that are dead."""
    found, others = None, []
    for each in link_pool.take(host):
        offer = _last_offer(each.connection)
        if offer is None:
            each.connection.close()
        elif not found and offer == _OFFER + attempt.bytes:
            found = each.connection
        else:
            others.append(each)
    link_pool.put(others)
    return found


def _last_offer(connection: ssl.SSLSocket) -> bytes | None:
    """Read all offers, each a TLS record. Returns None if the link is dead or holds other data."""
    last = _NO_OFFER
    for _ in range(_MAX_UNREAD_OFFERS):  # check: bounded-offers
        try:
            last = connection.recv(len(_NO_OFFER) + 1)
        except WOULD_BLOCK:
            return last
        except OSError:
            break
        if len(last) != len(_NO_OFFER) or not last.startswith(_OFFER):  # check: offer-format
            break
    return None


def _listen(host: str, first_port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for port in _ports_to_try(first_port):
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "bad host"
                raise LinkDown(f"the cloud cannot listen for the link: {cause}") from None
    raise PortsInUse("all of the cloud's link ports are in use")


def _ports_to_try(first: int | None) -> Iterator[int]:
    ports = site().link_ports
    start = ports.index(first) if first and first in ports else secrets.randbelow(len(ports))
    deadline = time.monotonic() + min(_PORT_SECONDS, site().limits.dial_seconds)
    while True:
        yield from ports[start:]
        yield from ports[:start]
        if time.monotonic() > deadline:
            return
        time.sleep(0.005)
