"""Where a bit, byte, item, field or slice lies among a value's wires."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires, split
from partialgc.language.gates.ranges import is_integer
from partialgc.language.overflow import detection, faults
from partialgc.language.trace import current, mistake
from partialgc.language.values import typed
from partialgc.language.values.plain import is_whole
from partialgc.language.values.typed import BIT, BYTE, Value, describe, operand, wires_of
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.types import Array, Bytes, Int, Record, Text, Type, UInt

Changes = dict[int, int]
"""Maps positions among a value's wires to the new wires there."""
Reader = Callable[[Sequence[int]], Wires]
"""Gives a value's wires at some positions."""


@dataclass(frozen=True)
class Part:
    """The wires at `positions`; with an `index`, only the item among them that it picks."""

    type: Type
    positions: range | list[int]
    index: Wires | None = None
    key: Value | None = None
    """The secret that `index` was made of."""

    def read(self, whole: Reader) -> Wires:
        wires = whole(self.positions)
        if self.index is None:
            return wires
        rows = split(wires, len(wires) // self.type.width)
        return faults.with_fault(logic.pick(current(), rows, self.index, faults.mux), self._fault())

    def write(self, whole: Reader, changes: Changes) -> Changes:
        """Translates `changes` to the part into changes to the whole."""
        if self.index is None:
            return {self.positions[offset]: wire for offset, wire in changes.items()}
        gates, width, new = current(), self.type.width, list(changes.values())
        result: Changes = {}
        for row, hit in enumerate(logic.one_hot(gates, self.index, len(self.positions) // width)):
            targets = [row * width + offset for offset in changes]
            result.update(zip(targets, faults.mux(gates, hit, new, whole(targets)), strict=True))
        marked = faults.with_fault(list(result.values()), self._fault())
        return dict(zip(result, marked, strict=True))

    def _fault(self) -> faults.Fault:
        """An index that is wrong, or out of range, makes every item that it may pick wrong."""
        key, count = self.key, len(self.positions) // self.type.width
        if key is not None and not isinstance(key.type, Int) and 1 << key.type.width <= count:
            return faults.graph().of(wires_of(key))
        return detection.fault_of("index", [operand(key), count])


def length(type_: Type) -> int:
    if isinstance(type_, Record):
        return len(type_.fields)
    return type_.width // item_type(type_).width


def text_length(text: Text, wires: Wires) -> tuple[Type, Wires]:
    """Counts up to the last byte that is not zero, which is what a client decodes."""
    gates, type_, filled = current(), UInt(text.n.bit_length()), [ZERO]
    for byte in reversed(split(wires, text.n)):
        filled.append(logic.or_(gates, filled[-1], gates.not_(logic.is_zero(gates, byte))))
    count = logic.count_ones(gates, filled[1:])
    typed.note_bounds(type_, count, 0, text.n)
    return type_, faults.propagate(count, wires)


def item_type(type_: Type) -> Type:
    if isinstance(type_, Array):
        return type_.item
    return BYTE if isinstance(type_, Bytes | Text) else BIT


def sequence_type(like: Type, count: int) -> Type:
    """The type of `count` items taken from a `like`."""
    if isinstance(like, Array):
        return Array(like.item, count)
    return Bytes(count) if isinstance(like, Bytes | Text) else UInt(count)


def locate(type_: Type, key: Any) -> Part:
    if isinstance(type_, Record):
        return _field(type_, key)
    item, count = item_type(type_), length(type_)
    if isinstance(key, Value) and is_integer(key.type):
        return Part(item, range(type_.width), _index(key, count), key)
    if isinstance(key, slice):
        return _slice(type_, key)
    if not is_whole(key):
        raise mistake(f"an index must be a number or a slice, not {describe(key)}")
    if not -count <= key < count:
        raise mistake(f"the index {key} is out of range for {type_}")
    start = int(key) % count * item.width
    return Part(item, range(start, start + item.width))


def _field(record: Record, key: Any) -> Part:
    start = 0
    for name, field in record.fields.items():
        if isinstance(key, str) and name == key:
            return Part(field, range(start, start + field.width))
        start += field.width
    raise mistake(f"{record} has no field {key!r}")


def _slice(type_: Type, key: slice) -> Part:
    if key.step == 0 or not all(n is None or is_whole(n) for n in (key.start, key.stop, key.step)):
        raise mistake("a slice's bounds must be plain whole numbers; index or shift by a secret")
    items, width = range(length(type_))[key], item_type(type_).width
    if not items:
        raise mistake(f"this slice of {type_} is empty")
    positions = [item * width + offset for item in items for offset in range(width)]
    return Part(sequence_type(type_, len(items)), positions)


def _index(key: Value, count: int) -> Wires:
    wires = faults.marked(wires_of(key), faults.NONE)
    if isinstance(key.type, Int):
        # Lift the sign above every item's number, so that a negative index is out of range.
        return [*wires[:-1], *[ZERO] * count.bit_length(), wires[-1]]
    return wires
