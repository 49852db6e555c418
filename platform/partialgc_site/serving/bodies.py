"""Request bodies that are still arriving. They hold no turn, and only so many are waited for."""

import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from wsgiref.types import InputStream

from partialgc_site.serving.permits import Turn

MAX_BODIES = 1000
MAX_LARGE_BODIES = 64
"""Of those."""
MAX_LARGE_REQUESTS = MAX_LARGE_BODIES + 16
"""With those whose body has come or was dropped. Times a request's size, it bounds their memory."""
PIECE_BYTES = 16 << 10

_SMALL_BYTES = 64 << 10


class Room:
    """When it is full, the sender who has been silent longest is hung up on.

    Turning the newcomer away would let whoever filled the room keep everyone else out.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._bodies: dict[Body, None] = {}

    def hear_from(self, body: "Body") -> None:
        with self._lock:
            self._bodies.pop(body, None)
            self._bodies[body] = None
            if len(self._bodies) > self._size:
                silent = next(iter(self._bodies))
                del self._bodies[silent]
                silent.hang_up()

    def leave(self, body: "Body") -> None:
        with self._lock:
            self._bodies.pop(body, None)


class Rooms:
    def __init__(self) -> None:
        self.any = Room(MAX_BODIES)
        self.large = Room(MAX_LARGE_BODIES)
        # More than the room holds, so whoever waits for one never waits for a sender.
        self.shares = threading.Semaphore(MAX_LARGE_REQUESTS)


class Body:
    """`wsgi.input`. Views read it when they choose, so a refused request's body is never kept."""

    def __init__(
        self, stream: InputStream, sender: socket.socket, turn: Turn, rooms: Rooms
    ) -> None:
        self._stream, self._sender, self._turn, self._rooms = stream, sender, turn, rooms
        self._size = 0
        self._has_ended = False
        self._is_dropped = self._has_share = False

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
        """The request has ended. Until then its view holds what it has read."""
        if self._has_share:
            self._has_share = False
            self._rooms.shares.release()

    def _wait_for(self, read: Callable[[int], bytes], size: int) -> bytes:
        with self._turn.lent():
            try:
                return read(size)
            finally:
                self._rooms.any.leave(self)
                self._rooms.large.leave(self)

    def _pieces(self, size: int) -> bytes:
        """Only a whole piece counts as a sign of life, so dripping bytes keeps nobody's place."""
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
        self._rooms.any.hear_from(self)
        if self._size >= _SMALL_BYTES:
            self._take_share()
            self._rooms.large.hear_from(self)
        piece = read(size)
        self._check_wanted()
        self._size += len(piece)
        return piece

    def _take_share(self) -> None:
        if not self._has_share:
            self._has_share = self._rooms.shares.acquire()  # check: bounded-bodies
            self._check_wanted()

    def _check_wanted(self) -> None:
        if self._is_dropped:
            raise ConnectionAbortedError("too many requests were waiting for their bodies")
