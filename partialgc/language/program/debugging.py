"""`run.debug`. Its values get a circuit of their own, which only a simulation runs.

Computing the argument must not change the program's own circuit. The argument's gates are dead
there, but a later equal gate would merge with one of them, which would change the gates' order.
Python looks `run.debug` up before it computes the argument, so all gates made between the lookup
and the call can be forgotten.
"""

from collections.abc import Iterator, Mapping
from itertools import islice
from types import FrameType
from typing import Any

from partialgc.language.gates.logic import Wires, join
from partialgc.language.trace import authors_line, mistake
from partialgc.language.traced import DebugValue, Traced
from partialgc.language.values.plain import is_list
from partialgc.language.values.typed import Value, wires_of
from partialgc.simulator.probes import Probe, Source
from partialgc_protocol.circuits.manifest import Reference

_Position = tuple[int, int]


class Lookup:
    """The state of the trace at the moment when a program looked `run.debug` up."""

    def __init__(self, traced: Traced, frame: FrameType) -> None:
        self._traced, self._start = traced, traced.builder.next_wire
        self._code, (_, self._end) = frame.f_code, _span(frame)

    def record(self, name: str, value: Any, frame: FrameType) -> None:
        self._traced.stages[-1].debug_values += _parts(str(name), value)
        first, last = _span(frame)
        # After `show = run.debug`, the program's own gates lie between lookup and call.
        if frame.f_code is self._code and first <= self._end <= last:
            self._forget()

    def _forget(self) -> None:
        traced, line = self._traced, authors_line()
        traced.builder.forget(self._start)
        for location in [it for it, wires in traced.loads.items() if wires[0] >= self._start]:
            traced.debug_only.append((location, traced.loads.pop(location), line))
        stage = traced.stages[-1]
        if stage.now and stage.now[0] >= self._start:
            traced.debug_only.append((len(traced.stages) - 1, stage.now, line))
            stage.now = []


def check_unused(traced: Traced, needed: Wires) -> None:
    for _, wires, line in traced.debug_only:
        if not set(wires).isdisjoint(needed):
            raise mistake(
                "the program uses what was first read inside run.debug(); read it on a line before",
                line,
            )


def probes(traced: Traced) -> Iterator[Probe | None]:
    """Yields each stage's probe, or None if the stage has no `run.debug`."""
    for number, stage in enumerate(traced.stages):
        if not stage.debug_values:
            yield None
            continue
        placement = traced.builder.assign_slots(
            join(*(it.value for it in stage.debug_values if it.type))
        )
        needed = set(placement.sources)
        used = [it for it in sources(traced, number) if not needed.isdisjoint(it[1])]
        yield Probe(
            values=[(it.name, it.type, None if it.type else it.value) for it in stage.debug_values],
            sources=[source for source, _ in used],
            circuit=placement.circuit(join(*(wires for _, wires in used))),
        )


def sources(traced: Traced, last: int) -> Iterator[tuple[Source, Wires]]:
    yield Source("caller"), traced.caller
    for number, stage in enumerate(traced.stages[: last + 1]):
        yield Source("inputs", number), stage.inputs
    debug_only = [(location, wires) for location, wires, _ in traced.debug_only]
    for location, wires in [*traced.loads.items(), *debug_only]:
        kind = "now" if type(location) is int else "state"
        yield Source("row" if isinstance(location, Reference) else kind, location), wires


def _parts(name: str, value: Any) -> list[DebugValue]:
    """A list or dict of secrets may mix types, so each item is shown by itself."""
    if isinstance(value, Value):
        return [DebugValue(name, value.type, list(wires_of(value)))]
    listed = value if is_list(value) else ()
    items = value.items() if isinstance(value, Mapping) else enumerate(listed)
    parts = [part for key, item in items for part in _parts(f"{name}[{key!r}]", item)]
    return parts if any(part.type for part in parts) else [DebugValue(name, None, repr(value))]


def _span(frame: FrameType) -> tuple[_Position, _Position]:
    """Where the expression that the frame is working on starts and ends."""
    positions = islice(frame.f_code.co_positions(), frame.f_lasti // 2, None)
    first, last, start, end = (number or 0 for number in next(positions))
    return (first, start), (last, end)
