"""Warns where a checked application's decline can tell its caller something that is hidden.

That is where an overflow, or a choice that lets it through, depends on the state or on the
generator's input. An overflow that a `select` or a requirement rules out declines nothing.
"""

from typing import NamedTuple

from partialgc.language.gates import decision_diagrams
from partialgc.language.gates.logic import join
from partialgc.language.overflow import operations
from partialgc.language.overflow.faults import Fault, Operand, Operation
from partialgc.language.trace import Line, warn
from partialgc.language.traced import Traced
from partialgc_protocol.circuits.builder import ONE

_MAX_GUARDS = 32
"""Only so many of the choices, and of the requirements, nearest to an operation are looked at."""


class _Way(NamedTuple):
    """How a fault reaches an output, a save or a requirement."""

    guards: tuple[int, ...]
    """The conditions of the choices that all its ways pass."""
    stage: int
    """The first that it can decline. The requirements up to there are met if it does."""
    is_hidden: bool
    """Whether one of the choices on the way depends on what is hidden."""


def check(program: str, traced: Traced) -> None:
    graph, warned = traced.faults, set[Line]()
    if traced.stages[-1].fault not in graph.declines:
        return
    own = (wires for stage in traced.stages for wires in stage.generator_inputs.values())
    # check: hidden-sources
    is_hidden = traced.builder.dependents(join(*traced.loads.values(), *own))

    ways: dict[Fault, _Way] = {}
    for number, stage in enumerate(traced.stages):
        _add(ways, stage.fault, _Way((), number, False))
    for fault in sorted(graph.declines, reverse=True):
        if fault not in ways:
            continue
        node, way = graph.nodes[fault], ways.pop(fault)
        if node.condition != ONE:
            doubts = graph.declines.get(node.doubt, {}).values()
            guards = way.guards if doubts else (node.condition, *way.guards)[:_MAX_GUARDS]
            is_secret = any(map(is_hidden, (node.condition, *doubts)))
            way = _Way(guards, way.stage, way.is_hidden or is_secret)
        for source in node.sources:
            _add(ways, source, way)
        if (it := node.operation) and it.line not in warned:
            # check: revealing-decline
            telling = [wire for wire in it.fails.values() if way.is_hidden or is_hidden(wire)]
            if any(_can_happen(traced, it, wire, way) for wire in telling):
                warned.add(it.line)
                _warn(program, it)


def _add(ways: dict[Fault, _Way], fault: Fault, way: _Way) -> None:
    other = ways.get(fault, way)
    shared = tuple(wire for wire in way.guards if wire in other.guards)  # check: shared-guards
    ways[fault] = _Way(shared, min(way.stage, other.stage), way.is_hidden or other.is_hidden)


def _can_happen(traced: Traced, operation: Operation, wire: int, way: _Way) -> bool:
    operands = [it.wires for it in operation.operands if isinstance(it, Operand)]
    required = join(*(stage.conditions for stage in traced.stages[: way.stage + 1]))
    guards = [*way.guards, *sorted(required, key=lambda it: abs(it - wire))[:_MAX_GUARDS]]
    return not guards or decision_diagrams.can_all_hold(traced.builder, [wire, *guards], operands)


def _warn(program: str, operation: Operation) -> None:
    warn(
        f"{operations.KINDS[operation.kind].name} here can decline {program}, and whether it does"
        " depends on the state or on the generator's input, which a caller can learn by trying"
        " again and again; put it under `with wrapping():` in a type that is wide enough, or write"
        " @app.program(reveals_overflow=True) if the caller may know",
        operation.line,
    )
