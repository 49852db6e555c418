"""A cheating server of either role, and what it does to its messages."""

import itertools
import re

import pytest

from partialgc_protocol.authenticated.garbling import batches, gates, products
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.authenticated.triples import authentication, leaky
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.errors import Aborted
from partialgc_protocol.ports import spans
from tests.protocol.tampering import deviate, flip_bits, other, spoil_half

HASH_OF_R, COLUMNS_DIGEST, LOADS_PROOF, AUDIT, AUDIT_DIGEST = (
    span.start for span in spans(BLOCK, DIGEST, DIGEST, BLOCK, DIGEST)
)
"""Where the fields of the first batch's answer start."""

# Each check: words of its error, and the last message that the server sends before it.
SEEDS = "does not match its hash", Kind.SEEDS
AUDIT_SEED = "audit seed", Kind.CHALLENGE
COLUMNS = "columns", Kind.ANSWER
LOADS = "shares of the state", Kind.ANSWER
SHOWN_AUDIT = "showing of its audit", Kind.ANSWER
AUDIT_VALUE = "that the evaluator audited", Kind.ANSWER
COMMITMENT = "does not fit its commitment", Kind.OPENING
TRIPLES = "triples do not verify", Kind.OPENING
DIFFERENCES = "mask differences", Kind.MASK_DIFFERENCES
MASKED_VALUES = "masked values", Kind.TABLES
GATES = "garbled gate", Kind.MASKED_VALUES

SEED_IN_HALF, VALUE_IN_HALF = BLOCK, 2 * BLOCK
CANCELLING = {"run": (0, 1), "runs": (0, 128), "modulus": (0, 1, 2, 7, 128)}
"""Wrong bits that a plain XOR, a sum of `pack`s, or a `pack` of longer runs would not see."""

by_generator = pytest.mark.parametrize("cheat", ["generator"], indirect=True)
by_cloud = pytest.mark.parametrize("cheat", ["cloud"], indirect=True)


class Cheat:
    """It verifies none of its victim's digests, so only the victim can end the attempt."""

    def __init__(self, role, monkeypatch):
        self.role, self.victim, self._patch = role, other(role), monkeypatch
        self.deviate(Sender, "sent", lambda *_: True)

    def deviate(self, owner, name, replacement):
        deviate(self._patch, self.role, owner, name, replacement)

    def attempt(self, session, hooks=None, victims_hooks=None):
        """The victim's end of the link, after the attempt."""
        session.attempt(**{f"{self.role}_sends": hooks, f"{self.victim}_sends": victims_hooks})
        return getattr(session, self.victim)

    def assert_caught(self, session, kind, hook, check, batch=0):
        """It spoils one message of that batch, and its victim must abort at `check`."""
        assert_aborted(self.attempt(session, {kind: in_batch(batch, hook)}), check, batch)


def assert_stopped(end, error, check, batch=0):
    """It stopped at that check and batch, and then sent, held and revealed nothing."""
    words, last = check
    assert type(end.error) is error
    assert words in str(end.error)
    assert re.fullmatch(r"[a-zA-Z' ]+", str(end.error))
    assert end.frames[-1][0] == last
    assert len(bodies(end, last)) == batch + 1
    assert not end.unsent
    assert end.tentative is None


def assert_aborted(end, check, batch=0):
    assert_stopped(end, Aborted, check, batch)


def bodies(end, kind):
    return [body for each, body in end.frames if each == kind]


def in_batch(batch, hook):
    numbers = itertools.count()
    return lambda body: hook(body) if next(numbers) == batch else None


def flip_blocks(count, bit=0):
    """Flips a bit in each of the first blocks, since a secret 0 may hide the error in one."""
    return flip_bits(*range(bit, 8 * BLOCK * count, 8 * BLOCK))


def in_small_pieces(monkeypatch, blocks, triples, ands):
    """Every long step then has several pieces, even in a small batch."""
    monkeypatch.setattr(authentication, "PIECE_BLOCKS", blocks)
    monkeypatch.setattr(leaky, "PIECE_TRIPLES", triples)
    monkeypatch.setattr(products, "PIECE_BUCKETS", 128)
    for module in batches, gates:
        monkeypatch.setattr(module, "PIECE_ANDS", ands)


def fates(end, group):
    """The class of each dropped session's error by its index, or None if it was left out."""
    ids = [session.jobs["cloud"].header.session for session in group.sessions]
    return {ids.index(id_): error and type(error) for id_, error in end.dropped.items()}


def with_another_share(session, role):
    """g comes from the generator's seed, and x_c ends the cloud's half."""
    return spoil_half(session, role, 0 if role == "generator" else -1)
