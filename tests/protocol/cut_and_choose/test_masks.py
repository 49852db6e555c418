"""What a server opens says nothing, even to a peer that has guessed all but the mask."""

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA, fold_matrix, product
from partialgc_protocol.cut_and_choose import encoding
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.evaluator import halves
from tests.mutations.marks import attack, without
from tests.protocol.tampering import watch


def is_unmasked(challenge, opening, guess):
    return opening[:BLOCK] == bits.pack(product(fold_matrix(challenge[:BLOCK], len(guess)), guess))


@attack("Testing a guess at the generator's input", "the fresh mask")
@without("input-hash-padding", put="bits.join([entered, bits.zeros(KAPPA)])")
def test_the_generators_hash_confirms_no_guess_at_its_input(tally):
    session = tally.session("put").attempt()
    guess = halves.generator_share(session.submission.generator_half[:BLOCK], 4, 0)
    assert len(guess) == session.layout.generator_wires - KAPPA
    challenge = session.cloud.sent[Kind.INPUT_CHALLENGE]
    assert not is_unmasked(challenge, session.generator.sent[Kind.INPUT_OPENING], guess)


@attack("Testing a guess at the cloud's OT choices", "the fresh mask")
@without("choice-padding", put="bits.join([encoded, m_c, bits.zeros(KAPPA)])")
def test_the_clouds_consistency_check_confirms_no_guess_at_its_choices(tally, monkeypatch):
    encoded = watch(monkeypatch, "cloud", encoding, "encode")
    session = tally.session("put").attempt()
    guess = bits.join([encoded[0], halves.cloud_mask(session.submission.cloud_half[:BLOCK])])
    challenge = session.generator.sent[Kind.OT_CHALLENGE]
    assert not is_unmasked(challenge, session.cloud.sent[Kind.OT_OPENING], guess)


@attack("Testing a guess at `x_c` on the audit", "the mask `m_c`")
@without("cloud-mask", put="bits.zeros(KAPPA)")
def test_the_audit_of_the_cloud_confirms_no_guess_at_its_share(tally):
    made = tally.session("put").submission
    guess = bits.unpack(made.cloud_half[-1:], 4)
    assert not is_unmasked(made.generator_half[BLOCK:], made.generator_half[2 * BLOCK :], guess)


@attack("Reading the generator's output", "its own pads")
@without("output-cover", put="bits.zeros(length(self.own_cover))")
def test_the_cloud_sees_one_output_of_the_generators_differently_each_time(tally):
    padded = [tally.session("add").attempt().finish().generator for _ in range(8)]
    assert len({it[0] for it in padded}) > 1
    assert len({it[1:] for it in padded}) == len(padded)
