"""The functions that stand in for Python's `min`, `max` and `sorted`, and for NumPy's `argmax`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from partialgc.language.checks import texts, unsaved
from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires, join
from partialgc.language.library.functions import items_of, select
from partialgc.language.overflow import faults
from partialgc.language.trace import CompileError, current, mistake
from partialgc.language.values import operators
from partialgc.language.values.conversion import span_of, unify
from partialgc.language.values.plain import is_list
from partialgc.language.values.secret import Secret, picked
from partialgc.language.values.typed import BIT, note_bounds
from partialgc_protocol.circuits.types import Array, Fixed, Type, UInt

Key = Callable[[Any], Any]


def minimum(*values: Any, key: Key | None = None) -> Any:
    """The least of several values, or of one array or list of them. The first of equals wins."""
    return _extreme(items_of("minimum", values[0] if len(values) == 1 else values), key, False)


def maximum(*values: Any, key: Key | None = None) -> Any:
    """The greatest of several values, or of one array or list of them. The first of equals wins."""
    return _extreme(items_of("maximum", values[0] if len(values) == 1 else values), key, True)


def argmin(values: Iterable[Any], key: Key | None = None) -> Secret:
    """The index of the first least item."""
    return _index(items_of("argmin", values), key, greatest=False)


def argmax(values: Iterable[Any], key: Key | None = None) -> Secret:
    """The index of the first greatest item."""
    return _index(items_of("argmax", values), key, greatest=True)


def _extreme(items: list[Any], key: Key | None, greatest: bool) -> Any:
    several = len(items) > 1 and all(map(_is_sequence, items))
    if key or several or (_are_tuples(items) and not _fit_one_array(items)):
        rows, rebuild = _rows(items)
        return picked(rebuild(_winner(rows, _ranks(items, key), greatest)), items)
    type_, rows = unify(items)
    best, *others = (Secret(type_, row, span_of(items)) for row in rows)
    for other in others:
        best = select(other > best if greatest else other < best, other, best)
    return best


def _index(items: list[Any], key: Key | None, greatest: bool) -> Secret:
    # The type holds the count too, so that adding 1 does not wrap.
    type_ = UInt(len(items).bit_length())
    wires = _winner(_numbers(len(items), type_.n), _ranks(items, key), greatest)
    note_bounds(type_, wires, 0, len(items) - 1)
    return Secret(type_, wires)


def _winner(rows: list[Wires], ranks: list[Wires], greatest: bool) -> Wires:
    gates, best, leader = current(), rows[0], ranks[0]
    for row, rank in zip(rows[1:], ranks[1:], strict=True):
        beats = logic.less(gates, leader, rank) if greatest else logic.less(gates, rank, leader)
        best, leader = faults.mux(gates, beats, row, best), logic.mux(gates, beats, rank, leader)
    # A wrong key may have changed the winner, even if its own item lost.
    return faults.with_fault(best, faults.graph().of(*ranks))


def sort(
    values: Iterable[Any], key: Key | None = None, reverse: bool = False, stable: bool = False
) -> Any:
    """An array of `values` in order, or a list if they are tuples.

    Items with equal keys may change places, unless `stable`.
    """
    items = items_of("sort", values)
    unsaved.check_result_is_used("sort")
    if not _are_tuples(items):
        return _sorted_array(items, key, reverse, stable)
    if key and _fit_one_array(items):
        with suppress(AttributeError):  # The key may read a named tuple's field, which arrays lack.
            return _sorted_array(items, key, reverse, stable)
    rows, rebuild = _rows(items)
    return [rebuild(row) for row in _sorted(rows, items, key, reverse, stable)]


def _sorted_array(items: list[Any], key: Key | None, reverse: bool, stable: bool) -> Secret:
    type_, rows = unify(items)
    rows = _sorted(rows, [Secret(type_, list(row)) for row in rows], key, reverse, stable)
    return picked(Secret(Array(type_, len(rows)), join(*rows)), items)


def _sorted(
    rows: list[Wires], items: list[Any], key: Key | None, reverse: bool, stable: bool
) -> list[Wires]:
    gates, ranks = current(), _ranks(items, key)
    key_fault = faults.graph().of(*ranks)
    if stable and key:
        indices = _numbers(len(rows), (len(rows) - 1).bit_length())[:: -1 if reverse else 1]
        ranks = [index + rank for index, rank in zip(indices, ranks, strict=True)]

    for i, j in logic.sorting_network(len(rows)):
        low, high = (j, i) if reverse else (i, j)
        out_of_order = logic.less(gates, ranks[high], ranks[low])
        # Wires that a key shares with its item are swapped by the same gates, which merge.
        rows[i], rows[j] = faults.swap(gates, out_of_order, rows[i], rows[j])
        ranks[i], ranks[j] = logic.swap(gates, out_of_order, ranks[i], ranks[j])
    return [faults.with_fault(row, key_fault) for row in rows]


def _numbers(count: int, width: int) -> list[Wires]:
    return [logic.constant(number, width) for number in range(count)]


def _ranks(items: list[Any], key: Key | None = None) -> list[Wires]:
    """Tuples, lists and arrays order by their first member, then by their second, and so on."""
    if key is not None and not callable(key):
        raise mistake("key must be a function of one item, as in key=lambda item: item[0]")
    if key is len and isinstance(items[0], Secret):
        texts.warn_of_len(items[0].type)
    keys = [key(item) for item in items] if key else items
    if all(map(_is_sequence, keys)):
        columns = [_ranks(column) for column in _columns(keys)]
        return [join(*row) for row in zip(*columns[::-1], strict=True)]
    type_, rows = unify(keys)
    return [faults.propagate(operators.rank(type_, row), row) for row in rows]


def _rows(items: list[Any]) -> tuple[list[Wires], Callable[[Wires], Any]]:
    """Each item's wires, and a function that rebuilds an item. Tuple members keep their types."""
    if not _are_tuples(items):
        type_, rows = unify(items)
        span = None if type_ == BIT else span_of(items)
        return rows, lambda row: Secret(type_, row, span)
    members = [_rows(column) for column in _columns(items)]
    make = getattr(items[0], "_make", tuple)  # A named tuple keeps its names.

    def rebuild(row: Wires) -> Any:
        wires = iter(row)
        return make(build([next(wires) for _ in column[0]]) for column, build in members)

    return [join(*(column[k] for column, _ in members)) for k in range(len(items))], rebuild


def _columns(rows: list[Any]) -> list[list[Any]]:
    if len({len(row) for row in rows}) > 1 or not len(rows[0]):
        raise mistake("tuples and lists are ordered only if they have one length, from 1 up")
    return [list(column) for column in zip(*rows, strict=True)]


def _is_sequence(value: Any) -> bool:
    return is_list(value) or (isinstance(value, Secret) and isinstance(value.type, Array))


def _are_tuples(items: list[Any]) -> bool:
    return all(isinstance(item, tuple) for item in items)


def _fit_one_array(tuples: list[Any]) -> bool:
    """Whether the tuples convert to one array type. Released hashes rely on that conversion."""
    try:
        type_: Type = unify(tuples)[0]
    except CompileError:
        return False
    while isinstance(type_, Array):
        type_ = type_.item
    return not isinstance(type_, Fixed)
