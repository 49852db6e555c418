"""Whole sessions of the authenticated engine on each backend."""

import copy

import pytest

from partialgc_protocol import kernel as operations
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.conftest import first_session_of
from tests.protocol.kernel.cases import REFERENCE
from tests.protocol.kernel.share_cases import METHODS, for_shares

_records = {}
"""Each backend runs only once, since the reference is slow."""


@pytest.fixture
def record(reseed, monkeypatch):
    """Gives a session's outputs, and then all that each server sent and stored."""

    def record(kernel):
        if kernel.name not in _records:
            first = first_session_of(programs.tally, AUTHENTICATED, "kernels", "put", 4)
            reseed("one session")
            for name in METHODS:
                monkeypatch.setattr(operations, name, getattr(for_shares(kernel), name))
            tally = copy.copy(first.computation)
            session = tally.session("add", x=3, own=2).attempt()
            sent = session.generator.sent, session.cloud.sent
            _records[kernel.name] = session.commit(), sent, tally.generator, tally.cloud
        return _records[kernel.name]

    return record


def test_a_session_gives_the_right_outputs(record, kernel):
    assert record(kernel)[0] == (9, 9)


def test_a_session_sends_and_stores_the_references_bytes(record, native):
    same = record(native) == record(REFERENCE)
    assert same
