"""Works out, in a simulated run, which overflows reach an output, a save or a requirement.

The program's circuit has no gates for this. The values of the operands come from the gates as they
were traced, dead ones included, and Python's own arithmetic says whether the result fits.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from partialgc.language.gates import ranges
from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import Number
from partialgc.language.overflow import operations
from partialgc.language.overflow.faults import Fault, Faults, Node, Operand, Operation
from partialgc.language.overflow.wider_types import Arrays
from partialgc.language.overflow.wraps import IF_MEANT
from partialgc.language.program import debugging
from partialgc.language.trace import Line
from partialgc.language.traced import Traced
from partialgc.simulator.probes import Overflow, OverflowMonitor, Source
from partialgc_protocol.circuits.builder import ONE
from partialgc_protocol.circuits.types import Fixed, Type
from partialgc_protocol.crypto.bits import Bits

_Origin = tuple[Line, str]
"""A line and a kind of operation. A run gives at most one warning for each."""
_SHOWN_ITEMS = 12


class _Stage(NamedTuple):
    sources: list[tuple[Source, Wires]]
    """The inputs and loads that the stage is the first to name."""
    nodes: list[Fault]
    fault: Fault


def monitor_factory(traced: Traced) -> Callable[[], OverflowMonitor] | None:
    """Returns a function that makes one run's monitor, or None if no run could need a warning."""
    graph = traced.faults
    reached = sorted(graph.reached(traced.stages[-1].fault))
    if graph.checked or not any(graph.nodes[fault].operation for fault in reached):
        return None
    graph.gates.cut()  # This frees the tables by which gates merge.
    stages = [_Stage([], [], stage.fault) for stage in traced.stages]
    starts, ends = [it.start for it in traced.stages], [it.nodes for it in traced.stages]
    for source, wires in debugging.sources(traced, len(stages)):
        if wires:
            stages[bisect(starts, wires[0]) - 1].sources.append((source, wires))
    for fault in reached:
        stages[bisect(ends, fault)].nodes.append(fault)
    return partial(_Monitor, graph, stages, traced.advised, traced.arrays)


class _Cause(NamedTuple):
    operation: Operation
    values: list[Number]
    answer: Number | float | None
    """Python's answer: None if it raises an error, and infinite if it is too large to compute."""


class _Wrong(NamedTuple):
    """A wrong value. Where known, `got` is what the circuit gave and `answer` is what is true."""

    causes: dict[_Origin, _Cause]
    got: Number | None = None
    answer: Number | float | None = None


class _Monitor:
    def __init__(
        self, graph: Faults, stages: list[_Stage], advised: dict[Line, Type], arrays: Arrays
    ) -> None:
        self._graph, self._stages = graph, iter(stages)
        self._advised, self._arrays = advised, arrays
        self._values = graph.gates.in_the_clear()
        self._wrong: dict[Fault, _Wrong] = {}
        self._needed: dict[_Origin, list[Number | float]] = {}
        """For each origin, the true answers there and downstream, which advice must hold."""
        self._warned: set[_Origin] = set()

    def __call__(self, read: Callable[[Source], Bits]) -> Iterator[Overflow]:
        stage = next(self._stages)
        for source, wires in stage.sources:
            self._values.give(wires, read(source).tolist())
        for fault in stage.nodes:
            if wrong := self._follow(self._graph.nodes[fault]):
                self._wrong[fault] = wrong
        for origin, cause in self._wrong.get(stage.fault, _Wrong({})).causes.items():
            if origin not in self._warned:
                self._warned.add(origin)
                yield Overflow(self._describe(cause, self._needed[origin]), *origin[0])

    def _follow(self, node: Node) -> _Wrong | None:
        found = [self._wrong[it] for it in node.sources if it in self._wrong]
        if not found:
            return node.operation and self._overflow(node.operation)
        is_counted = node.condition == ONE or node.condition_fault in self._wrong
        if not (is_counted or self._values.number([node.condition])):
            return None
        causes = {k: cause for it in reversed(found) for k, cause in it.causes.items()}
        if node.operation and node.operation.result:
            return self._continue_exactly(node.operation, node.operation.result, causes)
        return found[-1]._replace(causes=causes)

    def _overflow(self, operation: Operation) -> _Wrong | None:
        values, result = list(map(self._read, operation.operands)), operation.result
        answer = _answer(operation, values)
        if answer is not None and (result is None or ranges.holds(result.type, answer)):
            return None
        origin = operation.line, operation.kind
        self._needed.setdefault(origin, []).append(answer or 0)
        causes = {origin: _Cause(operation, values, answer)}
        return _Wrong(causes, result and self._read(result), answer)

    def _continue_exactly(
        self, operation: Operation, result: Operand, causes: dict[_Origin, _Cause]
    ) -> _Wrong:
        """Continues with the true values, so that the advised type holds a whole running total."""
        values = list(map(self._true_value, operation.operands))
        answer = math.inf if math.inf in values else _answer(operation, values)
        for origin, cause in causes.items():
            if cause.operation.result and cause.operation.result.type == result.type:
                self._needed[origin].append(answer or 0)
        return _Wrong(causes, self._read(result), answer)

    def _true_value(self, operand: Operand | Number) -> Number | float:
        value = self._read(operand)
        wrong = self._wrong.get(operand.fault) if isinstance(operand, Operand) else None
        if not wrong or wrong.got != value or wrong.answer is None:
            return value
        # A cast to an integer drops the fraction.
        is_cut = isinstance(value, int) and isinstance(wrong.answer, Fraction)
        return int(wrong.answer) if is_cut else wrong.answer

    def _read(self, operand: Operand | Number) -> Number:
        if not isinstance(operand, Operand):
            return operand
        type_, value = operand.type, self._values.number(operand.wires)
        if ranges.is_signed(type_):
            value -= value >> type_.width - 1 << type_.width
        return Fraction(value, 1 << type_.fraction) if isinstance(type_, Fixed) else value

    def _describe(self, cause: _Cause, needed: list[Number | float]) -> str:
        operation, values, answer = cause
        kind, shown = operations.KINDS[operation.kind], list(map(_shown, values[:_SHOWN_ITEMS]))
        listed = ", ".join(shown + ["..."] * (len(values) > _SHOWN_ITEMS))
        written = kind.written.format(*shown, all=listed)
        if answer is None and kind.undefined:
            return f"{kind.undefined.message}: {written}; {kind.undefined.advice}. {IF_MEANT}"
        assert operation.result
        assert answer is not None
        type_, got = operation.result.type, _shown(self._read(operation.result))
        wider = _wider_type(operation, type_, needed, self._advised.get(operation.line, type_))
        if wider:
            advice = self._arrays.advise(kind.advice, wider, operation.line)
        else:
            advice = "no type holds it, so work on smaller numbers"
        return (
            f"{written} is {_shown(answer)}, which does not fit {type_}, so it became {got};"
            f" {advice}. {IF_MEANT}"
        )


def _answer(operation: Operation, values: Sequence[Number | float]) -> Number | float | None:
    try:
        answer: Number = operations.KINDS[operation.kind].answer(*values)
    except (ZeroDivisionError, ValueError):
        return None
    except OverflowError:
        return math.inf
    if result := operation.result:
        # Along a chain of products, the digits would otherwise double at each step.
        if int(answer).bit_length() > result.type.width + operations.MAX_EXTRA_BITS:
            return math.inf
        if answer.denominator.bit_length() > operations.MAX_EXTRA_BITS:
            return Fraction(round(answer * 2**512), 2**512)
    return answer


def _wider_type(
    operation: Operation, type_: Type, needed: list[Number | float], advised: Type
) -> Type | None:
    """A type that holds this run's answers and, if possible, those for any other operands."""
    finite = [it for it in needed if not isinstance(it, float)]
    if len(finite) < len(needed):
        return None
    spans = [
        Exact.of(it.type, list(it.wires)).span if isinstance(it, Operand) else (it, it)
        for it in operation.operands
    ]
    # An answer is rounded to the nearest step, which may be the one above it.
    step = Fraction(isinstance(type_, Fixed), 1 << ranges.fraction_of(type_))
    any_answer = operations.span(operation.kind, spans) or ()
    ends = min(finite), max(finite) + step
    for_any_operands = ranges.widened_for(type_, *ends, *any_answer, *ranges.ends_of(advised))
    return for_any_operands or ranges.widened_for(type_, *ends)


def _shown(value: Number | float) -> str:
    if isinstance(value, float):
        return "a huge number"
    if int(value).bit_length() > 512:
        return f"about {'-' * (value < 0)}2**{int(value).bit_length()}"
    return str(value) if value.denominator == 1 else f"{float(value):.10g}"
