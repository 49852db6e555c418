"""Request bodies that are still arriving. They hold no permit, and only so many are waited for."""

import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from wsgiref.types import InputStream

from partialgc_site.serving.permits import RequestPermit

MAX_BODIES = 1000
MAX_LARGE_BODIES = 64
MAX_LARGE_REQUESTS = MAX_LARGE_BODIES + 16
"""This also counts requests whose large body has arrived, and so it bounds their memory."""
PIECE_BYTES = 16 << 10

_SMALL_BYTES = 64 << 10


class ArrivingBodies:
    """A bounded set of bodies. When it is full, it hangs up on the sender who is silent longest.

    To refuse the newcomer instead would let whoever filled it keep everyone else out.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._bodies: dict[Body, None] = {}

    def note_progress(self, body: "Body") -> None:
        with self._lock:
            self._bodies.pop(body, None)
            self._bodies[body] = None
            if len(self._bodies) > self._size:
                silent = next(iter(self._bodies))
                del self._bodies[silent]
                silent.hang_up()

    def discard(self, body: "Body") -> None:
        with self._lock:
            self._bodies.pop(body, None)


class BodyLimits:
    def __init__(self) -> None:
        self.any = ArrivingBodies(MAX_BODIES)
        self.large = ArrivingBodies(MAX_LARGE_BODIES)
        # There are more slots than large bodies, so waiting for one never depends on a sender.
        self.large_slots = threading.Semaphore(MAX_LARGE_REQUESTS)


class Body:
    """A request's `wsgi.input`. Views read it on demand, so a refused body is never stored."""

    def __init__(
        self, stream: InputStream, sender: socket.socket, permit: RequestPermit, limits: BodyLimits
    ) -> None:
        self._stream, self._sender, self._permit, self._limits = stream, sender, permit, limits
        self._size = 0
        self._has_ended = False
        self._is_dropped = self._has_slot = False

    def read(self, size: int) -> bytes:
        return self._wait_for(self._pieces, size)

    def readline(self, size: int) -> bytes:
        return self._wait_for(lambda most: self._piece(self._stream.readline, most), size)

    def is_read(self, length: int | None) -> bool:
        """Whether all of it has been read. A chunked body declares no length."""
        return self._has_ended or self._size == length

    def hang_up(self) -> None:
        self._is_dropped = True
        with suppress(OSError):
            # End with a reset. A socket that is shut for reading leaves its sender blocked.
            self._sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._sender.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Is called as the request ends, since until then its view holds what it has read."""
        if self._has_slot:
            self._has_slot = False
            self._limits.large_slots.release()

    def _wait_for(self, read: Callable[[int], bytes], size: int) -> bytes:
        with self._permit.lent():
            try:
                return read(size)
            finally:
                self._limits.any.discard(self)
                self._limits.large.discard(self)

    def _pieces(self, size: int) -> bytes:
        """Only a whole piece counts as progress, so dripping bytes does not help a sender."""
        pieces = []
        while size > 0:
            wanted = min(size, PIECE_BYTES)
            pieces.append(self._piece(self._stream.read, wanted))
            if len(pieces[-1]) < wanted:
                self._has_ended = True
                break
            size -= wanted
        return b"".join(pieces)

    def _piece(self, read: Callable[[int], bytes], size: int) -> bytes:
        self._limits.any.note_progress(self)
        if self._size >= _SMALL_BYTES:
            if not self._has_slot:
                self._has_slot = self._limits.large_slots.acquire()  # check: bounded-bodies
                self._raise_if_dropped()
            self._limits.large.note_progress(self)
        piece = read(size)
        self._raise_if_dropped()
        self._size += len(piece)
        return piece

    def _raise_if_dropped(self) -> None:
        if self._is_dropped:
            raise ConnectionAbortedError("too many requests were waiting for their bodies")
