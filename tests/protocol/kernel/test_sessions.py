"""Whole sessions of the authenticated engine on each backend."""

import copy

import pytest

import partialgc_protocol.kernel
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.kernel.cases import REFERENCE
from tests.protocol.kernel.share_cases import METHODS, for_shares


@pytest.fixture(scope="module")
def started():
    tally = programs.tally(AUTHENTICATED)
    tally.run("put", x=4)
    return tally


@pytest.fixture(scope="module")
def records():
    """By backend, so that the reference runs once."""
    return {}


@pytest.fixture
def record(started, records, reseed, monkeypatch):
    """A session's outputs, and then all that each server sent and stored."""

    def record(kernel):
        if kernel.name not in records:
            reseed("one session")
            for name in METHODS:
                monkeypatch.setattr(
                    partialgc_protocol.kernel, name, getattr(for_shares(kernel), name)
                )
            tally = copy.copy(started)
            session = tally.session("add", x=3, own=2).attempt()
            sent = session.generator.sent, session.cloud.sent
            records[kernel.name] = session.commit(), sent, tally.generator, tally.cloud
        return records[kernel.name]

    return record


def test_a_session_gives_the_right_outputs(record, kernel):
    assert record(kernel)[0] == (9, 9)


def test_a_session_sends_and_stores_the_references_bytes(record, native):
    same = record(native) == record(REFERENCE)
    assert same
