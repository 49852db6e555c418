"""Fixtures for tests in a `World`."""

import dataclasses

import pytest

from tests.support import programs
from tests.support.people import Person
from tests.support.world import World


@pytest.fixture
def world(transactional_db, tmp_path, monkeypatch):
    world = World(tmp_path, monkeypatch)
    yield world
    world.close()


@pytest.fixture
def engine():
    """Unless a mark from `tests.support.engines` says otherwise."""
    return "cut-and-choose"


@pytest.fixture
def fresh(world, engine):
    """A ledger that has never run."""
    return Person(world, "host").create(programs.ledger(), engine=engine)


@pytest.fixture
def ledger(fresh):
    """A ledger at version 1, with a total of 100."""
    assert fresh.run("add", amount=100) == {"total": 100}
    return fresh


@pytest.fixture
def bank(world, engine):
    """A bank that has never run."""
    return Person(world, "host").create(programs.bank(), engine=engine)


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
