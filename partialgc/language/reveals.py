"""Warns where a checked application's decline can tell its caller something that is hidden.

That is where an overflow, or a choice that lets it through, depends on the state or on the
generator's input. An overflow that a `select` or a requirement rules out declines nothing.
"""

from typing import NamedTuple

from partialgc.language import answers, decisions
from partialgc.language.faults import Fault
from partialgc.language.overflows import Operand, Operation
from partialgc.language.trace import Line, warn
from partialgc.language.traced import Traced, join
from partialgc_protocol.circuits.builder import ONE

_MAX_GUARDS = 32
"""Only so many of the conditions nearest to an operation are looked at."""


class _Way(NamedTuple):
    """How a fault reaches an output, a save or a requirement."""

    guards: tuple[int, ...]
    """Wires that are set whenever the fault declines a run."""
    is_hidden: bool
    """Whether one of the choices on the way depends on what is hidden."""


def check(program: str, traced: Traced) -> None:
    graph, warned = traced.faults, set[Line]()
    if traced.stages[-1].fault not in graph.declines:
        return
    own = (wires for stage in traced.stages for wires in stage.generator_inputs.values())
    is_hidden = traced.builder.dependents(join(*traced.loads.values(), *own))

    ways: dict[Fault, _Way] = {}
    required: tuple[int, ...] = ()
    for stage in traced.stages:
        required = (*stage.conditions[::-1], *required)[:_MAX_GUARDS]
        _add(ways, stage.fault, _Way(required, False))
    for fault in sorted(graph.declines, reverse=True):
        if fault not in ways:
            continue
        node, way = graph.nodes[fault], ways.pop(fault)
        if node.condition != ONE:
            doubts = graph.declines.get(node.doubt, {}).values()
            guards = way.guards if doubts else (node.condition, *way.guards)[:_MAX_GUARDS]
            way = _Way(guards, way.is_hidden or any(map(is_hidden, (node.condition, *doubts))))
        for source in node.sources:
            _add(ways, source, way)
        if (it := node.operation) and it.line not in warned:
            telling = [wire for wire in it.fails.values() if way.is_hidden or is_hidden(wire)]
            if any(_can_happen(traced, it, wire, way) for wire in telling):
                warned.add(it.line)
                _warn(program, it)


def _add(ways: dict[Fault, _Way], fault: Fault, way: _Way) -> None:
    other = ways.get(fault, way)
    shared = tuple(wire for wire in way.guards if wire in other.guards)
    ways[fault] = _Way(shared, way.is_hidden or other.is_hidden)


def _can_happen(traced: Traced, operation: Operation, wire: int, way: _Way) -> bool:
    operands = [it.wires for it in operation.operands if isinstance(it, Operand)]
    return not way.guards or decisions.can_all_hold(traced.builder, [wire, *way.guards], operands)


def _warn(program: str, operation: Operation) -> None:
    warn(
        f"{answers.KINDS[operation.kind].name} here can decline {program}, and whether it does"
        " depends on the state or on the generator's input, which a caller can learn by trying"
        " again and again; put it under `with wrapping():` in a type that is wide enough, or write"
        " @app.program(reveals_overflow=True) if the caller may know",
        operation.line,
    )
