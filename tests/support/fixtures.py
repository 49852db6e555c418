"""Fixtures for tests in a `World`."""

import dataclasses

import pytest

from tests.support import programs, snapshots
from tests.support.people import Person
from tests.support.world import World


@pytest.fixture
def world(site_db, tmp_path, monkeypatch):
    world = World(tmp_path, monkeypatch)
    yield world
    world.close()
    monkeypatch.undo()  # A test may have broken the databases, which are to be emptied next.


@pytest.fixture
def engine():
    """Unless a mark from `tests.support.engines` says otherwise."""
    return "cut-and-choose"


@pytest.fixture
def fresh(world, engine):
    """A ledger that has never run."""
    return snapshots.shared(world, _create, programs.ledger, engine)


@pytest.fixture
def ledger(world, engine):
    """A ledger at version 1, with a total of 100."""
    return snapshots.shared(world, _create_and_add, engine)


@pytest.fixture
def bank(world, engine):
    """A bank that has never run."""
    return snapshots.shared(world, _create, programs.bank, engine)


def _create(world, application, engine):
    return Person(world, "host").create(application(), engine=engine)


def _create_and_add(world, engine):
    ledger = _create(world, programs.ledger, engine)
    assert ledger.run("add", amount=100) == {"total": 100}
    return ledger


@pytest.fixture
def limit(world):
    """`limit(name=value)` changes a limit at both sites, or at those given first."""

    def limit(*sites, **changes):
        for site in sites or world.sites:
            site.conf.limits = dataclasses.replace(site.conf.limits, **changes)

    return limit


@pytest.fixture(params=["generator", "cloud"])
def site(request, world):
    """Each of the world's sites in turn."""
    return getattr(world, request.param)
