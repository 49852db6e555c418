"""Bit vectors, and their one packed form: bit k is bit k % 8 of byte k // 8."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.errors import InvalidValue

Bits = NDArray[np.uint8]
"""Each entry is 0 or 1."""

_EIGHT_COPIES = np.uint64(0x0101010101010101)
_BIT_K_OF_BYTE_K = np.uint64(0x8040201008040201)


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
    # NumPy's unpackbits looks each byte up in a table, and most of these are secret.
    spread = np.frombuffer(data, np.uint8).astype("<u8")
    spread *= _EIGHT_COPIES
    spread &= _BIT_K_OF_BYTE_K
    bits = spread.view(np.uint8)[:count]
    np.not_equal(bits, 0, out=bits.view(np.bool_))
    return bits


def from_int(value: int, count: int) -> Bits:
    """The low `count` bits of `value`, in two's complement."""
    return unpack((value & ((1 << count) - 1)).to_bytes(packed_size(count), "little"), count)


def to_int(bits: Bits) -> int:
    return int.from_bytes(pack(bits), "little")
