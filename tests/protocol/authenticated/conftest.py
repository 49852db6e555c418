import copy

import pytest

from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.authenticated.sessions.layout import Layout
from partialgc_protocol.crypto import primitives
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.authenticated.cheating import ROLES, Cheat
from tests.protocol.conftest import seeded_bytes
from tests.protocol.cut_and_choose.tampering import START


@pytest.fixture(scope="session")
def first_session():
    """The one set-up that most tests share."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(primitives, "random_bytes", seeded_bytes("authenticated tally"))
        session = programs.tally(AUTHENTICATED).session("put", x=START).attempt()
    session.commit()
    return session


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
