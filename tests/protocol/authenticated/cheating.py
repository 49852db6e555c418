"""A cheating server of either role, and what it does to its messages."""

import itertools
import re

from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.errors import Aborted
from partialgc_protocol.ports import spans
from tests.protocol.cut_and_choose.tampering import deviate

ROLES = "generator", "cloud"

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


def other(role):
    return ROLES[role == "generator"]


def assert_stopped(end, error, check, batch=0):
    """By that check in that batch, with nothing more sent, nothing held and nothing told."""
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


def flip_bits(*places):
    def hook(body):
        for place in places:
            body[place // 8] ^= 1 << place % 8

    return hook


def flip_blocks(count, bit=0):
    """One bit of each of the first blocks. An error in one alone may meet a secret 0."""
    return flip_bits(*range(bit, 8 * BLOCK * count, 8 * BLOCK))


def record_calls(monkeypatch, role, owner, name, note):
    """A list that gains `note` of the arguments of each of one role's calls, before it runs."""
    notes = []

    def record(original, *arguments):
        notes.append(note(*arguments))
        return original(*arguments)

    deviate(monkeypatch, role, owner, name, record)
    return notes
