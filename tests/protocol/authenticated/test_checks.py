"""A cheat for each check of a batch, of the loads and of the outputs."""

import msgspec
import numpy as np
import pytest

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.garbling import batches, products
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.stored import SavedWires
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.engine import Saved
from partialgc_protocol.errors import Aborted, Failed, Rejected
from tests.mutations.marks import attack, delayed, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.chains import chain
from tests.protocol.authenticated.cheating import (
    AUDIT,
    AUDIT_DIGEST,
    COLUMNS_DIGEST,
    HASH_OF_R,
    LOADS_PROOF,
    assert_aborted,
    assert_stopped,
    flip_bits,
    flip_blocks,
    in_batch,
)
from tests.protocol.cut_and_choose.tampering import START, deviate, flip, flipped, overwrite

each_batch = pytest.mark.parametrize("batch", [0, 1])
by_generator = pytest.mark.parametrize("cheat", ["generator"], indirect=True)
by_cloud = pytest.mark.parametrize("cheat", ["cloud"], indirect=True)

CANCELLING = {"run": (0, 1), "runs": (0, 128), "modulus": (0, 1, 2, 7, 128)}
"""Wrong bits that a plain XOR, a sum of `pack`s, or a `pack` of longer runs would not see."""
cancelling = pytest.mark.parametrize("places", CANCELLING.values(), ids=list(CANCELLING))


def spoiled(tally, cheat, kind, hook, batch=0):
    return cheat.attempt(tally.session("add"), {kind: in_batch(batch, hook)})


def with_another_share(session, role):
    """g comes from the generator's seed, and x_c ends the cloud's half."""
    half = flipped(session.jobs[role].half, 0 if role == "generator" else -1)
    return session.change(role, half=half)


def with_total(session, role, data):
    """Under the version that the other server expects."""
    version = session.jobs[role].saved["total"].version
    return session.change(role, saved={"total": Saved(version, data)})


@attack(
    "Inconsistent columns, to learn `Δ`",
    "the columns' digest",
    "aborted",
    also="test_a_batch_with_no_and_has_its_columns_checked_too",
)
@without("columns-digest", case="cloud-1")
@each_batch
def test_corrections_of_different_bits_in_different_groups_abort(tally, cheat, batch):
    victim = spoiled(tally, cheat, Kind.CORRECTIONS, flip_blocks(16), batch)
    assert_aborted(victim, cheating.COLUMNS, batch)


@attack("A false answer to the challenge", "the columns' digest", "aborted")
@each_batch
@pytest.mark.parametrize("byte", [HASH_OF_R, COLUMNS_DIGEST], ids=["hash", "digest"])
def test_a_wrong_answer_to_the_column_check_aborts(tally, cheat, batch, byte):
    assert_aborted(spoiled(tally, cheat, Kind.ANSWER, flip(byte), batch), cheating.COLUMNS, batch)


@attack(
    "Inconsistent columns, to learn `Δ` error in two blocks", "a weight for each block", "aborted"
)
@without(
    "column-weights",
    put="labels_of(primitives.expand(seed, 'column hash', BLOCK) * (blocks - 1))",
    case="cloud",
)
def test_errors_in_two_blocks_of_a_column_do_not_cancel(tally, cheat):
    def hook(body):
        np.frombuffer(body, np.uint8).reshape(-1, 32, BLOCK)[:2, :16, 0] ^= 1

    assert_aborted(spoiled(tally, cheat, Kind.CORRECTIONS, hook), cheating.COLUMNS)


def test_a_batch_with_no_and_has_its_columns_checked_too(tally, cheat):
    victim = cheat.attempt(tally.session("put"), {Kind.CORRECTIONS: flip_blocks(16)})
    assert_aborted(victim, cheating.COLUMNS)


@attack("Another audit seed, to learn a share", "its hash, before any fold is shown", "rejected")
@without("audit-seed", put="False", case="cloud")
def test_another_audit_seed_is_rejected_with_no_fold_shown(tally, cheat):
    victim = spoiled(tally, cheat, Kind.CHALLENGE, flip(BLOCK))
    assert_stopped(victim, Rejected, cheating.AUDIT_SEED)


@attack("A changed saved bit", "the proof of the loads", "aborted")
def test_a_changed_share_of_a_saved_bit_aborts(tally, cheat):
    session = tally.session("add")
    saved = SavedWires.from_bytes(session.jobs[cheat.role].saved["total"].data)
    changed = msgspec.structs.replace(saved, bits=flipped(saved.bits, 0, 3)).to_bytes()
    assert_aborted(cheat.attempt(with_total(session, cheat.role, changed)), cheating.LOADS)


@attack("Older saved wires, claiming the right version", "the proof of the loads", "aborted")
@without("loads-proof", case="generator")
def test_older_saved_wires_of_the_same_value_abort(tally, cheat):
    older = getattr(tally, cheat.role).saved["total"].data
    tally.run("put", x=START)
    session = with_total(tally.session("add"), cheat.role, older)
    assert_aborted(cheat.attempt(session), cheating.LOADS)


@attack("A changed share of the evaluator's input", "the evaluator's audit", "rejected")
@without("audit-value", put="False", case="generator")
def test_a_share_that_the_evaluator_did_not_give_is_rejected(tally, cheat):
    victim = cheat.attempt(with_another_share(tally.session("add"), cheat.role))
    assert_stopped(victim, Rejected, cheating.AUDIT_VALUE)


@attack(
    "A changed share of the evaluator's input, shown as the true one", "the fold's MACs", "aborted"
)
@without("fold-mac", case="cloud")
def test_such_a_share_shown_with_the_evaluators_audit_value_aborts(tally, cheat):
    session = with_another_share(tally.session("add"), cheat.role)
    value = session.jobs[cheat.victim].half[2 * BLOCK : 3 * BLOCK]
    victim = cheat.attempt(session, {Kind.ANSWER: in_batch(0, overwrite(AUDIT, value))})
    assert_aborted(victim, cheating.SHOWN_AUDIT)


@attack(
    "Hiding a lost bet on `Δ` behind a bad audit",
    "every abort comes before the rejection",
    "aborted",
)
@delayed("columns-checked", case="cloud-columns")
@without(
    "fold-before-value",
    put="session.half.check_audit_value(showing[:BLOCK]); {}",
    case="cloud-audit",
)
@delayed("loads-checked", case="cloud-loads")
@pytest.mark.parametrize(
    ("wrong", "first"),
    [
        pytest.param([COLUMNS_DIGEST, LOADS_PROOF, AUDIT_DIGEST], cheating.COLUMNS, id="columns"),
        pytest.param([LOADS_PROOF, AUDIT_DIGEST], cheating.LOADS, id="loads"),
        pytest.param([AUDIT_DIGEST], cheating.SHOWN_AUDIT, id="audit"),
    ],
)
def test_the_verdicts_of_step_3_come_in_order_and_a_rejection_last(tally, cheat, wrong, first):
    session = with_another_share(tally.session("add"), cheat.role)
    hook = in_batch(0, flip_bits(*(8 * byte for byte in wrong)))
    assert_aborted(cheat.attempt(session, {Kind.ANSWER: hook}), first)


@attack("A wrong `U` or correction", "equal hashes of the `E`s", "aborted")
@without("triples-digest", case="cloud-products-1")
@each_batch
@pytest.mark.parametrize(
    ("kind", "hook"),
    [(Kind.HALF_PRODUCTS, flip_blocks(64, bit=77)), (Kind.TRIPLE_CORRECTIONS, flip(-1))],
    ids=["products", "correction"],
)
def test_a_wrong_triple_aborts(tally, cheat, batch, kind, hook):
    assert_aborted(spoiled(tally, cheat, kind, hook, batch), cheating.TRIPLES, batch)


@attack("Errors in triples that cancel in `pack`", "the `E`s are hashed in full", "aborted")
@without("triples-hashed", "s[span]", "kernel.pack({})", case="cloud")
def test_errors_in_two_triples_that_would_cancel_in_pack_abort(tally, cheat):
    def err(half_products, u, s, *rest):
        half_products(u, s, *rest)
        s[:2, 0, 0] ^= np.array([4, 2], np.uint64)

    cheat.deviate(kernel, "half_products", err)
    assert_aborted(cheat.attempt(tally.session("add")), cheating.TRIPLES)


@attack("Choosing the hash or the coin late", "the commitment", "aborted")
@without("opening-matches", case="cloud-coin-0")
@each_batch
@pytest.mark.parametrize("byte", [0, -1], ids=["digest", "coin"])
def test_an_opening_that_was_not_committed_to_aborts(tally, cheat, batch, byte):
    victim = spoiled(tally, cheat, Kind.OPENING, flip(byte), batch)
    assert_aborted(victim, cheating.COMMITMENT, batch)


@attack("A false `d` or `e`", "their MACs", "aborted")
@without("differences-mac", case="cloud-d-0")
@each_batch
@pytest.mark.parametrize("byte", [0, -34, -1], ids=["d", "e", "digest"])
def test_a_wrong_mask_difference_aborts(tally, cheat, batch, byte):
    victim = spoiled(tally, cheat, Kind.MASK_DIFFERENCES, flip(byte), batch)
    assert_aborted(victim, cheating.DIFFERENCES, batch)


@attack("Several, chosen to cancel", "`pack`", "aborted")
@cancelling
def test_wrong_mask_differences_do_not_cancel(tally, cheat, places):
    victim = spoiled(tally, cheat, Kind.MASK_DIFFERENCES, flip_bits(*places))
    assert_aborted(victim, cheating.DIFFERENCES)


@attack(
    "A false masked value, to read a wire off the gate check",
    "the labels' digest comes first",
    "aborted",
)
@without("masked-values-mac", case="first-0-cloud")
@by_cloud
@each_batch
@pytest.mark.parametrize("byte", [0, -33, -1], ids=["first", "last", "digest"])
def test_a_false_masked_value_aborts_before_the_gate_check_leaves(tally, cheat, batch, byte):
    victim = spoiled(tally, cheat, Kind.MASKED_VALUES, flip(byte), batch)
    assert_aborted(victim, cheating.MASKED_VALUES, batch)


@attack("Several, chosen to cancel", "`pack`", "aborted")
@without("digest-body", "memory.raw", "__import__('numpy').bitwise_xor.reduce", case="runs-cloud")
@by_cloud
@cancelling
def test_false_masked_values_do_not_cancel(tally, cheat, places):
    victim = spoiled(tally, cheat, Kind.MASKED_VALUES, flip_bits(*places))
    assert_aborted(victim, cheating.MASKED_VALUES)


@attack("A wrong table, colour or gate check", "the gate check", "aborted")
@by_generator
@each_batch
@pytest.mark.parametrize(
    ("kind", "hook"),
    [(Kind.TABLES, flip_blocks(64)), (Kind.TABLES, flip(-1)), (Kind.GATE_CHECK, flip(0))],
    ids=["tables", "colour", "digest"],
)
def test_a_wrong_table_colour_or_gate_check_aborts(tally, cheat, batch, kind, hook):
    """In a chain, since an AND of two wires that enter the batch does not use its table."""
    session = chain(tally, 2 * batches.MAX_ANDS).session("chain")
    assert_aborted(cheat.attempt(session, {kind: in_batch(batch, hook)}), cheating.GATES, batch)


@attack("Garbling another function, with no other flaw", "the gate check", "aborted")
@without("gate-check", case="one-generator")
@without(
    "gate-abort",
    put="raise Aborted('a garbled gate does not verify ' + expected.tobytes().hex())",
    case="one-generator",
)
@by_generator
@pytest.mark.parametrize("gates", [[0], [0, 1], [0, 128]], ids=["one", "run", "runs"])
def test_nands_that_are_garbled_flawlessly_in_place_of_ands_abort(tally, cheat, gates):
    def invert(multiply, server, ands, *rest):
        sigmas = multiply(server, ands, *rest)
        ands.gamma.bits[gates] ^= 1
        return sigmas

    cheat.deviate(products, "multiply", invert)
    assert_aborted(cheat.attempt(tally.session("add")), cheating.GATES)


@attack("Not ending the stream", "the cloud waits for `END`", "failed")
@without("end-before-hold", put="False", case="generator")
@delayed("end-before-hold", case="generator")
@by_generator
def test_the_cloud_holds_nothing_without_the_generators_end(tally, cheat):
    victim = cheat.attempt(tally.session("add"), {Kind.END: lambda _: b""})
    assert_stopped(victim, Failed, ("link closed", Kind.MASKED_VALUES), batch=1)


@attack("Wrong decoding bits", "their MACs", "aborted")
@without("decoding-mac")
def test_any_wrong_decoding_bit_aborts(tally):
    session = tally.session("add").attempt()
    for place in [*((place,) for place in range(8 * len(session.decoding))), *CANCELLING.values()]:
        decoding = bytearray(session.decoding)
        flip_bits(*place)(decoding)
        with pytest.raises(Aborted, match=r"^a decoding bit does not verify$"):
            session.finish(bytes(decoding))
    assert session.commit() == (START, START)


@attack(
    "Too few or too many decoding bits", "their length", "no answer, so the cloud stays prepared"
)
@without("decoding-length")
def test_decoding_bits_that_are_too_few_or_too_many_are_rejected(tally):
    session = tally.session("add").attempt()
    for decoding in b"", session.decoding[1:], session.decoding + b"\0":
        with pytest.raises(Rejected, match="wrong length"):
            session.finish(decoding)


@attack("Going on after a mismatch", "the link is not used again", "aborted")
@without(
    "columns-abort",
    put="self._server.channel.drain()\nraise Aborted('columns')",
    case="cloud-columns",
)
@pytest.mark.parametrize(
    ("kind", "byte"),
    [
        pytest.param(Kind.ANSWER, COLUMNS_DIGEST, id="columns"),
        pytest.param(Kind.ANSWER, LOADS_PROOF, id="loads"),
        pytest.param(Kind.ANSWER, AUDIT_DIGEST, id="audit"),
        pytest.param(Kind.COMMITMENT, 0, id="commitment"),
        pytest.param(Kind.MASK_DIFFERENCES, 0, id="differences"),
        pytest.param(None, 0, id="garbling"),
    ],
)
def test_a_server_leaves_link_and_ledger_alone_after_a_mismatch(
    tally, cheat, monkeypatch, kind, byte
):
    def note(sent, *arguments):
        matches = sent(*arguments)
        getattr(session, cheat.victim).log.append(("matches", matches))
        return matches

    deviate(monkeypatch, cheat.victim, Sender, "sent", note)
    kind = kind or {"generator": Kind.GATE_CHECK, "cloud": Kind.MASKED_VALUES}[cheat.role]
    session = tally.session("add")
    log = cheat.attempt(session, {kind: in_batch(0, flip(byte))}).log
    assert log[log.index(("matches", False)) + 1 :] == []
