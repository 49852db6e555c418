"""A message serves only its own sender, step, batch and attempt."""

import dataclasses
import queue

import pytest

from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.errors import Aborted
from tests.mutations.marks import attack, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, bodies, in_batch
from tests.protocol.harness import PATIENCE, frame

COMPARISON = [Kind.COMMITMENT, Kind.OPENING]
BY_BOTH = {
    "answer": ([Kind.CORRECTIONS, Kind.ANSWER], cheating.COLUMNS),
    "comparison": (COMPARISON, cheating.COMMITMENT),
    "differences": ([Kind.MASK_DIFFERENCES], cheating.DIFFERENCES),
}
GARBLING = {
    "generator": ([Kind.TABLES, Kind.GATE_CHECK], cheating.GATES),
    "cloud": ([Kind.MASKED_VALUES], cheating.MASKED_VALUES),
}


def replacing(kinds, batch, body_for):
    """Hooks that send `body_for(kind)` in that batch."""
    return {
        kind: in_batch(batch, lambda _, kind=kind: frame(kind, body_for(kind))) for kind in kinds
    }


@attack("Echoing the other server", "the role in each digest", "aborted")
@without("digest-context", "self.role[:1].encode()", "b''", case="cloud-comparison")
@pytest.mark.parametrize("step", BY_BOTH)
def test_a_server_that_echoes_its_peer_is_caught(tally, cheat, step):
    """It echoes in the second batch, where both servers' corrections have one length."""
    (kinds, check), heard = BY_BOTH[step], queue.SimpleQueue()
    echo = replacing(kinds, 1, lambda _: heard.get(timeout=PATIENCE))
    listen = {kind: in_batch(1, heard.put) for kind in kinds}
    assert_aborted(cheat.attempt(tally.session("add"), echo, listen), check, batch=1)


@attack("Replaying another attempt", "the nonces in each digest", "aborted")
@pytest.mark.parametrize("step", [*BY_BOTH, "garbling"])
def test_a_message_from_another_attempt_at_the_same_job_is_caught(tally, cheat, step):
    kinds, check = BY_BOTH.get(step, GARBLING[cheat.role])
    session = tally.session("add").attempt()
    earlier = getattr(session, cheat.role)
    victim = cheat.attempt(session, replacing(kinds, 0, lambda kind: bodies(earlier, kind)[0]))
    assert_aborted(victim, check)


@attack("Replaying another batch", "the batch's number in each digest", "aborted")
@without("digest-batch", put="replace(self, batch=0)", case="cloud-comparison")
@pytest.mark.parametrize("step", ["comparison", "differences", "garbling"])
def test_a_message_from_the_batch_before_is_caught(tally, cheat, step):
    kinds, check = BY_BOTH.get(step, GARBLING[cheat.role])
    session = tally.session("add")
    hooks = replacing(kinds, 1, lambda kind: bodies(getattr(session, cheat.role), kind)[0])
    assert_aborted(cheat.attempt(session, hooks), check, batch=1)


@attack("Another attempt's decoding bits", "the nonces in the digest", "aborted")
@without("digest-context", "+ self.nonces", "")
def test_the_decoding_bits_of_another_attempt_abort(tally):
    """With no AND and one submission, the bits themselves are the same."""
    session = tally.session("put")
    earlier = session.attempt().decoding
    assert session.attempt().decoding[:-32] == earlier[:-32]
    with pytest.raises(Aborted, match="decoding bit"):
        session.finish(earlier)


@attack("Passing off another step's digest", "the label")
@without("digest-step", "step", "''")
def test_a_digest_covers_its_step_its_sender_both_nonces_and_its_batch():
    sender = Sender("generator", bytes(32))
    changes = {"role": "cloud"}, {"nonces": b"\1" + bytes(31)}, {"nonces": bytes(31) + b"\1"}
    others = [sender.in_next_batch(), *(dataclasses.replace(sender, **it) for it in changes)]
    digest = sender.digest("loads", b"")
    assert sender.sent(digest, "loads", b"")
    assert not sender.sent(digest, "audit", b"")
    assert not any(other.sent(digest, "loads", b"") for other in others)
