"""Checks and encodes a caller's inputs, alike for the client and the simulator."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from partialgc_protocol.circuits.manifest import Manifest, Stage, encode_fields
from partialgc_protocol.circuits.types import Type
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import InvalidValue


@dataclass(frozen=True, eq=False, repr=False)
class StageInputs:
    public: Bits
    private: Bits


def encode_inputs(stages: Sequence[Stage], values: Mapping[str, Any]) -> list[StageInputs]:
    """Each stage's share of `values`, which must be exactly the inputs that `stages` take."""
    for field in (field for stage in stages for field in stage.generator_inputs):
        if field.name in values and field.name not in input_types(stages):
            raise InvalidValue(
                f"{field.name!r} is the generator's input; its operator gives it with set_input()"
            )
    _refuse_unknown("input", values, input_types(stages))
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


def input_types(stages: Iterable[Stage]) -> dict[str, Type]:
    """The types of the inputs that the caller gives, by name."""
    return {f.name: f.type for it in stages for f in it.public_inputs + it.evaluator_inputs}


def _refuse_unknown(kind: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            expected = f"expected: {', '.join(known)}" if known else "none is expected"
            raise InvalidValue(f"unknown {kind} {name!r}; {expected}")


def without_inputs_of(stages: Sequence[Stage], values: Mapping[str, Any]) -> dict[str, Any]:
    names = input_types(stages)
    return {name: value for name, value in values.items() if name not in names}


def checked_drop(drop: Iterable[str]) -> tuple[str, ...]:
    """The names that an upgrade drops, in the sites' order. A single name needs no list."""
    names = list(drop) if isinstance(drop, Iterable) and not isinstance(drop, str) else [drop]
    if not all(isinstance(name, str) for name in names):
        raise InvalidValue("drop takes the names of variables and tables")
    return tuple(sorted(set(map(str, names))))
