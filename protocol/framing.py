"""Messages between the servers. The receiver knows each one's kind and length beforehand."""

import struct
from enum import IntEnum

from protocol.attempt import Stream
from protocol.errors import Rejected
from protocol.primitives import split

FRAME = struct.Struct("<BQ")
"""A message's kind, and the length of the body that follows."""

_SMALL = 1 << 14


class Kind(IntEnum):
    """In the order in which they are sent."""

    HELLO = 1
    BASE_OT = 2
    NONCE = 3
    SPLIT_PROOF = 4
    SEEDS = 5
    GENERATOR_LABELS = 6
    EXTENSION = 7
    OT_CHALLENGE = 8
    OT_OPENING = 9
    OT_ROWS = 10
    INPUT_CHALLENGE = 11
    INPUT_OPENING = 12
    PARTIAL_GATES = 13
    TABLES = 14
    MAC_TABLES = 15
    END = 16


class Channel:
    """Small writes wait until the next read, large write or `flush`. Nothing is read ahead."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._waiting = bytearray()

    def send(self, kind: Kind, *parts: bytes) -> None:
        self.begin(kind, sum(map(len, parts)))
        for part in parts:
            self.write(memoryview(part))

    def begin(self, kind: Kind, length: int) -> None:
        """Start a message whose body follows by `write`, in pieces of any size."""
        self._waiting += FRAME.pack(kind, length)

    def write(self, data: memoryview) -> None:
        if len(data) < _SMALL:
            self._waiting += data
        else:
            self.flush()
            self._stream.write(data)

    def flush(self) -> None:
        if self._waiting:
            waiting, self._waiting = self._waiting, bytearray()
            self._stream.write(memoryview(waiting))

    def receive(self, kind: Kind, *sizes: int) -> list[bytes]:
        """A whole message, cut into fields of these sizes."""
        self.expect(kind, sum(sizes))
        return split(self._read(sum(sizes)), *sizes)

    def expect(self, kind: Kind, length: int) -> None:
        """Start on a message whose body is then taken by `read_into`."""
        if self._read(FRAME.size) != FRAME.pack(kind, length):
            raise Rejected("the other server sent a message of the wrong kind or length")

    def read_into(self, buffer: memoryview) -> None:
        self.flush()
        if len(buffer):
            self._stream.read_into(buffer)

    def _read(self, size: int) -> bytes:
        buffer = bytearray(size)
        self.read_into(memoryview(buffer))
        return bytes(buffer)
