"""The functions that stand in for Python's `if` and `sum`, and that cast and join."""

import builtins
from collections.abc import Iterable, Mapping
from functools import partial, reduce
from typing import Any, overload

from partialgc.language.gates import logic
from partialgc.language.gates.exact import PLUS, total
from partialgc.language.gates.ranges import is_integer
from partialgc.language.overflow import detection, faults, wraps
from partialgc.language.trace import current, mistake
from partialgc.language.values import conversion, fixed, operators, parts
from partialgc.language.values.conversion import Fit, common_type, convert
from partialgc.language.values.plain import is_list, is_whole
from partialgc.language.values.secret import Secret, picked
from partialgc.language.values.typed import BIT, describe, note_bounds, operand
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.types import Array, Bytes, Fixed, Record, Text, Type, UInt


def cast(value: Any, type: Type) -> Secret:
    """A `type` made from a secret, a constant, or a list or dict of either."""
    return Secret(type, convert(value, conversion.checked_type(type), Fit.CAST))


def select(condition: Any, a: Any, b: Any) -> Any:
    """`a` if `condition` is set, else `b`. Two lists, tuples or dicts give another."""
    if is_list(a) and is_list(b):
        if len(a) != len(b):
            raise mistake(f"select() has {len(a)} items on one side and {len(b)} on the other")
        chosen = [select(condition, x, y) for x, y in zip(a, b, strict=True)]
        return tuple(chosen) if isinstance(a, tuple) else chosen
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        if a.keys() != b.keys():
            raise mistake("select() needs the same fields on both sides")
        return {name: select(condition, a[name], b[name]) for name in a}
    type_, (x, y) = conversion.unify((a, b))
    wires = faults.mux(current(), operators.condition(condition), x, y)
    wraps.note_select(type_, x, y, wires)
    detection.note_select(type_, x, y, wires)
    span = None if type_ == BIT else conversion.span_of((a, b))
    return picked(Secret(type_, wires, span), (a, b))


@overload
def sum(values: Iterable[Secret], type: Type | None = None) -> Secret: ...
@overload
def sum(values: Iterable[Any], type: Any = None, *, start: Any = None) -> Any: ...
def sum(values: Iterable[Any], type: Any = None, *, start: Any = None) -> Any:
    """The total, which wraps in `type` or else in the widest item's type. Bits are counted.

    It hides Python's own after `from partialgc import *`, so it takes whatever that takes.
    """
    # A second argument that is not a type is Python's `start`. A bare class, such as `UInt`
    # without its size, stays in `type` and is refused there.
    if start is None and not isinstance(type, Type | builtins.type | None):
        type, start = None, type
    items = items_of("sum", values, empty=True)
    if type is None and (is_list(start) or not any(isinstance(it, Secret) for it in items)):
        return builtins.sum(items, 0 if start is None else start)
    if start is None or (is_whole(start) and start == 0):
        return _total(items, type)
    return _total([start, *items], type)


def _total(items: list[Any], type_: Type | None) -> Secret:
    if fixed.any_fixed(*items) or isinstance(type_, Fixed):
        return Secret(*fixed.add_up(items, type_))
    if items and all(isinstance(item, Secret) and item.type == BIT for item in items):
        if type_ is None:
            return popcount(items)
        wraps.check_count(len(items), type_)
        count = popcount(items)
        if not is_integer(type_):
            return count.cast(type_)
        return _tracked_total([count], type_, convert(count, type_, Fit.CAST))
    terms = items if type_ is None else [cast(item, type_) for item in (0, *items)]
    common, rows = operators.operands("sum()", *terms)
    wires = reduce(partial(logic.add, current()), rows)
    wraps.note_sum(common, rows, wires, named=type_ is not None)
    # Integers are checked as they were before the casts, whose wraps cancel out if the total fits.
    integers = (is_integer(it.type) if isinstance(it, Secret) else is_whole(it) for it in items)
    return _tracked_total(items if all(integers) else terms, common, wires)


def _tracked_total(items: list[Any], type_: Type, wires: logic.Wires) -> Secret:
    def total_wraps() -> int:
        return total((fixed.factor(item, 0), PLUS) for item in (0, *items)).overflows(type_)

    operands = list(map(operand, items))
    return Secret(type_, detection.track("sum", operands, type_, wires, total_wraps))


def popcount(value: Any) -> Secret:
    """How many bits of `value` are set, as the smallest `UInt` that holds its width."""
    items = [value] if isinstance(value, Secret) else items_of("popcount", value)
    wires = [wire for item in items for wire in convert(item, common_type([item]), Fit.WIDEN)]
    type_, count = UInt(len(wires).bit_length()), logic.count_ones(current(), wires)
    if len(wires) > 1:
        note_bounds(type_, count, 0, len(wires) - wires.count(ZERO))
    return Secret(type_, faults.propagate(count, wires))


def concat(*values: Any) -> Secret:
    """Numbers joined into a `UInt`, the first lowest; or bytes or arrays joined in order."""
    if any(map(is_whole, values)):
        raise mistake("concat() needs each number's width; give one, as in cast(5, UInt(8))")
    first = next((value for value in values if isinstance(value, Secret)), None)
    like = common_type(items_of("concat", values)[:1]) if first is None else first.type
    wires: logic.Wires = []
    for value in values:
        type_ = value.type if isinstance(value, Secret) else _plain_part(like, value)
        if not (is_integer(type_) if is_integer(like) else _joins(like, type_)):
            raise mistake(f"concat() joins numbers, Bytes or arrays of one item type, not {type_}")
        wires += convert(value, type_, Fit.EXACT)
    return Secret(parts.sequence_type(like, len(wires) // parts.item_type(like).width), wires)


def _plain_part(like: Type, value: Any) -> Type:
    if is_list(value) and len(value) and isinstance(like, Array | Bytes):
        return parts.sequence_type(like, len(value))
    return common_type([value])


def _joins(like: Type, other: Type) -> bool:
    if isinstance(like, Text | Record):
        return False
    return type(like) is type(other) and parts.item_type(like) == parts.item_type(other)


def items_of(name: str, values: Any, empty: bool = False) -> list[Any]:
    if not isinstance(values, Iterable) or (
        isinstance(values, Secret) and not isinstance(values.type, Array | Bytes)
    ):
        raise mistake(f"{name}() takes an array or a list, not {describe(values)}")
    items = list(values)
    if not items and not empty:
        raise mistake(f"{name}() needs at least one value")
    return items
