"""Manifests and bundles, which a site takes from strangers."""

import zlib

import pytest
from msgspec.structs import replace

from partialgc_protocol.circuits.builder import Builder
from partialgc_protocol.circuits.bundle import MAX_GATES, Bundle
from partialgc_protocol.circuits.manifest import Field, Manifest, Program, Stage, Variable
from partialgc_protocol.circuits.types import Bit, Bytes, UInt
from partialgc_protocol.errors import InvalidBundle

_builder = Builder(3)
CIRCUIT = _builder.build([_builder.and_(*_builder.inputs[1:])])
X = (Field("x", Bit()),)
STAGE = Stage(CIRCUIT.digest, 1, 1, CIRCUIT.slots, evaluator_inputs=X, loads=("v",), saves=("v",))
V, CARRY = Variable("v", Bit(), b"\x01"), Variable("c", Bit())


def manifest(*stages, **changes):
    programs = (Program("p", False, stages or (STAGE,)),)
    return replace(Manifest(1, "app", 1, (V,), (CARRY,), programs), **changes)


def bundle(*stages, **changes):
    return Bundle.of(manifest(*stages, **changes), {CIRCUIT.digest: CIRCUIT})


def test_a_bundle_survives_its_bytes():
    parsed = Bundle.from_bytes(bundle().to_bytes())
    parsed.validate()
    assert parsed.manifest == manifest()
    assert parsed.circuit(STAGE).to_bytes() == CIRCUIT.to_bytes()


def test_the_hash_covers_the_initial_state_the_circuits_and_who_may_run_what():
    others = [
        manifest(state=(replace(V, initial=b""),)),
        manifest(replace(STAGE, circuit="0" * 64)),
        manifest(programs=(Program("p", True, (STAGE,)),)),
    ]
    assert len({each.digest for each in [manifest(), *others]}) == 4


IDLE = replace(STAGE, evaluator_inputs=(), saves=())


def taking(type_, name):
    return Program(name, False, (replace(IDLE, generator_inputs=(Field("g", type_),)),))


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (manifest(format=2), "format 2"),
        (manifest(max_members=0), "malformed"),
        (manifest(name="a\nb"), "malformed"),
        (manifest(state=(V, V)), "'v' is used twice"),
        (manifest(state=(replace(V, initial=b"ab"),)), "wrong length"),
        (manifest(replace(STAGE, public_inputs=X)), "'x' is used twice"),
        (manifest(replace(STAGE, loads=("c",))), "loads a variable"),
        (manifest(replace(STAGE, saves=("c",))), "saves a variable"),
        (manifest(STAGE, IDLE), "saves a variable"),
        (manifest(programs=(taking(UInt(1), "p"), taking(UInt(2), "q"))), "two types"),
    ],
)
def test_an_unsound_manifest_is_refused(broken, cause):
    with pytest.raises(InvalidBundle, match=cause):
        Manifest.from_bytes(broken.to_bytes())


def test_a_manifest_has_one_spelling():
    with pytest.raises(InvalidBundle, match="canonical"):
        Manifest.from_bytes(manifest().to_bytes().replace(b",", b", "))


@pytest.mark.parametrize("lie", [{"ands": 0}, {"slots": 99}, {"evaluator_inputs": ()}])
def test_a_manifest_that_misdescribes_its_circuit_is_refused(lie):
    with pytest.raises(InvalidBundle, match="sizes"):
        bundle(replace(STAGE, **lie)).validate()


def test_a_circuit_that_inflates_to_something_else_is_refused():
    with pytest.raises(InvalidBundle, match="hash"):
        Bundle(manifest(), {CIRCUIT.digest: zlib.compress(bytes(10**7))}).validate()


def test_a_bundle_past_a_limit_is_refused_when_it_is_made():
    with pytest.raises(InvalidBundle, match="gates"):
        bundle(replace(STAGE, gates=MAX_GATES + 1))
    with pytest.raises(InvalidBundle, match="a manifest may take"):
        bundle(state=tuple(Variable(name, Bytes(2**21), bytes(2**21)) for name in "vw"))


def test_a_bundle_cut_off_or_added_to_is_refused():
    data = bundle().to_bytes()
    for wrong in [data[:size] for size in range(len(data))] + [data + bytes(4)]:
        with pytest.raises(InvalidBundle):
            Bundle.from_bytes(wrong)
