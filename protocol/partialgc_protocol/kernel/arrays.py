"""The arrays that the kernel works on, and the checks of their types and shapes."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.uint64]
"""Rows have the shape (n, S, 2). A label is [lo, hi], and its colour is lo & 1."""

Row = NDArray[np.uint64]
"""A row has the shape (S, 2), with one label in each lane."""

Gates = NDArray[np.uint32]
"""A slice of `Circuit.gates`."""

Matrix = NDArray[np.uint8]
"""A binary matrix with each row packed as in `crypto.bits`."""

MAX_LANES = 1024

_T = TypeVar("_T", bound=np.generic)


def source(name: str, array: NDArray[_T], dtype: type[_T], *shape: int) -> NDArray[_T]:
    """Checks the type and shape of an array that is read, and makes it contiguous."""
    if array.shape != shape or array.dtype != dtype:
        wanted, found = f"{np.dtype(dtype)} {shape}", f"{array.dtype} {array.shape}"
        raise ValueError(f"{name} must be {wanted}, not {found}")
    return np.ascontiguousarray(array)


def source_row(name: str, row: Row, lanes: int) -> Row:
    """Returns a copy, so that the caller may pass a view of the rows that are being written."""
    return source(name, row, np.uint64, lanes, 2).copy()


def measure(name: str, rows: Rows) -> tuple[int, int]:
    """Checks the rows, and returns how many rows and lanes they have."""
    shape = rows.shape
    if len(shape) != 3 or shape[2] != 2 or not 1 <= shape[1] <= MAX_LANES:
        raise ValueError(f"{name} must have the shape (n, 1 to {MAX_LANES}, 2), not {shape}")
    if rows.dtype != np.uint64:
        raise ValueError(f"{name} must be uint64, not {rows.dtype}")
    return shape[0], shape[1]


def measure_target(name: str, rows: Rows) -> tuple[int, int]:
    """Does what `measure` does, and checks that the rows can be written in place."""
    flags = rows.flags
    if not (flags.c_contiguous and flags.writeable):
        raise ValueError(f"{name} must be contiguous and writable")
    return measure(name, rows)


def require_apart(name: str, target: Rows, *others: NDArray[np.generic]) -> None:
    for other in others:
        if np.may_share_memory(target, other):
            raise ValueError(f"{name} overlaps another argument")
