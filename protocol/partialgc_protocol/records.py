"""What an engine hands a site to store. Each record starts with a format byte."""

from typing import Self

import msgspec
from msgspec import Struct

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import BadOutput, Failed
from partialgc_protocol.evaluator import mac

FORMAT = b"\1"


class Record(Struct, frozen=True, array_like=True):
    """Stored as a MessagePack array: the class's tag, then its fields in order."""

    def to_bytes(self) -> bytes:
        return FORMAT + msgspec.msgpack.encode(self)

    @classmethod
    def from_bytes(cls, data: bytes | memoryview) -> Self:
        try:
            if data[:1] == FORMAT:  # check: record-format
                return msgspec.msgpack.decode(data[1:], type=cls)
        except (msgspec.DecodeError, UnicodeError):
            pass
        raise Failed(f"the stored {cls.__struct_config__.tag} cannot be read by this release")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"


class GeneratorClosing(Record, frozen=True, tag="generator closing"):
    decoding: bytes
    output_width: int
    cover: bytes
    """The pad, MAC key and tag pad of the generator's own output."""

    def open_output(self, padded: bytes) -> Bits:
        if not self.output_width:
            if padded:
                # check: generator-has-output
                raise BadOutput("the cloud delivered an output, but the generator has none")
            return bits.zeros(0)
        cover = bits.unpack(self.cover, mac.cover_width(self.output_width))
        return mac.uncover(cover, mac.unpack_padded(padded, self.output_width))
