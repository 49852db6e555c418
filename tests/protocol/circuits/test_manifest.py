"""The manifest's optional keys, which a site takes from strangers like all the rest."""

import json

import pytest
from msgspec.structs import replace

from partialgc_protocol.circuits.bundle import MAX_WIRES, Bundle
from partialgc_protocol.circuits.manifest import (
    DECLINED,
    MAX_KEY_BYTES,
    MAX_REFERENCES,
    Field,
    Manifest,
    Reference,
    Table,
    Variable,
)
from partialgc_protocol.circuits.types import Bit, Bytes, Int, UInt
from partialgc_protocol.errors import InvalidBundle
from tests.mutations.marks import attack, without
from tests.protocol import programs

SOUND = programs.with_tables()
(PROGRAM,) = SOUND.programs


def changed(items, index, **changes):
    return tuple(replace(it, **changes) if k == index else it for k, it in enumerate(items))


def program(**changes):
    return replace(SOUND, programs=(replace(PROGRAM, **changes),))


def stage(number, **changes):
    return program(stages=changed(PROGRAM.stages, number, **changes))


def row(name, /, **changes):
    index = [each.name for each in PROGRAM.rows].index(name)
    return program(rows=changed(PROGRAM.rows, index, **changes))


def table(**changes):
    return replace(SOUND, tables=changed(SOUND.tables, 0, **changes))


def with_rows(count):
    more = (Reference(f"r{k}", "numbered", width=1) for k in range(count - len(PROGRAM.rows)))
    return program(rows=(*PROGRAM.rows, *more))


def beside(**changes):
    """A second program, which has no references of its own."""
    stages = (replace(PROGRAM.stages[0], **{"loads": (), **changes}),)
    return replace(SOUND, programs=(PROGRAM, replace(PROGRAM, name="q", stages=stages, rows=())))


UNSOUND = {
    "signed_key": (table(key=Int(3)), "must be a UInt, Bytes or Text"),
    "long_key": (table(key=UInt(8 * MAX_KEY_BYTES + 1)), "over 1,024 bytes"),
    "initial": (table(initial=b"ab"), "wrong length"),
    "table_twice": (table(name="named"), "'named' is used twice"),
    "table_as_state": (replace(SOUND, state=(Variable("named", Bit()),)), "used twice"),
    "row_as_state": (replace(SOUND, state=(Variable("mine", Bit()),)), "used twice"),
    "row_twice": (row("by_a", name="mine"), "'mine' is used twice"),
    "many_rows": (with_rows(MAX_REFERENCES + 1), "length <= 1000"),
    "no_table": (row("mine", table="other"), "that it lacks"),
    "no_input": (row("by_a", input="c"), "that it lacks"),
    "secret_key": (
        stage(0, public_inputs=(), evaluator_inputs=PROGRAM.stages[0].public_inputs),
        "that it lacks",
    ),
    "past_the_input": (row("by_b", start=9), "does not fit"),
    "past_the_caller": (row("mine", start=1), "does not fit"),
    "past_the_key": (row("by_b", start=0, width=17), "does not fit"),
    "negative_start": (row("by_b", start=-1), "malformed"),
    "width_and_value": (row("by_a", value=b"hi"), "does not fit"),
    "value_and_input": (row("plain", input="b"), "does not fit"),
    "short_value": (row("plain", value=b"h"), "does not fit"),
    "no_text": (row("plain", value=b"\xff\xfe"), "does not fit"),
    "spare_bits": (row("mine", width=0, value=b"\x09"), "does not fit"),
    "key_comes_later": (stage(0, loads=("by_b",)), "loads a variable"),
    "whole_table_loaded": (stage(0, loads=("named",)), "loads a variable"),
    "anothers_row_loaded": (beside(loads=("mine",)), "loads a variable"),
    "anothers_row_saved": (beside(saves=("mine",)), "saves a variable"),
    "saved_early": (stage(0, saves=("mine",)), "saves a variable"),
    "declined_as_bytes": (stage(1, evaluator_outputs=(Field(DECLINED, Bytes(1)),)), "a UInt"),
    "declined_twice": (stage(1, evaluator_outputs=(Field(DECLINED, UInt(1)),) * 2), "used twice"),
    "message": (program(messages=("a\x1b[2J",)), "malformed"),
    "now": (stage(1, now=1), "malformed"),
    "random_bits": (stage(1, random_bits=-1), "malformed"),
    "upgradable": (replace(SOUND, upgradable="yes"), "malformed"),
}


@pytest.mark.parametrize(
    "sound", [SOUND, beside(), with_rows(MAX_REFERENCES), table(key=Bytes(MAX_KEY_BYTES))]
)
def test_a_sound_manifest_with_tables_survives_its_bytes(sound):
    assert Manifest.from_bytes(sound.to_bytes()) == sound


@attack("An unsound key, row or save in a manifest", "it is validated on upload", "400")
@without("known-loads", "> number", "> last", case="key_comes_later")
@without("key-type", case="signed_key")
@without("key-width", case="long_key")
@without("distinct-variables", " + rows", "", case="row_as_state")
@without("reference-limit", "Meta(max_length=MAX_REFERENCES)", "Meta()", case="many_rows")
@without("reference-table", 2, case="secret_key")
@without("reference-width", "len(span) - row.start", "len(span)", case="past_the_input")
@without("reference-width", "table.key", "row", case="past_the_key")
@without("reference-width", 2, case="width_and_value")
@without("reference-constant", 2, case="value_and_input")
@without("reference-constant", 1, case="no_text")
@without("rows-saved-last", "program.rows", "self.references.values()", case="anothers_row_saved")
@without("declined-type", case="declined_as_bytes")
@without("distinct-outputs", put="_distinct('output', ())", case="declined_twice")
@pytest.mark.parametrize("case", UNSOUND)
def test_an_unsound_table_reference_or_stage_is_refused(case):
    broken, cause = UNSOUND[case]
    with pytest.raises(InvalidBundle, match=cause):
        Manifest.from_bytes(broken.to_bytes())


@attack("More random bits than memory", "they count as input wires", "400")
def test_random_bits_count_towards_the_limit_on_wires():
    with pytest.raises(InvalidBundle, match="inputs and outputs"):
        Bundle.of(stage(1, random_bits=MAX_WIRES), {})


@attack("A stage that hides its time or random bits", "the circuit's input count", "400")
@pytest.mark.parametrize("lie", [{"now": False}, {"random_bits": 2}])
def test_a_stage_cannot_pass_the_time_or_random_bits_off_as_another_input(lie):
    lottery = programs.lottery(1)
    add = lottery.manifest.program("add")
    lying = replace(add, stages=changed(add.stages, 0, **lie))
    circuits = {each.digest: each for each in lottery.circuits.values()}
    Bundle.of(lottery.manifest, circuits).validate()
    with pytest.raises(InvalidBundle, match="sizes"):
        Bundle.of(replace(lottery.manifest, programs=(lying,)), circuits).validate()


def test_an_optional_key_is_left_out_when_it_is_empty_and_may_not_be_spelt_out():
    document = json.loads(programs.tally(1).manifest.to_bytes())
    assert "tables" not in document
    with pytest.raises(InvalidBundle, match="canonical"):
        Manifest.from_bytes(json.dumps(document | {"tables": []}, separators=",:").encode())


def test_the_hash_covers_every_optional_key():
    others = [
        table(initial=b""),
        row("plain", value=b"ho"),
        program(messages=("never",)),
        stage(1, now=False),
        stage(1, random_bits=4),
        replace(SOUND, upgradable=False),
        replace(SOUND, tables=(*SOUND.tables, Table("more", Bit(), UInt(1)))),
    ]
    assert len({each.digest for each in [SOUND, *others]}) == len(others) + 1
