"""The arrays that the kernel works on, and the checks of their types and shapes."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.uint64]
"""Shape (n, S, 2). A label is [lo, hi], and its colour is lo & 1."""

Row = NDArray[np.uint64]
"""Shape (S, 2): one label in each lane."""

Gates = NDArray[np.uint32]
"""A slice of `Circuit.gates`."""

Matrix = NDArray[np.uint8]
"""A binary matrix with each row packed as in `protocol.bits`."""

MAX_LANES = 1024

_T = TypeVar("_T", bound=np.generic)


def source(name: str, array: NDArray[_T], dtype: type[_T], *shape: int | None) -> NDArray[_T]:
    """`array`, contiguous, if it has this type and shape. None stands for any size."""
    if not isinstance(array, np.ndarray) or array.dtype != dtype:
        raise ValueError(f"{name} must be an array of {np.dtype(dtype)}")
    if array.ndim != len(shape) or any(
        wanted is not None and size != wanted
        for size, wanted in zip(array.shape, shape, strict=True)
    ):
        expected = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(f"{name} must have the shape ({expected}), not {array.shape}")
    return np.ascontiguousarray(array)


def source_rows(name: str, rows: Rows, count: int | None = None, lanes: int | None = None) -> Rows:
    rows = source(name, rows, np.uint64, count, lanes, 2)
    if not 1 <= rows.shape[1] <= MAX_LANES:
        raise ValueError(f"{name} must have 1 to {MAX_LANES} lanes, not {rows.shape[1]}")
    return rows


def source_row(name: str, row: Row, lanes: int) -> Row:
    """A copy, so that the caller may pass a view of the rows that are being written."""
    return source(name, row, np.uint64, lanes, 2).copy()


def target_rows(name: str, rows: Rows, lanes: int | None = None) -> tuple[int, int]:
    """The numbers of rows and of lanes, if `rows` can be written in place."""
    count, lanes, _ = source_rows(name, rows, None, lanes).shape
    if not (rows.flags.c_contiguous and rows.flags.writeable):
        raise ValueError(f"{name} must be contiguous and writable")
    return count, lanes


def require_apart(name: str, target: Rows, *others: NDArray[np.generic]) -> None:
    if any(np.may_share_memory(target, other) for other in others):
        raise ValueError(f"{name} overlaps another argument")
