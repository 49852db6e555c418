"""A cloud that deviates gets no labels that it should not have, and passes off no wrong output."""

import types

import numpy as np
import pytest

from partialgc_protocol import evaluator
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.errors import BadOutput, Failed, OutOfStep, Rejected
from partialgc_protocol.evaluator import halves, mac
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.cut_and_choose.cheating import Ends, claim_version
from tests.protocol.tampering import START, flip, flipped, overwrite, spoil_half


def assert_no_labels_sent(session, ends):
    assert session.ends == ends
    assert Kind.OT_ROWS not in session.generator.sent
    assert session.generator.log[-1] == ("read", 2 * (BLOCK + DIGEST))


@attack("A changed share", "the evaluator's audit", "rejected")
@without("cloud-audit-value", put="False")
def test_a_changed_share_is_rejected(session):
    spoil_half(session, "cloud", -1)
    assert_no_labels_sent(session.attempt(), Ends.GENERATOR_REJECTS)


@attack("A changed share, opened as the true one", "the audit's digest", "aborted")
@without("ot-consistency", put="not hmac.compare_digest(check_digest, expected[:DIGEST])")
def test_a_changed_share_that_is_opened_as_the_true_one_aborts(session):
    true_value = session.submission.generator_half[2 * BLOCK : 3 * BLOCK]
    spoil_half(session, "cloud", -1)
    session.attempt(cloud_sends={Kind.OT_OPENING: overwrite(BLOCK + DIGEST, true_value)})
    assert_no_labels_sent(session, Ends.GENERATOR_ABORTS)


@attack("Inconsistent OT choices, to learn `Γ`", "the consistency check's digest", "aborted")
@without("ot-consistency", put="not hmac.compare_digest(audit_digest, expected[DIGEST:])")
@pytest.mark.parametrize("columns", [slice(0, None, 2), slice(None)], ids=["half", "all"])
@pytest.mark.parametrize("part", ["share", "b", "m_c", "mask"])
def test_ot_choices_that_differ_between_columns_or_from_the_opening_abort(session, columns, part):
    encoded = session.layout.encoded
    choice = {"share": 0, "b": encoded - 1, "m_c": encoded, "mask": encoded + KAPPA}[part]

    def hook(body):
        matrix = np.frombuffer(body, np.uint8, offset=2 * BLOCK).reshape(KAPPA, -1)
        matrix[columns, choice // 8] ^= 1 << choice % 8

    assert_no_labels_sent(
        session.attempt(cloud_sends={Kind.EXTENSION: hook}), Ends.GENERATOR_ABORTS
    )
    assert str(session.generator.error) == "the cloud's opening of its OT choices does not verify"


@pytest.mark.parametrize("fold", ["check", "audit"])
def test_a_wrong_bit_or_digest_in_the_clouds_opening_aborts(session, fold):
    start = (BLOCK + DIGEST) * (fold == "audit")
    for byte in 0, BLOCK:
        session.attempt(cloud_sends={Kind.OT_OPENING: flip(start + byte)})
        assert_no_labels_sent(session, Ends.GENERATOR_ABORTS)


@attack("Another audit seed, to learn `g`", "its hash, before any opening", "rejected")
@without("generator-audit-seed", put="False")
def test_a_second_seed_under_the_generators_mask_is_rejected_with_nothing_opened(session):
    session.attempt(cloud_sends={Kind.INPUT_CHALLENGE: flip(BLOCK)})
    assert session.ends == Ends.GENERATOR_REJECTS
    assert Kind.INPUT_OPENING not in session.generator.sent


@attack("A split with the wrong `N`", "the split proof", "the evaluator refuses")
@without("split-verified")
@pytest.mark.parametrize("evaluated", [0, 2, 4, 8])
def test_a_split_with_the_wrong_n_is_found_out_by_every_evaluator(monkeypatch, evaluated):
    split = np.array([0] * evaluated + [1] * (8 - evaluated), np.uint8)
    monkeypatch.setattr(set_up, "draw_split", lambda parameters: split)
    monkeypatch.setattr(set_up, "hmac", types.SimpleNamespace(compare_digest=lambda *_: True))
    session = programs.tally(8).session("put").attempt()
    with pytest.raises(BadOutput):
        evaluator.verify_split(session.generator.tentative.proof, session.cloud.tentative.proof)


@attack("A second set-up", "the generator goes by its own version", "failed")
def test_a_second_set_up_is_refused(tally):
    session = tally.session("put").change("cloud", version=0, keys=b"")
    assert session.attempt().ends == (OutOfStep, OutOfStep)
    session.attempt({Kind.HELLO: claim_version(0)}, {Kind.HELLO: claim_version(1)})
    assert session.ends == (Failed, Rejected)
    assert Kind.BASE_OT not in session.generator.sent


@attack("A flipped bit in an output", "the MAC; spare bits", "the receiver refuses")
@without("output-mac", put="False")
@without("output-padding")
def test_an_output_with_any_bit_flipped_is_refused(session):
    outputs = session.attempt().finish()
    for open_, padded in (session.open, outputs.evaluator), (session.open_own, outputs.generator):
        assert open_(padded) == START + 3
        for bit in range(8 * len(padded)):
            with pytest.raises(BadOutput):
                open_(flipped(padded, *divmod(bit, 8)))


@attack("An output cut short or lengthened", "its length", "the receiver refuses")
@without("output-length")
def test_an_output_of_the_wrong_length_is_refused(session):
    outputs = session.attempt().finish()
    for open_, padded in (session.open, outputs.evaluator), (session.open_own, outputs.generator):
        for wrong in b"", padded[:-1], padded + b"\0":
            with pytest.raises(BadOutput):
                open_(wrong)


@attack("An earlier or another party's output", "the MAC", "the receiver refuses")
def test_a_replayed_or_swapped_output_is_refused(tally):
    earlier = tally.session("add").attempt().finish()
    session = tally.session("add").attempt()
    outputs = session.finish()
    for wrong in earlier.evaluator, outputs.generator:
        with pytest.raises(BadOutput):
            session.open(wrong)
    for wrong in earlier.generator, outputs.evaluator:
        with pytest.raises(BadOutput):
            session.open_own(wrong)


@attack("A made-up receipt or output", "the tag pad", "the receiver refuses")
@without("generator-has-output", put="False")
def test_a_made_up_receipt_or_generator_output_is_refused(tally):
    session = tally.session("put").attempt()
    with pytest.raises(BadOutput):
        session.open(bytes(BLOCK))
    with pytest.raises(BadOutput):
        session.open_own(session.finish().evaluator)


@attack("Reading the evaluator's output in transit", "the second pad")
@without("second-pad", put="bits.zeros(output_width + KAPPA)")
def test_the_generators_pads_alone_do_not_open_the_evaluators_output(session):
    padded = mac.unpack_padded(session.attempt().finish().evaluator, 4)
    cover = halves.generator_share(session.submission.generator_half[:BLOCK], 4, 4)[4:-KAPPA]
    with pytest.raises(BadOutput):
        mac.uncover(cover, padded)
