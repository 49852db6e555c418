"""Validation reaches the last gate, stage, program, variable and row."""

import zlib

import pytest
from msgspec.structs import replace

from partialgc_protocol.circuits import changes, gates, row_keys
from partialgc_protocol.circuits.bundle import MAX_GATES, MAX_WIRES, Bundle
from partialgc_protocol.circuits.manifest import Field, Manifest, Reference, Table, Variable
from partialgc_protocol.circuits.types import Bit, Int, UInt
from partialgc_protocol.errors import InvalidBundle, InvalidValue
from tests.mutations.marks import attack, shortened, without
from tests.protocol.circuits.test_circuit import circuit
from tests.protocol.circuits.test_manifest import PROGRAM, SOUND, changed, program
from tests.protocol.conftest import by_id
from tests.protocol.programs import several


@attack("An unsound last gate or output", "every batch of gates is validated", "refused")
@shortened("each-gate-batch", case="read")
@without("gate-slots", "out < CONSTANTS", "({})[:1]", case="write")
@without("output-slots", put="(self.outputs > highest)[:1].any()", case="output")
@by_id(
    "gate, output, cause",
    read=((2, 5, 4), 4, "before it is set"),
    write=((2, 3, 1), 4, "writes to a constant"),
    output=((2, 3, 4), 5, "never set"),
)
def test_a_circuit_whose_last_gate_or_output_is_unsound_is_refused(
    monkeypatch, gate, output, cause
):
    monkeypatch.setattr(gates, "_BATCH", 2)
    with pytest.raises(InvalidBundle, match=cause):
        circuit([*[(2, 3, 4)] * 5, gate], [4, 4, output]).validate()


def bundle_whose_last_stage_has(**lie):
    computation = several(1)
    *others, last = computation.manifest.programs
    last = replace(last, stages=changed(last.stages, 0, **lie))
    circuits = {each.digest: each for each in computation.circuits.values()}
    return Bundle.of(replace(computation.manifest, programs=(*others, last)), circuits)


@attack("A false or oversized last stage", "every stage is checked", "refused")
@shortened("each-circuit", case="shared")
@without("each-circuit-size", "reversed(manifest.stages)", "[*{}][-1:]", case="wires")
@by_id(
    "lie, cause",
    slots=({"slots": 1}, "sizes"),
    shared=({"circuit": several(1).circuits["put"].digest}, "sizes"),
    gates=({"gates": MAX_GATES + 1}, "gates"),
    wires=({"random_bits": MAX_WIRES}, "inputs and outputs"),
)
def test_a_bundle_whose_last_stage_is_unsound_is_refused(lie, cause):
    with pytest.raises(InvalidBundle, match=cause):
        bundle_whose_last_stage_has(**lie).validate()


@attack("Another last byte in the last circuit", "each circuit is hashed whole", "refused")
def test_a_bundle_whose_last_circuit_ends_in_another_byte_is_refused():
    bundle = bundle_whose_last_stage_has()
    bundle.validate()
    digest, deflated = [*bundle.deflated.items()][-1]
    other = zlib.compress(zlib.decompress(deflated)[:-1] + b"\1")
    with pytest.raises(InvalidBundle, match="hash"):
        Bundle(bundle.manifest, {**bundle.deflated, digest: other}).validate()


def with_last_table(**fields):
    table = replace(Table("last", UInt(4), UInt(4)), **fields)
    return replace(SOUND, tables=(*SOUND.tables, table))


def with_last_stage(**fields):
    """In a second program, behind a sound stage that has a generator input."""
    first = replace(PROGRAM.stages[0], loads=(), generator_inputs=(Field("g", Bit()),))
    last = replace(first, **{"public_inputs": (), "generator_inputs": (), **fields})
    second = replace(PROGRAM, name="q", stages=(first, last), rows=())
    state = Variable("v", Bit()), Variable("w", Bit())
    return replace(SOUND, state=state, programs=(PROGRAM, second))


SOUND_TO_THE_END = [with_last_table(), with_last_stage(loads=("v", "w"), saves=("v", "w"))]
UNSOUND_AT_THE_END = {
    "initial": (with_last_table(initial=b"ab"), "wrong length"),
    "key": (with_last_table(key=Int(3)), "must be a UInt"),
    "row": (program(rows=(*PROGRAM.rows, Reference("last", "named"))), "does not fit"),
    "load": (with_last_stage(loads=("v", "mine")), "loads"),
    "save": (with_last_stage(saves=("v", "mine")), "saves"),
    "name": (with_last_stage(loads=("v", "w", "v")), "used twice"),
}
"""The JavaScript module is held to these too."""


@attack("An unsound last table, row, load, save or name", "each is validated", "refused")
@shortened("each-variable", case="initial")
@shortened("each-table", case="key")
@shortened("each-program", case="load")
@shortened("each-stage", case="load")
@shortened("known-loads", "stage.loads", case="load")
@shortened("known-saves", "stage.saves", case="save")
@shortened("each-name", case="name")
@without("each-reference", "self", "0 if row in program.rows[1:][-1:] else {}", case="row")
@pytest.mark.parametrize("case", UNSOUND_AT_THE_END)
def test_a_manifest_that_is_unsound_only_at_its_end_is_refused(case):
    for sound in SOUND_TO_THE_END:
        sound.validate()
    broken, cause = UNSOUND_AT_THE_END[case]
    with pytest.raises(InvalidBundle, match=cause):
        Manifest.from_bytes(broken.to_bytes())


@attack("An upgrade that changes the last table's type", "every type is compared", "refused")
@shortened("each-kept-type")
def test_an_upgrade_that_changes_the_last_tables_type_is_refused():
    with pytest.raises(InvalidValue, match="'last' is a table of"):
        changes.between(with_last_table(), with_last_table(type=UInt(5)), drop=())


@attack("A last key that names a saved row again", "every key is compared", "refused")
@shortened("each-row-apart")
def test_a_last_key_that_names_a_saved_row_again_is_refused():
    again = replace(PROGRAM.rows[0], name="again")
    manifest = program(rows=(*PROGRAM.rows, again))
    with pytest.raises(InvalidValue, match="name the same row"):
        row_keys.keys_of(manifest, manifest.programs[0], 1, {})
