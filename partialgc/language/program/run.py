"""What a program is handed: its inputs, its outputs, the state, and the cuts between stages."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from partialgc.language.checks import texts, unsaved
from partialgc.language.gates import randomness
from partialgc.language.gates.logic import Wires, join
from partialgc.language.gates.ranges import limits
from partialgc.language.overflow import faults
from partialgc.language.program import debugging, requirements
from partialgc.language.program.row_keys import reference_to
from partialgc.language.state import Row, State, Table
from partialgc.language.trace import current, mistake
from partialgc.language.traced import Location, Ports, Traced, TracedStage
from partialgc.language.values import operators
from partialgc.language.values.conversion import Fit, checked_type, common_type, convert, unify
from partialgc.language.values.plain import is_whole
from partialgc.language.values.secret import Secret, picked
from partialgc.language.values.typed import describe, note_bounds, wires_of
from partialgc_protocol.circuits.manifest import TIME, Field
from partialgc_protocol.circuits.types import Array, Bytes, Integer, Record, Text, Type, UInt
from partialgc_protocol.text import is_printable

RESERVED_INPUTS = frozenset({"progress", "timeout"})
"""Keywords of `run()` and `submit()`, which therefore cannot name an input."""


class Run:
    """One run of a program, as the program sees it."""

    def __init__(
        self,
        traced: Traced,
        declared: Mapping[str, State | Table],
        generator_inputs: dict[str, Type],
    ) -> None:
        self._traced = traced
        self._declared = declared
        self._generator_inputs = generator_inputs
        self._names: set[tuple[str, str]] = set()

    @property
    def caller(self) -> Secret:
        """The number of the member who runs the program. The owner's is 1."""
        caller = self._trace.caller
        return Secret(UInt(len(caller)), list(caller))

    @property
    def now(self) -> Secret:
        """Unix seconds when this stage's session runs, by the servers' clocks."""
        stage = self._stage
        stage.now = stage.now or self._trace.builder.add_inputs(TIME.width)
        return Secret(TIME, list(stage.now))

    def evaluator_input(self, name: str, type: Type) -> Secret:
        """A value that only the caller knows."""
        return self._input(self._stage.evaluator_inputs, name, type)

    def public_input(self, name: str, type: Type) -> Secret:
        """A value that the caller gives and both servers see."""
        return self._input(self._stage.public_inputs, name, type)

    def generator_input(self, name: str, type: Type) -> Secret:
        """A value that only the generator knows. A name has one type in all programs."""
        value = self._input(self._stage.generator_inputs, name, type)
        if (known := self._generator_inputs.setdefault(name, type)) != type:
            raise mistake(
                f"another program takes the generator input {name!r} as {known};"
                " use that type, or another name"
            )
        return value

    def evaluator_output(self, name: str, value: Any, type: Type | None = None) -> None:
        """Show `value` to the caller alone. `type` is for values that have none of their own."""
        self._output(self._stage.evaluator_outputs, "output", name, value, type)

    def generator_output(self, name: str, value: Any, type: Type | None = None) -> None:
        """Show `value` to the generator alone."""
        self._output(self._stage.generator_outputs, "generator output", name, value, type)

    def load(self, variable: State | Row) -> Secret:
        """A copy of the variable's or row's value, as this or an earlier run last saved it."""
        traced, location = self._trace, self._location(variable)
        wires = traced.saves.get(location) or traced.stored(location, variable.type.width)
        value = Secret(variable.type, faults.with_fault(list(wires), _fault_of_key(variable)))
        value._loaded = unsaved.Loaded(location, _name_of(location))
        return value

    def save(self, variable: State | Row, value: Any) -> None:
        """Make `value` the variable's or row's value, once the whole run has succeeded."""
        location = self._location(variable)
        where = f"the value saved to {_name_of(location)!r}"
        wires = convert(value, variable.type, Fit.EXACT, where)
        self._trace.saves[location] = faults.with_fault(wires, _fault_of_key(variable))
        unsaved.note_save(location, value._loaded if isinstance(value, Secret) else None)

    def require(self, condition: Any, message: str) -> None:
        """Unless `condition` holds, save nothing, give zeros, and have the caller declined."""
        if not isinstance(message, str) or not 0 < len(message) <= 200 or not is_printable(message):
            raise mistake("a requirement's message must be a text of 1 to 200 printable characters")
        texts.check_constant(message)
        requirements.require(self._trace, operators.condition(condition), str(message))

    def random(self, type: Type) -> Secret:
        """A uniform value that nobody knows."""
        if _holds_text(checked_type(type)):
            raise mistake("random bits are no text; draw Bytes, or index an array of texts")
        wires = self._draw(type.width)
        if isinstance(type, Integer):
            note_bounds(type, wires, *limits(type))
        return Secret(type, wires)

    def random_below(self, n: Any) -> Secret:
        """A uniform `UInt` from 0 to `n - 1`, as wide as `n`. A secret 0 gives 0."""
        if is_whole(n) and n >= 1:
            type_: Type = UInt(int(n).bit_length())
        elif isinstance(n, Secret) and isinstance(n.type, UInt):
            type_ = n.type
        else:
            raise mistake("random_below() takes a whole number from 1 up, or a secret UInt")
        limit = convert(n, type_, Fit.EXACT)
        wires = randomness.below(current(), self._draw, limit)
        if is_whole(n):
            note_bounds(type_, wires, 0, int(n) - 1)
        return Secret(type_, faults.propagate(wires, limit))

    def shuffle(self, items: Iterable[Any]) -> Secret:
        """A new array of `items`, in a uniform order that nobody knows."""
        is_sequence = not isinstance(items, Secret) or isinstance(items.type, Array | Bytes)
        if not (is_sequence and isinstance(items, Iterable) and (listed := list(items))):
            raise mistake(f"shuffle() takes an array or a list with items, not {describe(items)}")
        unsaved.check_result_is_used("run.shuffle")
        type_, rows = unify(listed)
        wires = join(*randomness.shuffled(current(), self._draw, rows, faults.swap))
        return picked(Secret(Array(type_, len(rows)), wires), listed)

    @property
    def debug(self) -> Callable[[str, Any], None]:
        """`run.debug(name, value)` has a simulation print the value. The circuit stays the same."""
        lookup = debugging.Lookup(self._trace, sys._getframe(1))

        def debug(name: str, value: Any) -> None:
            lookup.record(name, value, sys._getframe(1))

        return debug

    def checkpoint(self) -> None:
        """End a stage: what follows runs in the next session."""
        requirements.end_stage(self._trace)
        self._trace.stages.append(TracedStage(self._trace.builder.cut()))

    @property
    def _trace(self) -> Traced:
        if self._traced.builder is not current():
            raise mistake("this run belongs to another program; use the one that was passed in")
        return self._traced

    @property
    def _stage(self) -> TracedStage:
        return self._trace.stages[-1]

    def _input(self, ports: Ports, name: str, type_: Type) -> Secret:
        self._claim("input", name)
        if name in RESERVED_INPUTS:
            raise mistake(f"run() and submit() keep the name {name!r} for themselves; pick another")
        wires = self._trace.builder.add_inputs(checked_type(type_).width)
        ports[Field(name, type_)] = wires
        return Secret(type_, list(wires))

    def _draw(self, count: int) -> Wires:
        wires = self._trace.builder.add_inputs(count)
        self._stage.random += wires
        return list(wires)

    def _output(self, ports: Ports, kind: str, name: str, value: Any, type_: Type | None) -> None:
        self._claim(kind, name)
        fit = Fit.WIDEN if type_ is None else Fit.EXACT
        type_ = common_type([value]) if type_ is None else checked_type(type_)
        ports[Field(name, type_)] = convert(value, type_, fit, f"the output {name!r}")

    def _claim(self, kind: str, name: str) -> None:
        if (kind, checked_name(kind, name)) in self._names:
            raise mistake(f"the {kind} name {name!r} is used twice; give each its own")
        self._names.add((kind, name))

    def _location(self, variable: object) -> Location:
        if isinstance(variable, Table):
            raise mistake("a table is loaded and saved by the row; name one: table[run.caller]")
        if not isinstance(variable, State | Row):
            raise mistake(f"expected a variable from app.state(), not {describe(variable)}")
        declared = variable.table if isinstance(variable, Row) else variable
        if self._declared.get(declared.name) is not declared:
            raise mistake(f"{declared.name!r} is another application's variable; use app.state()")
        return reference_to(variable, self._trace) if isinstance(variable, Row) else declared.name


def _fault_of_key(variable: State | Row) -> faults.Fault:
    """A key that has overflowed, as in a narrowing cast, names the wrong row."""
    key = variable.key if isinstance(variable, Row) else None
    return faults.graph().of(wires_of(key)) if isinstance(key, Secret) else faults.NONE


def _name_of(location: Location) -> str:
    return location if isinstance(location, str) else location.table


def _holds_text(type_: Type) -> bool:
    if isinstance(type_, Record):
        return any(map(_holds_text, type_.fields.values()))
    return _holds_text(type_.item) if isinstance(type_, Array) else isinstance(type_, Text)


def checked_name(kind: str, name: object) -> str:
    """A name has no dots, because the compiler uses dotted names for what crosses a checkpoint."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise mistake(f"the {kind} name {name!r} must be 1 to 100 letters, digits, _ or -")
    return name
