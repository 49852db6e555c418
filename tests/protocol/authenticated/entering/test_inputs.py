"""A cheat for each check of the loads and the audits."""

import msgspec
import pytest

from partialgc_protocol.authenticated.entering.saved_wires import Loads, save
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.authenticated.stored import SavedWires
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.errors import Aborted, Rejected
from tests.mutations.marks import attack, delayed, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, assert_stopped, in_batch
from tests.protocol.conftest import by_id
from tests.protocol.tampering import START, flip, flip_bits, flipped, overwrite


@attack("Another audit seed, to learn a share", "its hash, before any fold is shown", "rejected")
@without("audit-seed", put="False", case="cloud")
def test_another_audit_seed_is_rejected_with_no_fold_shown(tally, cheat):
    victim = cheat.attempt(tally.session("add"), {Kind.CHALLENGE: flip(BLOCK)})
    assert_stopped(victim, Rejected, cheating.AUDIT_SEED)


@attack("A changed saved bit", "the proof of the loads", "aborted")
def test_a_changed_share_of_a_saved_bit_aborts(session, cheat):
    saved = SavedWires.from_bytes(session.jobs[cheat.role].saved["total"].data)
    changed = msgspec.structs.replace(saved, bits=flipped(saved.bits, 0, 3)).to_bytes()
    assert_aborted(
        cheat.attempt(session.change_wires(cheat.role, "total", changed)), cheating.LOADS
    )


@attack("Older saved wires, claiming the right version", "the proof of the loads", "aborted")
@without("loads-proof", case="generator")
def test_older_saved_wires_of_the_same_value_abort(tally, cheat):
    older = getattr(tally, cheat.role).saved["total"].data
    tally.run("put", x=START)
    session = tally.session("add").change_wires(cheat.role, "total", older)
    assert_aborted(cheat.attempt(session), cheating.LOADS)


@attack("A changed share of the evaluator's input", "the evaluator's audit", "rejected")
@without("audit-value", put="False", case="generator")
def test_a_share_that_the_evaluator_did_not_give_is_rejected(tally, cheat):
    victim = cheat.attempt(cheating.with_another_share(tally.session("add"), cheat.role))
    assert_stopped(victim, Rejected, cheating.AUDIT_VALUE)


@attack("A changed input share, shown as the evaluator's", "the fold's MACs", "aborted")
@without("fold-mac", case="cloud")
def test_a_changed_share_shown_with_the_evaluators_audit_value_aborts(tally, cheat):
    session = cheating.with_another_share(tally.session("add"), cheat.role)
    value = session.jobs[cheat.victim].half[2 * BLOCK : 3 * BLOCK]
    victim = cheat.attempt(session, {Kind.ANSWER: in_batch(0, overwrite(cheating.AUDIT, value))})
    assert_aborted(victim, cheating.SHOWN_AUDIT)


@attack("Hiding a wrong guess at `Δ` behind a bad audit", "aborts come first", "aborted")
@delayed("columns-checked", case="cloud-columns")
@without(
    "fold-before-value",
    put="session.half.check_audit_value(showing[:BLOCK]); {}",
    case="cloud-audit",
)
@delayed("folds-checked", case="cloud-audit")
@delayed("loads-checked", case="cloud-loads")
@by_id("skipped", columns=0, loads=1, audit=2)
def test_the_checks_of_step_3_come_in_order_and_a_rejection_last(tally, cheat, skipped):
    wrong = [cheating.COLUMNS_DIGEST, cheating.LOADS_PROOF, cheating.AUDIT_DIGEST][skipped:]
    first = [cheating.COLUMNS, cheating.LOADS, cheating.SHOWN_AUDIT][skipped]
    session = cheating.with_another_share(tally.session("add"), cheat.role)
    hook = in_batch(0, flip_bits(*(8 * byte for byte in wrong)))
    assert_aborted(cheat.attempt(session, {Kind.ANSWER: hook}), first)


@attack("A false load after the first batch", "every batch that loads has a proof", "aborted")
@without("loads-proof", "self._has_proof(peer)", "peer.batch == 0")
def test_a_later_batch_that_loads_needs_a_proof():
    shares, sender = Shares.zeros(8), Sender("cloud", bytes(32), batch=1)
    loads = Loads({("total", None): (SavedWires.from_bytes(save(shares)), 8)})
    loads.check(sender, loads.prove(sender, shares.macs), shares.keys)
    with pytest.raises(Aborted, match="shares of the state"):
        loads.check(sender, b"", shares.keys)
