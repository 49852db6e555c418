"""Messages between the servers. The receiver knows each one's kind and length beforehand."""

import struct
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from partialgc_protocol.crypto.primitives import split
from partialgc_protocol.engine import Stream
from partialgc_protocol.errors import Rejected

FRAME = struct.Struct("<BQ")
"""A message's kind, and the length of the body that follows."""

_SMALL = 1 << 14
_LEAD = 4 << 20
"""A server sends this many bytes before it reads, which is enough to fill a long, fast link."""


class Channel:
    """Small writes wait until the next read, large write or `flush`. Nothing is read ahead."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._waiting = bytearray()

    def send(self, kind: int, *parts: bytes) -> None:
        self.begin(kind, sum(map(len, parts)))
        for part in parts:
            self.write(memoryview(part))

    def begin(self, kind: int, length: int) -> None:
        """Start a message whose body follows by `write`, in pieces of any size."""
        self._waiting += FRAME.pack(kind, length)

    def write(self, data: memoryview) -> None:
        if len(data) < _SMALL:
            self._waiting += data
        else:
            self.flush()
            self._put(data)

    def flush(self) -> None:
        if self._waiting:
            waiting, self._waiting = self._waiting, bytearray()
            self._put(memoryview(waiting))

    def receive(self, kind: int, *sizes: int) -> list[bytes]:
        """Reads a whole message, and cuts it into fields of these sizes."""
        self.expect(kind, sum(sizes))
        return split(self.read(sum(sizes)), *sizes)

    def expect(self, kind: int, length: int) -> None:
        """Start on a message whose body is then taken by `read_into`."""
        if self.read(FRAME.size) != FRAME.pack(kind, length):  # check: frame-matches
            raise Rejected("the other server sent a message of the wrong kind or length")

    def read_into(self, buffer: memoryview) -> None:
        self.flush()
        if len(buffer):
            self._stream.read_into(buffer)

    def _put(self, data: memoryview) -> None:
        self._stream.write(data)

    def read(self, size: int) -> bytes:
        buffer = bytearray(size)
        self.read_into(memoryview(buffer))
        return bytes(buffer)


class DuplexChannel(Channel):
    """Lets both servers send at once. A buffer must not change after it is written."""

    def drain(self) -> None:
        """Wait until all is sent. Call it only once all that the peer sends meanwhile is read."""
        self.flush()
        self._stream.drain()

    def exchange(self, kind: int, *parts: bytes, meanwhile: Iterable[None] = ()) -> list[bytes]:
        """Send these fields, and receive the peer's, which have the same sizes."""
        self.send(kind, *parts)
        self.flush()
        for _ in meanwhile:
            pass
        received = self.receive(kind, *map(len, parts))
        self.drain()
        return received

    def send_ahead(self, sending: Iterator[int]) -> None:
        """Starts a long message. Each `next` makes and sends one piece, and gives its size."""
        sent = 0
        for size in sending:
            if (sent := sent + size) > _LEAD:
                return

    def interleave(self, sending: Iterator[int], receiving: Iterator[None]) -> None:
        """Finishes what `send_ahead` started, reading one of the peer's pieces for each one sent.

        If both servers made all their pieces before reading any, the link would stand still.
        """
        for _ in zip_longest(receiving, sending):
            pass
        self.drain()

    def _put(self, data: memoryview) -> None:
        self._stream.post(data)
