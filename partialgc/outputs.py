"""Decodes a caller's outputs, alike for the client and the simulator."""

from collections.abc import Iterator, Sequence
from typing import Any

from partialgc.errors import Declined
from partialgc_protocol.circuits.manifest import DECLINED, Program, decode_fields, width
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits


def decode_outputs(program: Program, first: int, outputs: Sequence[Bits]) -> dict[str, Any]:
    """The values of the stages from `first` on. Raises if the program has declined the run."""
    values: dict[str, Any] = {}
    for stage, output in zip(program.stages[first:], outputs, strict=False):
        values |= decode_fields(stage.evaluator_outputs, output)
    if number := program.messages and values.pop(DECLINED, 0):
        known = number <= len(program.messages)
        raise Declined(program.messages[number - 1] if known else "the program declined the run")
    return values


def zero_inputs(program: Program, first: int) -> Iterator[dict[str, Any]]:
    """Zero inputs for the rest of a declined run, so that the sites do not see it stop early.

    There are none if a remaining stage takes a public input, since the sites would see its zeros.
    """
    stages = program.stages[first:]
    if not any(stage.public_inputs for stage in stages):
        for fields in (stage.evaluator_inputs for stage in stages):
            yield decode_fields(fields, bits.zeros(width(fields)))
