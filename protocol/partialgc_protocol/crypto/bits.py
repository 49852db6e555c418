"""Bit vectors, and their one packed form: bit k is bit k % 8 of byte k // 8."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.errors import InvalidValue

Bits = NDArray[np.uint8]
"""One 0 or 1 per entry."""


def zeros(count: int) -> Bits:
    return np.zeros(count, np.uint8)


def join(parts: Iterable[Bits]) -> Bits:
    return np.concatenate([zeros(0), *parts])


def packed_size(count: int) -> int:
    return (count + 7) // 8


def pack(bits: Bits) -> bytes:
    return np.packbits(bits, bitorder="little").tobytes()


def unpack(data: bytes, count: int) -> Bits:
    """The `count` bits of `data`. Spare bits in the last byte are ignored."""
    if len(data) != packed_size(count):
        raise InvalidValue(f"{count} bits take {packed_size(count)} bytes, not {len(data)}")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count, bitorder="little")


def from_int(value: int, count: int) -> Bits:
    """The low `count` bits of `value`, in two's complement."""
    return unpack((value & ((1 << count) - 1)).to_bytes(packed_size(count), "little"), count)


def to_int(bits: Bits) -> int:
    return int.from_bytes(pack(bits), "little")
