"""The manifest: all that an evaluator needs to know of an application, and no circuit.

It holds each circuit's hash, so its own hash names the whole application.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from protocol import bits
from protocol.bits import Bits
from protocol.errors import InvalidBundle, InvalidValue
from protocol.types import Type, decode_all, parse_type

FORMAT = 1
MAX_MEMBERS = 65_535

Name = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f]+\Z", max_length=200)]
Digest = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
Count = Annotated[int, Meta(ge=0, lt=1 << 31)]


class Field(Struct, frozen=True, forbid_unknown_fields=True):
    name: Name
    type: Type


class Variable(Struct, frozen=True, forbid_unknown_fields=True):
    """Saved state. `initial` is packed bits, or empty for all zeros."""

    name: Name
    type: Type
    initial: bytes = b""

    @property
    def initial_bits(self) -> Bits:
        width = self.type.width
        return bits.unpack(self.initial, width) if self.initial else bits.zeros(width)


class Stage(Struct, frozen=True, forbid_unknown_fields=True):
    """What one session runs. A program without checkpoints has one stage.

    The circuit's inputs are the caller's number, then the public, the evaluator's and the
    generator's inputs, then the loads. Its outputs are the evaluator's, the generator's, then
    the saves.
    """

    circuit: Digest
    gates: Count
    ands: Count
    slots: Count
    public_inputs: tuple[Field, ...] = ()
    evaluator_inputs: tuple[Field, ...] = ()
    generator_inputs: tuple[Field, ...] = ()
    loads: tuple[Name, ...] = ()
    evaluator_outputs: tuple[Field, ...] = ()
    generator_outputs: tuple[Field, ...] = ()
    saves: tuple[Name, ...] = ()


class Program(Struct, frozen=True, forbid_unknown_fields=True):
    name: Name
    owner_only: bool
    stages: Annotated[tuple[Stage, ...], Meta(min_length=1)]


class Manifest(Struct, frozen=True, forbid_unknown_fields=True, dict=True):
    """`carries` are the variables that cross checkpoints; they last only as long as a run."""

    format: int
    name: Name
    max_members: Annotated[int, Meta(ge=1, le=MAX_MEMBERS)]
    state: tuple[Variable, ...]
    carries: tuple[Variable, ...]
    programs: Annotated[tuple[Program, ...], Meta(min_length=1)]

    @property
    def caller_width(self) -> int:
        return self.max_members.bit_length()

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {variable.name: variable for variable in self.state + self.carries}

    @cached_property
    def stages(self) -> list[Stage]:
        return [stage for program in self.programs for stage in program.stages]

    @cached_property
    def generator_inputs(self) -> dict[str, Type]:
        """The generator sets an input by name, for every program that takes it."""
        return {field.name: field.type for stage in self.stages for field in stage.generator_inputs}

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.to_bytes()).hexdigest()

    def program(self, name: str) -> Program:
        for program in self.programs:
            if program.name == name:
                return program
        known = ", ".join(program.name for program in self.programs)
        raise InvalidValue(f"{self.name} has no program {name!r}; it has: {known}")

    def state_width(self, names: Iterable[str]) -> int:
        return sum(self.variables[name].type.width for name in names)

    def input_width(self, stage: Stage) -> int:
        fields = stage.public_inputs + stage.evaluator_inputs + stage.generator_inputs
        return self.caller_width + width(fields) + self.state_width(stage.loads)

    def output_width(self, stage: Stage) -> int:
        fields = stage.evaluator_outputs + stage.generator_outputs
        return width(fields) + self.state_width(stage.saves)

    def to_bytes(self) -> bytes:
        return msgspec.json.encode(self, enc_hook=lambda type_: type_.describe())

    @classmethod
    def from_bytes(cls, data: bytes) -> "Manifest":
        """Parse and validate an untrusted manifest."""
        try:
            manifest = msgspec.json.decode(data, type=cls, dec_hook=lambda _, it: parse_type(it))
            manifest.validate()
        except (msgspec.DecodeError, UnicodeError, InvalidValue, RecursionError) as error:
            raise InvalidBundle(f"the manifest is malformed: {error}") from None
        # One spelling, so that no two parsers can read one hash differently.
        if manifest.to_bytes() != data:
            raise InvalidBundle("the manifest is not in its canonical form")
        return manifest

    def validate(self) -> None:
        if self.format != FORMAT:
            raise InvalidBundle(f"the manifest has format {self.format}; this release reads 1")
        _distinct("variable", (variable.name for variable in self.state + self.carries))
        _distinct("program", (program.name for program in self.programs))
        for variable in self.variables.values():
            if len(variable.initial) not in (0, bits.packed_size(variable.type.width)):
                raise InvalidBundle(f"the initial value of {variable.name!r} has the wrong length")
        state = {variable.name for variable in self.state}
        carries = self.variables.keys() - state
        for program in self.programs:
            self._validate_names(program)
            self._validate_stages(program, state, carries)

    def _validate_names(self, program: Program) -> None:
        stages = program.stages
        _distinct("input", (f.name for s in stages for f in s.public_inputs + s.evaluator_inputs))
        _distinct("generator input", (f.name for s in stages for f in s.generator_inputs))
        _distinct("output", (f.name for s in stages for f in s.evaluator_outputs))
        _distinct("generator output", (f.name for s in stages for f in s.generator_outputs))
        for field in (field for stage in stages for field in stage.generator_inputs):
            if field.type != self.generator_inputs[field.name]:
                raise InvalidBundle(f"the generator input {field.name!r} has two types")

    def _validate_stages(self, program: Program, state: set[str], carries: set[str]) -> None:
        carried: set[str] = set()
        for stage in program.stages:
            _distinct("load", stage.loads)
            _distinct("save", stage.saves)
            if not all(name in state or name in carried for name in stage.loads):
                raise InvalidBundle(f"{program.name} loads a variable that it cannot have")
            # State changes only with the last stage, so a run that stops early leaves no trace.
            if not set(stage.saves) <= (state if stage is program.stages[-1] else carries):
                raise InvalidBundle(f"{program.name} saves a variable that its stage may not")
            carried.update(stage.saves)


def width(fields: Iterable[Field]) -> int:
    return sum(field.type.width for field in fields)


def encode_fields(fields: Iterable[Field], values: Mapping[str, Any]) -> Bits:
    """The bits of `fields`, end to end. Values of other names are the caller's concern."""
    parts = []
    for field in fields:
        if field.name not in values:
            raise InvalidValue(f"the input {field.name!r} ({field.type}) is missing")
        parts.append(field.type.encode(values[field.name], field.name))
    return bits.join(parts)


def decode_fields(fields: Iterable[Field], data: Bits) -> dict[str, Any]:
    return decode_all({field.name: field.type for field in fields}, data)


def _distinct(kind: str, names: Iterable[str]) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InvalidBundle(f"the {kind} name {name!r} is used twice")
        seen.add(name)
