"""A value is a type and its wires. The operators work on values, and `Secret` wraps them."""

from typing import Any

from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Number
from partialgc.language.overflow import detection, wraps
from partialgc.language.overflow.faults import Operand
from partialgc.language.trace import current, mistake
from partialgc.language.values.plain import is_whole, rational
from partialgc_protocol.circuits.types import Bit, Type, UInt

BIT = Bit()
BYTE = UInt(8)

Result = tuple[Type, Wires]
"""What an operation gives, from which a `Secret` is made."""


class Value:
    """A type and its wires, in the program that made them.

    A choice between plain numbers has a `_span`, its least and greatest value. Like those numbers,
    it takes the type of whatever it meets; `type` is then merely the smallest that holds it.
    """

    __slots__ = ("_builder", "_span", "_wires", "type")

    def __init__(self, type: Type, wires: Wires, span: tuple[int, int] | None = None) -> None:
        self.type = type
        self._wires = wires
        self._span = span
        self._builder = current()


def wires_of(value: Value) -> Wires:
    check_program(value)
    return value._wires


def operand(value: Any) -> Operand | Number:
    """A secret or a plain number, in the form that `detection` records."""
    if isinstance(value, Value):
        return Operand.of(value.type, wires_of(value))
    return int(value) if is_whole(value) else rational(value)


def note_bounds(type_: Type, wires: Wires, low: int, high: int) -> None:
    """Records the range of an integer whose type the library chose to fit it."""
    wraps.note_bounds(type_, wires, low, high)
    detection.note_bounds(type_, wires, low, high)


def check_program(value: Value) -> None:
    if value._builder is not current():
        raise mistake(
            "this value comes from another program; pass it through the state,"
            " with run.save() there and run.load() here"
        )


def describe(value: object) -> str:
    return str(value.type) if isinstance(value, Value) else f"a Python {type(value).__name__}"
