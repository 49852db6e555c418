"""`run.require`. A declined run has the same gates, outputs and saves as any other."""

from itertools import zip_longest

from partialgc.language.gates import logic
from partialgc.language.traced import Traced
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.manifest import DECLINED, Field
from partialgc_protocol.circuits.types import UInt


def require(traced: Traced, condition: int, message: str) -> None:
    traced.stages[-1].conditions.append(condition)
    _decline_unless(traced, condition, message)


def end_stage(traced: Traced, is_last: bool = False) -> None:
    """In a checked application, overflows become requirements that rank after the author's own."""
    faults, stage = traced.faults, traced.stages[-1]
    reached = faults.of(  # check: overflow-reach
        stage.outputs, stage.conditions, *(traced.saves.values() if is_last else ())
    )
    # check: earlier-overflows
    stage.fault = faults.join([reached, *(earlier.fault for earlier in traced.stages[-2:-1])])
    stage.nodes = len(faults.nodes)

    authors_own = traced.allowed, traced.first_unmet
    for message, wire in faults.declines.get(stage.fault, {}).items():
        _decline_unless(traced, traced.builder.not_(wire), message)  # check: overflow-declines
    if traced.messages:
        _guard_outputs(traced)
        if is_last:
            _guard_saves(traced)
    traced.allowed, traced.first_unmet = authors_own


def _decline_unless(traced: Traced, condition: int, message: str) -> None:
    gates = traced.builder
    if message not in traced.messages:
        traced.messages.append(message)
    still_allowed = gates.and_(traced.allowed, condition)
    # This is set for one requirement at most, so XOR can gather their numbers.
    is_first_unmet = gates.xor(traced.allowed, still_allowed)
    digits = reversed(f"{traced.messages.index(message) + 1:b}")
    number = [is_first_unmet if digit == "1" else ZERO for digit in digits]
    pairs = zip_longest(traced.first_unmet, number, fillvalue=ZERO)
    traced.allowed, traced.first_unmet = still_allowed, [gates.xor(*pair) for pair in pairs]


def _guard_outputs(traced: Traced) -> None:
    """Zeroes the stage's outputs if the run is declined, and tells the caller why."""
    stage = traced.stages[-1]
    for ports in stage.evaluator_outputs, stage.generator_outputs:
        for field, wires in ports.items():
            ports[field] = [traced.builder.and_(traced.allowed, wire) for wire in wires]
    stage.evaluator_outputs[Field(DECLINED, UInt(len(traced.first_unmet)))] = traced.first_unmet


def _guard_saves(traced: Traced) -> None:
    """Makes a declined run save the old values again."""
    for location, wires in traced.saves.items():
        old = traced.stored(location, len(wires))
        # check: declined-saves-old
        traced.saves[location] = logic.mux(traced.builder, traced.allowed, wires, old)
