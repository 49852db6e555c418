import copy

import pytest

from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.authenticated.sessions.layout import Layout
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.authenticated.cheating import Cheat
from tests.protocol.conftest import first_session_of
from tests.protocol.harness import ROLES
from tests.protocol.tampering import START


@pytest.fixture
def first_session():
    return first_session_of(programs.tally, AUTHENTICATED, "authenticated tally", "put", START)


@pytest.fixture
def tally(first_session, monkeypatch):
    """A tally at version 1. Its `add` takes two batches of one size, and its `put` has no AND."""
    tally = copy.copy(first_session.computation)
    ands = Layout(tally.manifest, tally.manifest.program("add").stages[0]).ands
    monkeypatch.setattr(batches, "MAX_ANDS", ands // 2)
    assert batches.sizes(ands) == [ands // 2] * 2
    return tally


@pytest.fixture
def fresh():
    """A tally at version 0."""
    return programs.tally(AUTHENTICATED)


@pytest.fixture(params=ROLES)
def cheat(request, monkeypatch):
    return Cheat(request.param, monkeypatch)


@pytest.fixture(params=[0, 1])
def batch(request):
    return request.param
