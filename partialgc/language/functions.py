"""The functions that stand in for Python's `if`, `min`, `max`, `sum` and `sorted`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from partialgc.language import logic, operators, parts
from partialgc.language.secret import Secret
from partialgc.language.trace import current, mistake
from partialgc.language.values import (
    BIT,
    Fit,
    checked_type,
    common_type,
    convert,
    describe,
    is_list,
    is_number,
    is_whole,
    span_of,
    unify,
)
from protocol.types import Array, Bytes, Record, Text, Type, UInt


def cast(value: Any, type: Type) -> Secret:
    """A `type` made from a secret, a constant, or a list or dict of either."""
    return Secret(type, convert(value, checked_type(type), Fit.CAST))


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
    type_, (x, y) = unify((a, b))
    wires = logic.mux(current(), operators.condition(condition), x, y)
    return Secret(type_, wires, None if type_ == BIT else span_of((a, b)))


def minimum(*values: Any) -> Secret:
    """The least of several values, or of one array or list of them."""
    return _extreme("minimum", values, lambda new, best: new < best)


def maximum(*values: Any) -> Secret:
    """The greatest of several values, or of one array or list of them."""
    return _extreme("maximum", values, lambda new, best: new > best)


def _extreme(
    name: str, arguments: tuple[Any, ...], beats: Callable[[Secret, Secret], Secret]
) -> Secret:
    items = _items(name, arguments[0] if len(arguments) == 1 else arguments)
    type_, rows = unify(items)
    best, *others = (Secret(type_, row, span_of(items)) for row in rows)
    for other in others:
        best = select(beats(other, best), other, best)
    return best


def sum(values: Iterable[Any], type: Type | None = None) -> Secret:
    """The total, which wraps in `type` or else in the widest item's type. Bits are counted."""
    items = _items("sum", values, empty=type is not None)
    if items and all(isinstance(item, Secret) and item.type == BIT for item in items):
        return popcount(items) if type is None else popcount(items).cast(type)
    if type is not None:
        items = [cast(item, type) for item in (0, *items)]
    type_, (total, *rows) = operators.operands("sum()", *items)
    for row in rows:
        total = logic.add(current(), total, row)
    return Secret(type_, total)


def popcount(value: Any) -> Secret:
    """How many bits of `value` are set, as the smallest `UInt` that holds its width."""
    items = [value] if isinstance(value, Secret) else _items("popcount", value)
    wires = [wire for item in items for wire in convert(item, common_type([item]), Fit.WIDEN)]
    return Secret(UInt(len(wires).bit_length()), logic.count_ones(current(), wires))


def sort(
    values: Iterable[Any], key: Callable[[Secret], Any] | None = None, reverse: bool = False
) -> Secret:
    """An array of `values` in order. Items with equal keys may change places."""
    type_, rows = unify(_items("sort", values))
    items = [Secret(type_, list(row)) for row in rows]
    ranks = _ranks([key(item) for item in items] if key else items)
    gates = current()

    def exchange(i: int, j: int) -> None:
        low, high = (j, i) if reverse else (i, j)
        wrong = logic.less(gates, ranks[high], ranks[low])
        # Wires that a key shares with its item are swapped by the same gates, which merge.
        rows[i], rows[j] = logic.swap(gates, wrong, rows[i], rows[j])
        ranks[i], ranks[j] = logic.swap(gates, wrong, ranks[i], ranks[j])

    logic.sorting_network(len(rows), exchange)
    return Secret(Array(type_, len(rows)), [wire for row in rows for wire in row])


def _ranks(keys: list[Any]) -> list[logic.Wires]:
    """Tuples order by their first member, then by their second, and so on."""
    if all(isinstance(key, tuple) for key in keys):
        columns = [_ranks(list(column)) for column in zip(*keys, strict=True)]
        return [[wire for rank in row for wire in rank] for row in zip(*columns[::-1], strict=True)]
    type_, rows = unify(keys)
    return [operators.rank(type_, row) for row in rows]


def concat(*values: Any) -> Secret:
    """Numbers joined into a `UInt`, the first lowest; or bytes or arrays joined in order."""
    if any(map(is_whole, values)):
        raise mistake("concat() needs each number's width; give one, as in cast(5, UInt(8))")
    first = next((value for value in values if isinstance(value, Secret)), None)
    like = common_type(_items("concat", values)[:1]) if first is None else first.type
    wires: logic.Wires = []
    for value in values:
        type_ = value.type if isinstance(value, Secret) else _plain_part(like, value)
        if not (is_number(type_) if is_number(like) else _joins(like, type_)):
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


def _items(name: str, values: Any, empty: bool = False) -> list[Any]:
    if not isinstance(values, Iterable) or (
        isinstance(values, Secret) and not isinstance(values.type, Array | Bytes)
    ):
        raise mistake(f"{name}() takes an array or a list, not {describe(values)}")
    items = list(values)
    if not items and not empty:
        raise mistake(f"{name}() needs at least one value")
    return items
