"""Checks and encodes a caller's inputs, alike for the client and the simulator."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from protocol.bits import Bits
from protocol.errors import InvalidValue
from protocol.manifest import Manifest, Stage, encode_fields


@dataclass(frozen=True, eq=False, repr=False)
class StageInputs:
    public: Bits
    private: Bits


def encode_inputs(stages: Sequence[Stage], values: Mapping[str, Any]) -> list[StageInputs]:
    """Each stage's share of `values`, which must be exactly the inputs that `stages` take."""
    for field in (field for stage in stages for field in stage.generator_inputs):
        if field.name in values and field.name not in _names(stages):
            raise InvalidValue(
                f"{field.name!r} is the generator's input; its operator gives it with set_input()"
            )
    _refuse_unknown("input", values, _names(stages))
    return [
        StageInputs(
            encode_fields(stage.public_inputs, values),
            encode_fields(stage.evaluator_inputs, values),
        )
        for stage in stages
    ]


def encode_generator_inputs(manifest: Manifest, values: Mapping[str, Any]) -> dict[str, Bits]:
    """The bits of each of `values`, which may be any of the application's generator inputs."""
    types = manifest.generator_inputs
    _refuse_unknown("generator input", values, types)
    return {name: types[name].encode(value, name) for name, value in values.items()}


def _names(stages: Sequence[Stage]) -> list[str]:
    return [f.name for stage in stages for f in stage.public_inputs + stage.evaluator_inputs]


def _refuse_unknown(kind: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            expected = f"expected: {', '.join(known)}" if known else "none is expected"
            raise InvalidValue(f"unknown {kind} {name!r}; {expected}")
