"""Products of vectors and matrices, which are as wide as the true answer needs."""

from collections.abc import Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from partialgc.language.gates import ranges
from partialgc.language.gates.exact import Exact, total
from partialgc.language.gates.logic import split
from partialgc.language.overflow import detection, wraps
from partialgc.language.trace import mistake
from partialgc.language.values import fixed
from partialgc.language.values.plain import is_list, is_whole, rational
from partialgc.language.values.typed import Result, Value, describe, operand, wires_of
from partialgc_protocol.circuits.types import Array, Fixed, Int, Type, UInt

T = TypeVar("T")
Flat = tuple[tuple[int, ...], list[Any]]
"""A shape, and the items row by row."""


def product(
    left: Any, right: Any, type_: Type | None = None, how: str = "given to dot()"
) -> Result:
    (left_shape, a), (right_shape, b) = _matrices(left, right)
    inner, numbers = left_shape[-1], a + b
    wanted = None if type_ is None else fixed.numeric_type(type_)
    like = _fixed_type(a, b, inner, wanted)
    fixed.check_exact_use(numbers, how)
    operands = _factor_pairs(list(map(operand, a)), list(map(operand, b)), inner)
    precision = like.fraction + inner.bit_length() if like else 0
    factors = _factors(a, b, precision), _factors(b, a, precision)
    sums = list(map(total, _factor_pairs(*factors, inner)))

    item = wanted or _item_type(sums, numbers, like)
    has_known_range = not wanted and all(map(fixed.known_span, numbers))
    wires = []
    for exact, pairs in zip(sums, operands, strict=True):
        # A named integer type wraps, as it does in sum().
        result = exact.fit(item) if like else exact.bits(item.width)
        can_overflow = not ranges.holds_span(item, exact.span)
        test = partial(exact.overflows, item) if can_overflow else None
        wires += detection.track("dot", [it for pair in pairs for it in pair], item, result, test)
        if not can_overflow:
            detection.note_bounds(item, result, *exact.span)
        if has_known_range and not like:
            wraps.note_bounds(item, result, exact.low, exact.high)
    for size in reversed(left_shape[:-1] + right_shape[1:]):
        item = Array(item, size)
    return item, wires


def _factor_pairs(a: list[T], b: list[T], inner: int) -> Iterator[Iterator[tuple[T, T]]]:
    """The pairs of factors for each item of the product."""
    rows = [a[start : start + inner] for start in range(0, len(a), inner)]
    columns = [b[start :: len(b) // inner] for start in range(len(b) // inner)]
    return (zip(row, column, strict=True) for row in rows for column in columns)


def plain_product(left: Any, right: Any) -> Any:
    """Computes with fractions, because NumPy's own sums of floats differ between machines."""
    sides = _matrices(left, right)
    a, b = (np.reshape(np.array(list(map(rational, items))), shape) for shape, items in sides)
    whole = all(is_whole(number) for _, items in sides for number in items)
    return np.vectorize(int if whole else float, [object])(a @ b).tolist()


def has_secret(value: Any) -> bool:
    return any(isinstance(item, Value) for item in flatten(value)[1])


def flatten(value: Any) -> Flat:
    """The shape of nested arrays and lists, and what they hold, row by row."""
    if not isinstance(value, Value | np.generic) and hasattr(value, "__array__"):
        value = np.asarray(value).tolist()  # It is an array of NumPy or pandas.
    if isinstance(value, Value) and isinstance(value.type, Array):
        value = [Value(value.type.item, row) for row in split(wires_of(value), value.type.n)]
    if not is_list(value):
        return (), [value]
    parts = [flatten(item) for item in value]
    if len({shape for shape, _ in parts}) != 1:
        raise mistake("an array needs at least one item, and rows of one length")
    return (len(parts), *parts[0][0]), [item for _, items in parts for item in items]


def _matrices(left: Any, right: Any) -> tuple[Flat, Flat]:
    a, b = _matrix(left), _matrix(right)
    if a[0][-1] != b[0][0]:
        raise mistake(
            f"dot() cannot multiply the shapes {a[0]} and {b[0]}: {a[0][-1]} items meet {b[0][0]}"
        )
    return a, b


def _matrix(value: Any) -> Flat:
    shape, numbers = flatten(value)
    if len(shape) not in (1, 2):
        found = f"{len(shape)} dimensions" if shape else describe(value)
        raise mistake(f"dot() takes vectors and matrices, as arrays or lists, not {found}")
    fixed.check_numbers("dot()", numbers)
    return shape, numbers


def _fixed_type(a: list[Any], b: list[Any], inner: int, wanted: Type | None) -> Fixed | None:
    """The `Fixed` that sets the precision, or None if all the numbers are integers."""
    numbers = a + b
    if isinstance(wanted, Fixed):
        return wanted
    if fixed.any_fixed(*numbers):
        return fixed.type_of(numbers)
    if any(not isinstance(it, Value) and rational(it).denominator > 1 for it in numbers):
        x, y = (max(ranges.magnitude(*fixed.full_span(it)) for it in side) for side in (a, b))
        wider = ranges.fixed_for(inner * x * y)
        raise mistake(f"these fractions need a type; name it, as in dot(a, b, {wider})")
    return None


def _factors(numbers: list[Any], others: list[Any], precision: int) -> list[Exact]:
    """Rounds constants finely enough that products with `others` are right to `precision` bits."""
    sizes = (fixed.factor(other, 0) for other in others)
    precision += max(0, *(len(size.wires) - size.fraction for size in sizes))
    return [fixed.factor(number, precision) for number in numbers]


def _item_type(sums: list[Exact], numbers: list[Any], like: Fixed | None) -> Type:
    if like:
        return max((fixed.widened(it, like) for it in sums), key=lambda type_: type_.bits)
    types = [it.type for it in numbers if isinstance(it, Value)]
    low = min(-any(map(ranges.is_signed, types)), *(it.low for it in sums))
    width = max([ranges.width_for(low, max(it.high for it in sums)), *(it.width for it in types)])
    return Int(width) if low < 0 else UInt(width)
