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
"""Only this many of the choices, and of the requirements, nearest to an operation are examined."""


class _Path(NamedTuple):
    """How a fault reaches an output, a save or a requirement."""

    guards: tuple[int, ...]
    """The conditions of the choices that every path from the fault passes through."""
    stage: int
    """The first stage that it can decline. If it does, the requirements up to there are met."""
    is_hidden: bool
    """Whether a choice on the path depends on the state or on the generator's input."""


def check(program: str, traced: Traced) -> None:
    graph, warned = traced.faults, set[Line]()
    if traced.stages[-1].fault not in graph.declines:
        return
    own = (wires for stage in traced.stages for wires in stage.generator_inputs.values())
    # check: hidden-sources
    is_hidden = traced.builder.dependents(join(*traced.loads.values(), *own))

    paths: dict[Fault, _Path] = {}
    for number, stage in enumerate(traced.stages):
        _add(paths, stage.fault, _Path((), number, False))
    for fault in sorted(graph.declines, reverse=True):
        if fault not in paths:
            continue
        node, path = graph.nodes[fault], paths.pop(fault)
        if node.condition != ONE:
            wrong_if = graph.declines.get(node.condition_fault, {}).values()
            guards = path.guards if wrong_if else (node.condition, *path.guards)[:_MAX_GUARDS]
            is_secret = any(map(is_hidden, (node.condition, *wrong_if)))
            path = _Path(guards, path.stage, path.is_hidden or is_secret)
        for source in node.sources:
            _add(paths, source, path)
        if (it := node.operation) and it.line not in warned:
            # check: revealing-decline
            revealing = [wire for wire in it.fails.values() if path.is_hidden or is_hidden(wire)]
            if any(_can_happen(traced, it, wire, path) for wire in revealing):
                warned.add(it.line)
                _warn(program, it)


def _add(paths: dict[Fault, _Path], fault: Fault, path: _Path) -> None:
    other = paths.get(fault, path)
    shared = tuple(wire for wire in path.guards if wire in other.guards)  # check: shared-guards
    paths[fault] = _Path(shared, min(path.stage, other.stage), path.is_hidden or other.is_hidden)


def _can_happen(traced: Traced, operation: Operation, wire: int, path: _Path) -> bool:
    operands = [it.wires for it in operation.operands if isinstance(it, Operand)]
    required = join(*(stage.conditions for stage in traced.stages[: path.stage + 1]))
    guards = [*path.guards, *sorted(required, key=lambda it: abs(it - wire))[:_MAX_GUARDS]]
    return not guards or decision_diagrams.can_all_hold(traced.builder, [wire, *guards], operands)


def _warn(program: str, operation: Operation) -> None:
    warn(
        f"{operations.KINDS[operation.kind].name} here can decline {program}, and whether it does"
        " depends on the state or on the generator's input, which a caller can learn by trying"
        " again and again; put it under `with wrapping():` in a type that is wide enough, or write"
        " @app.program(reveals_overflow=True) if the caller may know",
        operation.line,
    )
