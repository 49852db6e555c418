"""Turns a traced program into one circuit per stage, and the variables that link them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from partialgc.language.logic import Wires
from partialgc.language.run import Traced, TracedStage
from protocol.circuit import Circuit
from protocol.manifest import Stage, Variable
from protocol.slots import Placement
from protocol.types import UInt


@dataclass
class Compiled:
    stages: list[Stage] = field(default_factory=list)
    carries: list[Variable] = field(default_factory=list)
    circuits: dict[str, Circuit] = field(default_factory=dict)


@dataclass
class _Plan:
    traced: TracedStage
    loads: dict[str, Wires] = field(default_factory=dict)
    saves: dict[str, Wires] = field(default_factory=dict)


def compile_program(name: str, traced: Traced) -> Compiled:
    plans = [_Plan(stage) for stage in traced.stages]
    plans[-1].saves = {
        k: wires for k, wires in traced.saves.items() if wires != traced.loads.get(k)
    }
    placements = _place(name, traced, plans)

    compiled = Compiled()
    for plan, placement in zip(plans, placements, strict=True):
        stage = plan.traced
        ports = stage.public_inputs | stage.evaluator_inputs | stage.generator_inputs
        circuit = placement.circuit(_join([traced.caller, *ports.values(), *plan.loads.values()]))
        compiled.circuits[circuit.digest] = circuit
        compiled.stages.append(_describe(plan, circuit))
    for plan in plans[:-1]:
        compiled.carries += (Variable(k, UInt(len(wires))) for k, wires in plan.saves.items())
    return compiled


def _place(program: str, traced: Traced, plans: list[_Plan]) -> list[Placement]:
    """Work from the last stage back, filling in what each must load and save.

    A wire is saved once, by the stage that makes it, and wires that the same later stages read
    share a variable. So no stage handles a wire that only passes through. The caller and the
    state are never carried: they stay as they are until the run ends.
    """
    state = {wire: name for name, wires in traced.loads.items() for wire in wires}
    caller = set(traced.caller)
    readers: defaultdict[int, list[int]] = defaultdict(list)
    placements, stop = [], None
    for number, plan in reversed(list(enumerate(plans))):
        stage = plan.traced
        groups: defaultdict[tuple[int, ...], Wires] = defaultdict(list)
        for wire in sorted(wire for wire in readers if wire >= stage.start):
            groups[tuple(readers.pop(wire))].append(wire)
        for k, (later, wires) in enumerate(groups.items()):
            name = f"{program}.{number}.{k}"
            plan.saves[name] = wires
            for reader in later:
                plans[reader].loads[name] = wires

        outputs = *stage.evaluator_outputs.values(), *stage.generator_outputs.values()
        placement = traced.builder.place(_join([*outputs, *plan.saves.values()]), stage.start, stop)
        for wire in placement.sources:
            if wire in state:
                plan.loads[state[wire]] = traced.loads[state[wire]]
            elif wire < stage.start and wire not in caller:
                readers[wire].append(number)
        placements.append(placement)
        stop = stage.start
    return placements[::-1]


def _describe(plan: _Plan, circuit: Circuit) -> Stage:
    return Stage(
        circuit=circuit.digest,
        gates=len(circuit.gates),
        ands=circuit.ands,
        slots=circuit.slots,
        public_inputs=tuple(plan.traced.public_inputs),
        evaluator_inputs=tuple(plan.traced.evaluator_inputs),
        generator_inputs=tuple(plan.traced.generator_inputs),
        loads=tuple(plan.loads),
        evaluator_outputs=tuple(plan.traced.evaluator_outputs),
        generator_outputs=tuple(plan.traced.generator_outputs),
        saves=tuple(plan.saves),
    )


def _join(parts: Iterable[Wires]) -> Wires:
    return [wire for part in parts for wire in part]
