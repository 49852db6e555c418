"""Memory for rows of labels, and the ways between rows and bytes."""

import hashlib
from collections.abc import Iterator

import numpy as np

from protocol import kernel
from protocol.bits import Bits
from protocol.kernel import Row, Rows
from protocol.primitives import BLOCK, Matrix

_CACHE_LINE = 64


def zeros(count: int, lanes: int) -> Rows:
    return _aligned(np.zeros(2 * count * lanes + _CACHE_LINE // 8, np.uint64), count, lanes)


def empty(count: int, lanes: int) -> Rows:
    return _aligned(np.empty(2 * count * lanes + _CACHE_LINE // 8, np.uint64), count, lanes)


def buffer(size: int) -> memoryview:
    """Uninitialised bytes. NumPy asks for huge pages, which fill several times as fast."""
    return np.empty(size, np.uint8).data


def _aligned(words: Rows, count: int, lanes: int) -> Rows:
    """NumPy aligns to 16 bytes only, and then every wide load would straddle two cache lines."""
    start = -words.ctypes.data % _CACHE_LINE // 8
    return words[start : start + 2 * count * lanes].reshape(count, lanes, 2)


def raw(rows: Rows) -> memoryview:
    """The bytes of contiguous rows, not copied."""
    return rows.reshape(-1).view(np.uint8).data


def row_of(data: bytes) -> Row:
    """One lane for each 16 bytes."""
    return np.frombuffer(data, np.uint64).reshape(-1, 2)


def colours(rows: Rows) -> Bits:
    return rows.view(np.uint8)[..., 0] & np.uint8(1)


def chunks(count: int, step: int) -> Iterator[tuple[slice, int]]:
    """Slices that cover `count` rows, each with its length."""
    for start in range(0, count, step):
        size = min(step, count - start)
        yield slice(start, start + size), size


def crypt(data: bytes, keys: Row) -> Row:
    """Encrypt or decrypt 16 bytes for each lane, under that lane's key."""
    blocks = row_of(data)[None].copy()
    kernel.xor_lane_streams(blocks, keys, 0)
    return blocks.reshape(-1, 2)


def fold(matrix: Matrix, labels: Rows, mask: Rows) -> Rows:
    """`M·v ^ mask`, on labels."""
    folded = mask.copy()
    kernel.xor_product(folded, matrix, labels)
    return folded


def digests(folded: Rows) -> bytes:
    """For each lane, SHA-256 of its labels."""
    by_lane = np.ascontiguousarray(folded.view(f"V{BLOCK}")[..., 0].T).view(np.uint8)
    return b"".join([hashlib.sha256(lane).digest() for lane in by_lane])


def digests_for(values: Bits, folded: Rows, offsets: Row) -> bytes:
    """The digests of the labels that stand for `values`. This overwrites the 0-labels `folded`."""
    kernel.xor_selected(folded, values, offsets)
    return digests(folded)
