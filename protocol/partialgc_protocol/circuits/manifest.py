"""The manifest: all that an evaluator needs to know of an application, and no circuit.

It holds each circuit's hash, so its own hash names the whole application.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from partialgc_protocol.circuits.types import Bytes, Text, Type, UInt, decode_all, parse_type
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import InvalidBundle, InvalidValue

FORMAT = 1
DEFAULT_MEMBERS = 65_535
MAX_MEMBERS = (1 << 24) - 1
MAX_REFERENCES = 1000
"""One program may refer to at most this many rows."""
MAX_KEY_BYTES = 1024
"""Keys are limited because a site pads each to its full width, however small the request is."""
TIME = UInt(40)
"""A program reads the time as Unix seconds."""
DECLINED = "run.declined"
"""This output of the evaluator's holds 0, or 1 + the index of one of the program's messages."""

_OPTIONAL = frozenset({"tables", "upgradable", "rows", "messages", "now", "random_bits"})
"""These keys are left out when empty, so that an application without them keeps its hash."""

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


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    """Rows of `type`, each saved by itself. One that was never saved has `initial`."""

    name: Name
    type: Type
    key: Type
    initial: bytes = b""

    def variable(self, name: str) -> Variable:
        """Describes one of the table's rows as a variable called `name`."""
        return Variable(name, self.type, self.initial)

    def is_key(self, packed: bytes) -> bool:
        """Whether `packed` is a key's canonical encoding. No row may have two encodings."""
        try:
            value = self.key.decode(bits.unpack(packed, self.key.width))
            return bits.pack(self.key.encode(value)) == packed
        except InvalidValue:
            return False


class Reference(Struct, frozen=True, forbid_unknown_fields=True):
    """One of a program's rows, which its stages load and save as a variable called `name`.

    The key is `width` bits from `start` of the public input `input`, or else of the caller's
    number, and then zeros. With no width, it is the packed `value`.
    """

    name: Name
    table: Name
    input: str = ""
    start: Count = 0
    width: Count = 0
    value: bytes = b""


class Stage(Struct, frozen=True, forbid_unknown_fields=True):
    """What one session runs. A program without checkpoints has one stage.

    The circuit's inputs are the caller's number, the public inputs, the time, the random bits,
    the evaluator's and the generator's inputs, and the loads. Its outputs are the evaluator's,
    the generator's, then the saves.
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
    now: bool = False
    random_bits: Count = 0

    @property
    def time_width(self) -> int:
        return TIME.width if self.now else 0


class Program(Struct, frozen=True, forbid_unknown_fields=True, dict=True):
    """`messages` are the reasons for which a run may be declined."""

    name: Name
    owner_only: bool
    stages: Annotated[tuple[Stage, ...], Meta(min_length=1)]
    # check: reference-limit
    rows: Annotated[tuple[Reference, ...], Meta(max_length=MAX_REFERENCES)] = ()
    messages: tuple[Name, ...] = ()

    @cached_property
    def public_spans(self) -> dict[str, tuple[int, range]]:
        """Each public input's stage, and its positions among that stage's public bits."""
        spans = {}
        for number, stage in enumerate(self.stages):
            start = 0
            for field in stage.public_inputs:
                spans[field.name] = number, range(start, start := start + field.type.width)
        return spans


class Manifest(Struct, frozen=True, forbid_unknown_fields=True, dict=True):
    """`carries` are the variables that cross checkpoints; they last only as long as a run."""

    format: int
    name: Name
    max_members: Annotated[int, Meta(ge=1, le=MAX_MEMBERS)]
    state: tuple[Variable, ...]
    carries: tuple[Variable, ...]
    programs: Annotated[tuple[Program, ...], Meta(min_length=1)]
    tables: tuple[Table, ...] = ()
    upgradable: bool = False

    @property
    def caller_width(self) -> int:
        return self.max_members.bit_length()

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """All that a stage can load or save, the references to rows included."""
        rows = [self.table(row.table).variable(name) for name, row in self.references.items()]
        return {variable.name: variable for variable in (*self.state, *self.carries, *rows)}

    @cached_property
    def references(self) -> dict[str, Reference]:
        return {row.name: row for program in self.programs for row in program.rows}

    @property
    def variables_width(self) -> int:
        """Counts the bits of the state and the carries, but not of the tables."""
        return sum(variable.type.width for variable in self.state + self.carries)

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {table.name: table for table in self.tables}

    def table(self, name: str) -> Table:
        return self._tables[name]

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
        given = self.caller_width + stage.time_width + stage.random_bits
        return given + width(fields) + self.state_width(stage.loads)

    def output_width(self, stage: Stage) -> int:
        fields = stage.evaluator_outputs + stage.generator_outputs
        return width(fields) + self.state_width(stage.saves)

    def to_bytes(self) -> bytes:
        whole = msgspec.to_builtins(self, enc_hook=lambda type_: type_.describe())
        stages = [stage for program in whole["programs"] for stage in program["stages"]]
        for part in whole, *whole["programs"], *stages:
            for name in _OPTIONAL & part.keys():
                if not part[name]:
                    del part[name]
        return msgspec.json.encode(whole)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Manifest":
        """Parse and validate an untrusted manifest."""
        try:
            manifest = msgspec.json.decode(data, type=cls, dec_hook=lambda _, it: parse_type(it))
            manifest.validate()
        except (msgspec.DecodeError, UnicodeError, InvalidValue, RecursionError) as error:
            raise InvalidBundle(f"the manifest is malformed: {error}") from None
        # Only one encoding is allowed, so that no two parsers can read one hash differently.
        if manifest.to_bytes() != data:
            raise InvalidBundle("the manifest is not in its canonical form")
        return manifest

    def validate(self) -> None:
        if self.format != FORMAT:
            raise InvalidBundle(f"the manifest has format {self.format}; this release reads 1")
        stored: tuple[Variable | Table, ...] = self.state + self.carries + self.tables
        rows = [row.name for program in self.programs for row in program.rows]
        _distinct("variable", [each.name for each in stored] + rows)  # check: distinct-variables
        _distinct("program", (program.name for program in self.programs))
        for each in stored:  # check: each-variable
            if len(each.initial) not in (0, bits.packed_size(each.type.width)):
                raise InvalidBundle(f"the initial value of {each.name!r} has the wrong length")
        for table in self.tables:  # check: each-table
            if not isinstance(table.key, UInt | Bytes | Text):  # check: key-type
                raise InvalidBundle(f"the key of {table.name!r} must be a UInt, Bytes or Text")
            if table.key.width > 8 * MAX_KEY_BYTES:  # check: key-width
                raise InvalidBundle(f"the key of {table.name!r} is over {MAX_KEY_BYTES:,} bytes")
        state, carries = ({each.name for each in part} for part in (self.state, self.carries))
        for program in self.programs:  # check: each-program
            self._validate_names(program)
            self._validate_stages(program, state, carries)

    def _validate_names(self, program: Program) -> None:
        stages = program.stages
        _distinct("input", (f.name for s in stages for f in s.public_inputs + s.evaluator_inputs))
        _distinct("generator input", (f.name for s in stages for f in s.generator_inputs))
        outputs = [field for stage in stages for field in stage.evaluator_outputs]
        if program.messages:
            # Each stage may have this output, so it is distinct only within one.
            for stage in stages:
                # check: distinct-outputs
                _distinct("output", (field.name for field in stage.evaluator_outputs))
            # check: declined-type
            if any(it.name == DECLINED and not isinstance(it.type, UInt) for it in outputs):
                raise InvalidBundle(f"the output {DECLINED!r} must be a UInt")
            outputs = [field for field in outputs if field.name != DECLINED]
        _distinct("output", (field.name for field in outputs))
        _distinct("generator output", (f.name for s in stages for f in s.generator_outputs))
        for field in (field for stage in stages for field in stage.generator_inputs):
            if field.type != self.generator_inputs[field.name]:
                raise InvalidBundle(f"the generator input {field.name!r} has two types")

    def _validate_stages(self, program: Program, state: set[str], carries: set[str]) -> None:
        # check: each-reference
        known_from = {row.name: self._validate_reference(program, row) for row in program.rows}
        last = len(program.stages) - 1
        for number, stage in enumerate(program.stages):  # check: each-stage
            _distinct("load", stage.loads)
            _distinct("save", stage.saves)
            # check: known-loads
            if any(it not in state and known_from.get(it, last + 1) > number for it in stage.loads):
                raise InvalidBundle(f"{program.name} loads a variable that it cannot have")
            # State changes only with the last stage, so a run that stops early leaves no trace.
            # check: rows-saved-last
            savable = (state, {row.name for row in program.rows}) if number == last else (carries,)
            if set(stage.saves).difference(*savable):  # check: known-saves
                raise InvalidBundle(f"{program.name} saves a variable that its stage may not")
            known_from |= {name: number + 1 for name in stage.saves if name not in known_from}

    def _validate_reference(self, program: Program, row: Reference) -> int:
        """Returns the first stage in which the row's key is known."""
        table = self._tables.get(row.table)
        # check: reference-table
        if table is None or (row.input and row.input not in program.public_spans):
            raise InvalidBundle(f"{program.name} names a row by a table or input that it lacks")
        stage, span = program.public_spans.get(row.input, (0, range(self.caller_width)))
        if row.width:
            # check: reference-width
            fits = row.width <= min(len(span) - row.start, table.key.width) and not row.value
        else:
            # check: reference-constant
            fits = table.is_key(row.value) and not (row.input or row.start)
        if not fits:
            raise InvalidBundle(f"{program.name} has a key that does not fit {table.name!r}")
        return stage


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
    for name in names:  # check: each-name
        if name in seen:
            raise InvalidBundle(f"the {kind} name {name!r} is used twice")
        seen.add(name)
