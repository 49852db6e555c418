"""The bytes of one attempt, over a connection that is new or comes from the pool."""

import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from computations.site.settings import site
from partialgc_protocol.errors import Failed

WOULD_BLOCK = (ssl.SSLWantReadError, ssl.SSLWantWriteError)

_TLS_RECORD_BYTES = 1 << 14

Recycle = Callable[[ssl.SSLSocket], None] | None


class LinkDown(Failed):
    """The link could not be made, or broke."""


class Link:
    """A `Stream` that counts its bytes. Each call has a deadline, so a drip cannot hold it.

    The socket never blocks, so a call that need not wait makes no system call but its transfer.
    """

    def __init__(self, connection: ssl.SSLSocket, seconds: float, recycle: Recycle = None) -> None:
        self.sent = self.received = 0
        self._seconds = seconds
        self._connection = connection
        self._recycle = recycle
        self._is_finished = self._is_closed = False
        self._posted: deque[memoryview] = deque()
        self._poll = select.poll()
        connection.setblocking(False)

    def write(self, data: memoryview, /) -> None:
        self.post(data)
        self.drain()

    def post(self, data: memoryview, /) -> None:
        if data.nbytes:
            self._posted.append(data.cast("B"))
        self._send_what_fits()

    def drain(self) -> None:
        """Wait until all posted data has left. Each posted piece has its own deadline."""
        while pieces := len(self._posted):
            deadline = time.monotonic() + self._seconds
            while len(self._posted) == pieces:
                self._await(select.POLLOUT, deadline)
                self._send_what_fits()

    def read_into(self, buffer: memoryview, /) -> None:
        """Keep sending while reading: if both ends waited to send first, they would deadlock."""
        rest = buffer.cast("B") if buffer.nbytes else memoryview(b"")
        deadline = time.monotonic() + self._seconds
        self._send_what_fits()
        while rest := self._read_available(rest, deadline):
            self._await(select.POLLIN | (select.POLLOUT if self._posted else 0), deadline)
            self._send_what_fits()
        self.received += buffer.nbytes

    def finish(self) -> None:
        """Note that the attempt has ended cleanly, so that `close` may pool the connection."""
        self._is_finished = True

    def close(self) -> None:
        if self._is_closed:
            return
        connection, self._is_closed = self._connection, True
        # check: clean-link-only
        is_clean = self._is_finished and not self._posted and not connection.pending()
        self._posted.clear()
        if self._recycle and is_clean:
            self._recycle(connection)
        else:
            connection.close()

    def _send_what_fits(self) -> None:
        # After `close`, a pooled connection may already serve another attempt.
        if self._is_closed:  # check: stream-still-open
            raise _broken()
        if not self._posted:
            return
        # TLS writes each record alone. Corked, they leave in fewer and fuller segments.
        is_long = len(self._posted) > 1 or len(self._posted[0]) > _TLS_RECORD_BYTES
        if is_long:
            self._cork(True)
        try:
            while self._posted:
                count = self._connection.send(self._posted[0])
                self.sent += count
                if rest := _after(self._posted[0], count):
                    self._posted[0] = rest
                else:
                    self._posted.popleft()
        except WOULD_BLOCK:
            pass
        except OSError:
            raise _broken() from None
        finally:
            if is_long:
                self._cork(False)

    def _read_available(self, rest: memoryview, deadline: float) -> memoryview:
        """Returns what is still to be filled."""
        try:
            while rest and time.monotonic() < deadline:
                rest = _after(rest, self._connection.recv_into(rest))
        except WOULD_BLOCK:
            pass
        except OSError:
            raise _broken() from None
        return rest

    def _await(self, events: int, deadline: float) -> None:
        self._poll.register(self._connection, events)
        left = deadline - time.monotonic()
        if left <= 0 or not self._poll.poll(1000 * left):
            raise LinkDown(f"the {site().peer.role} fell silent on the link")

    def _cork(self, on: bool) -> None:
        if hasattr(socket, "TCP_CORK"):
            with suppress(OSError):  # A broken link shows in the next transfer.
                self._connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)


def _broken() -> LinkDown:
    return LinkDown("the link between the sites broke")


def _after(data: memoryview, count: int) -> memoryview:
    if count == 0:
        raise ConnectionResetError
    return data[count:]
