"""Allocates large arrays: bytes, and rows of 16-byte labels."""

import numpy as np
from numpy.typing import NDArray

_CACHE_LINE = 64
_Words = NDArray[np.uint64]


def zeros(count: int, lanes: int) -> _Words:
    return _aligned(np.zeros(2 * count * lanes + _CACHE_LINE // 8, np.uint64), count, lanes)


def empty(count: int, lanes: int) -> _Words:
    return _aligned(np.empty(2 * count * lanes + _CACHE_LINE // 8, np.uint64), count, lanes)


def buffer(size: int) -> memoryview:
    """The bytes are uninitialised. NumPy asks for huge pages, which fill several times as fast."""
    return np.empty(size, np.uint8).data


def _aligned(words: _Words, count: int, lanes: int) -> _Words:
    """NumPy aligns to 16 bytes only, and then every wide load would straddle two cache lines."""
    start = -words.ctypes.data % _CACHE_LINE // 8
    return words[start : start + 2 * count * lanes].reshape(count, lanes, 2)


def raw(rows: _Words) -> memoryview:
    """Views contiguous rows as bytes, without a copy."""
    return rows.reshape(-1).view(np.uint8).data


def colours(rows: _Words) -> NDArray[np.uint8]:
    return rows.view(np.uint8)[..., 0] & np.uint8(1)
