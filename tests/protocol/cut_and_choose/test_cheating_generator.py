"""A generator that deviates is caught, outvoted or harmless. No wrong output is ever accepted."""

import numpy as np
import pytest

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.cut_and_choose import encoding, layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import cut_and_choose, generator_input_check
from partialgc_protocol.cut_and_choose.phases.circuit_output import decode
from partialgc_protocol.cut_and_choose.stored import CloudClosing
from partialgc_protocol.errors import Aborted, Failed, OutOfStep
from partialgc_protocol.evaluator import halves
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.cut_and_choose.cheating import (
    LANES,
    Ends,
    claim_version,
    invert_saved_bit,
    labels,
    spoil,
)
from tests.protocol.tampering import START, deviate, flip, watch

RIGHT = START + 3, START + 3
BAD_LABEL = "a label that the generator sent by OT does not verify"


def assert_aborted(session, text, ends=Ends.CLOUD_ABORTS_LATE):
    assert session.ends == ends
    assert str(session.cloud.error) == text
    assert session.cloud.tentative is None


@attack("A wrong table", "recomputed in check circuits", "aborted")
@without("table-verifies", put="False")
@pytest.mark.parametrize("kind", [Kind.TABLES, Kind.MAC_TABLES])
@pytest.mark.parametrize("row", [0, 1, -1])
def test_a_wrong_table_in_one_some_or_all_circuits_aborts(tally, session, kind, row):
    some = tally.evaluated + tally.checked[:1]
    for lanes in *([lane] for lane in tally.checked), some, slice(None):
        session.attempt({kind: spoil(lanes, row)})
        assert_aborted(session, "a garbled table does not verify")


@attack("Wrong rows in a few evaluation circuits", "the majority", "outvoted")
@pytest.mark.parametrize("kind", [Kind.PARTIAL_GATES, Kind.TABLES, Kind.MAC_TABLES])
def test_wrong_rows_in_a_minority_of_evaluation_circuits_are_outvoted_in_silence(
    tally, session, kind
):
    honest = session.attempt().cloud.log
    session.attempt({kind: spoil(tally.evaluated[:2], slice(None))})
    assert session.cloud.log == honest
    assert session.commit() == RIGHT
    assert tally.run("add") == RIGHT


@attack("A wrong partial gate", "recomputed in check circuits", "aborted")
@without("partial-input-gates")
def test_a_wrong_partial_gate_aborts(tally, session):
    for lane in tally.checked:
        session.attempt({Kind.PARTIAL_GATES: spoil([lane], -1)})
        assert_aborted(session, "a partial input gate does not verify")


@attack("Going on after a mismatch", "the link is not used again", "aborted")
@pytest.mark.parametrize("kind", [Kind.OT_ROWS, Kind.PARTIAL_GATES, Kind.TABLES])
def test_the_cloud_touches_the_link_no_more_after_a_mismatch(session, kind, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_BYTES", 1)
    session.attempt({kind: spoil(slice(None), slice(None))})
    assert session.ends[1] is Aborted
    sent = session.generator.sent
    before = sum(9 + len(body) for earlier, body in sent.items() if earlier < kind)
    one_chunk = 2 * BLOCK * LANES
    assert session.cloud.bytes_read == before + 9 + one_chunk
    assert session.cloud.log[-1] == ("read", one_chunk)


@attack("A wrong seed", "labels against the seed", "aborted")
def test_a_wrong_seed_aborts(tally, session):
    session.attempt({Kind.SEEDS: spoil(tally.checked[:1])})
    assert_aborted(session, BAD_LABEL)


def other_input_in(lane, monkeypatch):
    """Hooks that give one circuit the valid label of the other value of the generator's bit 0."""
    offsets = watch(monkeypatch, "generator", cut_and_choose, "_offsets")

    def hook(body):
        labels(body)[0, lane] ^= offsets[-1][lane]

    return {Kind.GENERATOR_LABELS: hook}


@attack("Different inputs in different circuits", "the universal hash's digests", "aborted")
@without("input-digests", "check_digests +", "expected[:len(check_digests)] +")
def test_another_input_in_one_evaluation_circuit_aborts(tally, session, monkeypatch):
    for lane in tally.evaluated:
        session.attempt(other_input_in(lane, monkeypatch))
        assert_aborted(session, "the generator's opening of its input does not verify")


@attack("Mixed inputs with matching digests", "seeds; the majority", "aborted or outvoted")
@pytest.mark.parametrize("checked", [True, False])
def test_another_input_with_digests_to_match_is_caught_if_checked_and_else_outvoted(
    tally, session, monkeypatch, checked
):
    lane = (tally.checked if checked else tally.evaluated)[0]

    def folds(original, layout, garbling, *matrices):
        garbling.generator_wires[0, lane] ^= garbling.offsets[lane]
        folded = original(layout, garbling, *matrices)
        garbling.generator_wires[0, lane] ^= garbling.offsets[lane]
        return folded

    deviate(monkeypatch, "generator", generator_input_check, "_folds", folds)
    session.attempt(other_input_in(lane, monkeypatch))
    if checked:
        assert session.ends == Ends.CLOUD_ABORTS_LATE
    else:
        assert session.commit() == RIGHT


@attack("A label that means neither value", "the digests", "aborted")
def test_a_label_that_is_not_valid_aborts_on_any_input_wire(tally, session):
    wires = session.layout
    for span in wires.own, wires.own_cover, wires.share, wires.cover, wires.m_g, wires.fresh_mask:
        session.attempt({Kind.GENERATOR_LABELS: spoil(tally.evaluated[:1], span.stop - 1)})
        assert session.ends == Ends.CLOUD_ABORTS_LATE


@attack("A false opening", "both folds' digests, in every circuit", "aborted")
@without("input-digests", "+ audit_digests", "+ expected[len(check_digests):]")
@pytest.mark.parametrize("fold", ["hash", "audit"])
def test_a_wrong_bit_or_digest_in_the_generators_opening_aborts(session, fold):
    start = (BLOCK + DIGEST * LANES) * (fold == "audit")
    for byte in 0, *range(BLOCK, BLOCK + DIGEST * LANES, DIGEST):
        assert (
            session.attempt({Kind.INPUT_OPENING: flip(start + byte)}).ends == Ends.CLOUD_ABORTS_LATE
        )


@attack("A changed share, pad or MAC key", "the evaluator's audit", "rejected")
@without("generator-audit-value", put="False")
@pytest.mark.parametrize("bit", [0, 4, 8, 136], ids=["x_g", "pad", "MAC key", "tag pad"])
def test_a_changed_share_of_the_evaluators_input_is_rejected(session, monkeypatch, bit):
    def changed(original, *arguments):
        share = original(*arguments)
        share[bit] ^= 1
        return share

    deviate(monkeypatch, "generator", halves, "generator_share", changed)
    assert session.attempt().ends == Ends.CLOUD_REJECTS_LATE
    assert session.cloud.tentative is None


@attack("A changed share, pad or MAC key, opened as the true one", "the digests", "aborted")
def test_a_changed_share_that_is_opened_as_the_true_one_aborts(session, monkeypatch):
    def changed(original, server, inputs):
        inputs = inputs.copy()
        inputs[server.layout.g.start] ^= 1
        return original(server, inputs)

    deviate(monkeypatch, "generator", cut_and_choose, "generator", changed)
    assert session.attempt().ends == Ends.CLOUD_ABORTS_LATE


@attack("Another audit seed, to learn `x_c`", "its hash, before any opening", "rejected")
@without("cloud-audit-seed", put="False")
def test_a_second_seed_under_the_clouds_mask_is_rejected_with_nothing_opened(session):
    assert session.attempt({Kind.OT_CHALLENGE: flip(BLOCK)}).ends == Ends.CLOUD_REJECTS
    assert Kind.OT_OPENING not in session.cloud.sent


@attack("A bad OT row for one value", "labels against the seed", "aborted if chosen")
@pytest.mark.parametrize("chosen", [True, False])
def test_a_bad_ot_row_for_one_value_aborts_if_it_is_chosen_and_is_else_harmless(
    session, monkeypatch, chosen
):
    encoded = watch(monkeypatch, "cloud", encoding, "encode")
    session.attempt({Kind.OT_ROWS: lambda it: spoil(slice(None), encoded[0][0] ^ (not chosen))(it)})
    if chosen:
        assert_aborted(session, BAD_LABEL)
    else:
        assert session.commit() == RIGHT


@attack("OT errors that cancel in decoding", "each wire is compared first", "aborted")
@without("ot-rows")
def test_errors_in_ot_rows_that_cancel_in_decoding_abort(session, monkeypatch):
    matrices = watch(monkeypatch, "generator", encoding, "matrix")

    def hook(body):
        r = np.unpackbits(matrices[0], axis=1, bitorder="little")
        column = int(r.sum(axis=0).argmax())
        for wire in *np.flatnonzero(r[:, column]), len(r) + column:
            spoil(slice(None), slice(2 * wire, 2 * wire + 2))(body)

    assert session.attempt({Kind.OT_ROWS: hook}).ends == Ends.CLOUD_ABORTS_LATE


def with_wrong_bits(decoding, lanes, rows=slice(None)):
    wrong = np.unpackbits(np.frombuffer(decoding, np.uint8), bitorder="little")
    wrong[: len(wrong) // LANES * LANES].reshape(-1, LANES)[rows, lanes] ^= 1
    return bits.pack(wrong)


@attack("A wrong decoding bit", "colours in check circuits", "aborted")
@without("checked-decoding")
@pytest.mark.parametrize("row", [0, 100, -1])
def test_a_wrong_decoding_bit_in_a_check_circuit_aborts(tally, session, row):
    session.attempt()
    for lane in tally.checked:
        with pytest.raises(Aborted, match=r"^a decoding bit does not verify$"):
            session.finish(with_wrong_bits(session.decoding, [lane], row))


@attack("A wrong decoding bit, in a few evaluation circuits", "the majority", "outvoted")
@without("majority", put="values[:, evaluated.argmax()].astype(np.uint8)")
def test_wrong_decoding_bits_in_a_minority_of_evaluation_circuits_are_outvoted(tally, session):
    session.attempt()
    for start in range(4):
        wrong = with_wrong_bits(session.decoding, tally.evaluated[start : start + 2])
        assert session.commit(wrong) == RIGHT


def test_a_tie_between_evaluation_circuits_gives_0():
    closing = CloudClosing(bytes([0, 1, 0, 1, 1]), bytes(80), 0, 0, bytes(16))
    for votes, tag in ([1, 0, 0, 0, 0], 0), ([0, 0, 1, 0, 0], 0), ([1, 0, 1, 0, 0], 255):
        decoding = bits.pack(np.array(votes * 128, np.uint8))
        assert decode(closing, decoding).evaluator == bytes([tag]) * 16


@attack("A changed saved value", "the tables that follow from it", "aborted")
def test_a_changed_saved_value_aborts(session):
    invert_saved_bit(session, slice(None)).attempt()
    assert_aborted(session, "a garbled table does not verify")


def test_a_saved_value_changed_in_a_minority_of_evaluation_circuits_is_outvoted(tally, session):
    assert invert_saved_bit(session, tally.evaluated[:2]).attempt().commit() == RIGHT


@attack("A second set-up", "the state's version", "failed")
def test_a_second_set_up_fails(tally):
    session = tally.session("put").change("generator", version=0, keys=b"")
    assert session.attempt().ends == (OutOfStep, OutOfStep)
    assert session.cloud.sent.keys() == {Kind.HELLO}


@attack("A second set-up, claiming the right version", "the cloud goes by its own", "rejected")
def test_a_second_set_up_behind_a_false_version_is_rejected(tally):
    session = tally.session("put").change("generator", version=0, keys=b"")
    session.attempt({Kind.HELLO: claim_version(1)}, {Kind.HELLO: claim_version(0)})
    assert session.ends == Ends.CLOUD_REJECTS
    assert session.cloud.sent.keys() == {Kind.HELLO}


@attack("An older state", "the state's version", "failed")
@without("state-version")
def test_an_older_state_version_fails(tally):
    old = tally.generator
    tally.run("add")
    tally.generator = old
    assert tally.session("put").attempt().ends == (OutOfStep, OutOfStep)


@attack("An older or forgotten variable", "the loads' versions", "failed")
@without("same-loads")
def test_an_older_or_forgotten_variable_fails(tally):
    old = tally.generator.saved
    tally.run("add")
    for saved in old, {}:
        session = tally.session("add").change("generator", saved=saved)
        assert session.attempt().ends == (Failed, Failed)


@attack("Older labels, claiming the right version", "the partial gates", "aborted")
def test_older_labels_behind_a_false_version_abort(tally):
    old = tally.generator.saved["total"]
    tally.run("add")
    session = tally.session("add").change_wires("generator", "total", old.data)
    assert_aborted(session.attempt(), "a partial input gate does not verify")


@attack("Older keys, claiming the right version", "the ratchet", "aborted")
@without("key-ratchet", put="keys")
def test_older_keys_behind_a_false_version_abort(tally):
    old = tally.generator.keys
    tally.run("add")
    assert (
        tally.session("put").change("generator", keys=old).attempt().ends == Ends.CLOUD_ABORTS_LATE
    )


@attack("A wrong share or hash in the split proof", "the cloud recovers `u` and `v`", "aborted")
@without("split-proof")
@pytest.mark.parametrize("part", ["u", "v", "hash"])
def test_a_wrong_split_proof_aborts(part):
    def hook(body):
        for lane in range(3):
            flip(-1 if part == "hash" else BLOCK * (3 * (part == "v") + lane), lane)(body)

    session = programs.tally(3).session("put").attempt({Kind.SPLIT_PROOF: hook})
    assert_aborted(session, "the generator's split proof does not verify", Ends.CLOUD_ABORTS)
