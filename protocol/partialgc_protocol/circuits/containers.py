"""Takes apart what people keep values in: lists, dicts, named tuples, and NumPy's and pandas' own.

A float keeps its width on the way, because that says which whole numbers it holds exactly.
"""

import sys
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from partialgc_protocol.circuits import exact
from partialgc_protocol.errors import InvalidValue

_INDEX = "Index"
"""The first field of a row of `DataFrame.itertuples()`. It is the row's label, and not its data."""


def unwrapped(value: Any) -> Any:
    """Unwraps an array of no dimensions, and a NumPy duration that is a plain count."""
    if isinstance(value, np.timedelta64) and isinstance(count := value.item(), int):
        return count
    return value[()] if isinstance(value, np.ndarray) and not value.ndim else value


def absence(value: Any) -> str | None:
    """If `value` stands for a missing value, returns what an error should call it."""
    if value is None:
        return "None"
    if exact.is_number(value):
        return "NaN" if exact.is_nan(value) else None
    if isinstance(value, str):
        return None if value.strip() else "an empty text"
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "NaT" if np.isnat(value) else None
    for module, name in ("pandas", "NA"), ("pandas", "NaT"), ("numpy.ma", "masked"):
        if value is _loaded(module, name):
            return name
    return None


def items(value: Any, count: int, flat: bool, where: str) -> Sequence[Any] | None:
    """The items of what should have `count` of them, or None if it is nothing like a list.

    `flat` says that each item is a single value.
    """
    if isinstance(value, np.ndarray):
        return _array_items(value) if value.ndim else None
    if _is_structured(value):
        return [_listed(value[name]) for name in value.dtype.names]
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return value[1:] if _has_index(value) and len(value) == count + 1 else value
    if _is_pandas(value, "DataFrame"):
        return _frame_items(value, flat, where)
    extension = _loaded("pandas.api.extensions", "ExtensionArray") or ()
    if _is_pandas(value, "Series") or _is_pandas(value, "Index") or isinstance(value, extension):
        return _column(value)
    if isinstance(value, Iterator):
        taken = list(islice(value, count + 1))  # it may have no end
        if len(taken) > count:
            raise InvalidValue(f"{where} has more than the {count} items that it takes")
        return taken
    return None


def fields(value: Any, names: Container[str], lists: bool, where: str) -> Mapping[Any, Any] | None:
    """The fields of what should have `names`, or None if it is nothing like a dict.

    `lists` says that each field is a list, so that a table's columns can be the fields.
    """
    if isinstance(value, Mapping):
        return value
    if isinstance(value, _Row):
        return _distinct(value.labels, value, where)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        found = dict(zip(value._fields, value, strict=True))
        if _has_index(value) and _INDEX not in names:
            del found[_INDEX]
        return found
    if _is_pandas(value, "Series"):
        return _distinct(list(value.index), _column(value), where)
    if _is_pandas(value, "DataFrame"):
        found = _distinct(list(value.columns), _columns(value), where)
    elif _is_structured(value):
        found = {name: value[name] for name in value.dtype.names}
        if not value.ndim:
            return found
    else:
        return None
    if lists:
        return found
    if len(value) != 1:
        raise InvalidValue(f"{where} has {len(value)} rows, and a record is one row")
    return {name: column[0] for name, column in found.items()}


class _Row(list[Any]):
    """A row of a frame, which serves as a list or as a record."""

    def __init__(self, labels: Sequence[Any], cells: Sequence[Any]) -> None:
        super().__init__(cells)
        self.labels = labels


def _array_items(array: Any) -> Sequence[Any]:
    if array.dtype.kind != "f" and not array.dtype.names:
        return list(array.tolist())
    return list(np.asarray(array) if isinstance(array, np.matrix) else array)


def _listed(cell: Any) -> Any:
    """Converts a cell as `tolist()` does, unless a width or names would be lost."""
    is_plain = isinstance(cell, np.generic) and cell.dtype.kind != "f" and not cell.dtype.names
    return cell.item() if is_plain else cell


def _frame_items(frame: Any, flat: bool, where: str) -> Sequence[Any]:
    # Go by columns, since pandas would give a row one dtype, and so turn its integers into floats.
    columns, labels = _columns(frame), list(frame.columns)
    if not flat:
        return [_Row(labels, cells) for cells in zip(*columns, strict=True)]
    if len(columns) == 1:
        return columns[0]
    if len(frame) == 1:
        return [column[0] for column in columns]
    raise InvalidValue(f"{where} has {len(columns)} columns; pick one, as in frame[name]")


def _columns(frame: Any) -> list[list[Any]]:
    return [_column(column) for _, column in frame.items()]


def _column(column: Any) -> list[Any]:
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    if not isinstance(dtype, np.dtype) or dtype.kind != "f":
        return list(column)
    return [dtype.type(cell) if isinstance(cell, float) else cell for cell in column]


def _distinct(labels: Sequence[Any], cells: Sequence[Any], where: str) -> dict[Any, Any]:
    found = dict(zip(labels, cells, strict=True))
    if len(found) < len(labels):
        raise InvalidValue(f"{where} has two columns or labels of one name")
    return found


def _has_index(value: Any) -> bool:
    return isinstance(value, tuple) and getattr(value, "_fields", ())[:1] == (_INDEX,)


def _is_structured(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.void) and bool(value.dtype.names)


def _is_pandas(value: Any, name: str) -> bool:
    return isinstance(value, _loaded("pandas", name) or ())


def _loaded(module: str, name: str) -> Any:
    """Whoever holds a library's object has imported that library, so we never need to."""
    return getattr(sys.modules.get(module), name, None)
