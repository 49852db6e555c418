"""Turns a traced program into one circuit per stage, and the variables that link them."""

from collections import defaultdict
from typing import NamedTuple

from msgspec.structs import replace

from partialgc.language.gates.logic import Wires, join
from partialgc.language.program import debugging, requirements
from partialgc.language.program.simulated_overflows import monitor_factory
from partialgc.language.trace import Line, mistake, warn
from partialgc.language.traced import Location, Traced, TracedStage
from partialgc.simulator.probes import ProgramProbes
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import MAX_REFERENCES, Program, Reference, Stage, Variable
from partialgc_protocol.circuits.slots import Placement
from partialgc_protocol.circuits.types import UInt


class Compiled(NamedTuple):
    program: Program
    carries: list[Variable]
    circuits: dict[str, Circuit]
    probes: ProgramProbes


def compile_program(name: str, owner_only: bool, traced: Traced, line: Line) -> Compiled:
    """Compiles a traced program. Errors and warnings point at `line`, where it starts."""
    requirements.end_stage(traced, is_last=True)
    if _shows_randomness_early(traced):
        warn(
            f"{name} shows what it drew at random before its last stage, so a caller can cancel"
            " and draw again; give that output after the last run.checkpoint()",
            line,
        )
    *early, last = traced.stages
    last.saves = {k: new for k, new in traced.saves.items() if new != traced.loads.get(k)}
    placements = _place(name, traced)

    rows = _name_rows(name, traced.stages)
    if len(rows) > MAX_REFERENCES:
        raise mistake(f"{name} names {len(rows):,} rows; the most is {MAX_REFERENCES:,}", line)

    circuits, stages = {}, []
    for stage, placement in zip(traced.stages, placements, strict=True):
        circuit = placement.circuit(join(traced.caller, stage.inputs, *stage.loads.values()))
        circuits[circuit.digest] = circuit
        stages.append(_describe(stage, circuit, rows))
    carries = [Variable(str(k), UInt(len(v))) for stage in early for k, v in stage.saves.items()]
    program = Program(name, owner_only, tuple(stages), tuple(rows.values()), tuple(traced.messages))
    probes = ProgramProbes(list(debugging.probes(traced)), monitor_factory(traced))
    return Compiled(program, carries, circuits, probes)


def _shows_randomness_early(traced: Traced) -> bool:
    early = traced.stages[:-1]
    drawn = {wire for stage in early for wire in stage.random}
    shown = join(*(stage.outputs for stage in early))
    return bool(drawn) and not drawn.isdisjoint(traced.builder.assign_slots(shown).sources)


def _name_rows(program: str, stages: list[TracedStage]) -> dict[Location, Reference]:
    """Gives a name to each row that some stage loads or saves."""
    locations = (location for stage in stages for location in (*stage.loads, *stage.saves))
    rows = dict.fromkeys(location for location in locations if isinstance(location, Reference))
    return {row: replace(row, name=f"{program}.row.{k}") for k, row in enumerate(rows)}


def _place(program: str, traced: Traced) -> list[Placement]:
    """Work from the last stage back, filling in what each must load and save.

    A wire is saved once, by the stage that makes it, and wires that the same later stages read
    share a variable. So no stage handles a wire that only passes through. The caller and the
    state are never carried: they stay as they are until the run ends.
    """
    state = {wire: name for name, wires in traced.loads.items() for wire in wires}
    caller = set(traced.caller)
    readers: defaultdict[int, list[int]] = defaultdict(list)
    placements, stop = [], None
    for number, stage in reversed(list(enumerate(traced.stages))):
        groups: defaultdict[tuple[int, ...], Wires] = defaultdict(list)
        for wire in sorted(wire for wire in readers if wire >= stage.start):
            groups[tuple(readers.pop(wire))].append(wire)
        for k, (later, wires) in enumerate(groups.items()):
            name = f"{program}.{number}.{k}"
            stage.saves[name] = wires
            for reader in later:
                traced.stages[reader].loads[name] = wires

        results = join(stage.outputs, *stage.saves.values())
        placement = traced.builder.assign_slots(results, stage.start, stop)
        debugging.check_unused(traced, placement.sources)
        for wire in placement.sources:
            if wire in state:
                stage.loads[state[wire]] = traced.loads[state[wire]]
            elif wire < stage.start and wire not in caller:
                readers[wire].append(number)
        placements.append(placement)
        stop = stage.start
    return placements[::-1]


def _describe(stage: TracedStage, circuit: Circuit, rows: dict[Location, Reference]) -> Stage:
    def named(locations: dict[Location, Wires]) -> tuple[str, ...]:
        return tuple(it if isinstance(it, str) else rows[it].name for it in locations)

    return Stage(
        circuit=circuit.digest,
        gates=len(circuit.gates),
        ands=circuit.ands,
        slots=circuit.slots,
        public_inputs=tuple(stage.public_inputs),
        evaluator_inputs=tuple(stage.evaluator_inputs),
        generator_inputs=tuple(stage.generator_inputs),
        loads=named(stage.loads),
        evaluator_outputs=tuple(stage.evaluator_outputs),
        generator_outputs=tuple(stage.generator_outputs),
        saves=named(stage.saves),
        now=bool(stage.now),
        random_bits=len(stage.random),
    )
