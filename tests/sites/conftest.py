import pytest

from tests.sites.world import Databases, World

# isort: split
# The world sets Django up, so it comes first.
from tests.sites import programs
from tests.sites.people import Person


@pytest.fixture(scope="session")
def databases(services, tmp_path_factory):
    return Databases(tmp_path_factory.mktemp("template"), services)


@pytest.fixture
def world(databases, tmp_path, monkeypatch):
    world = World(tmp_path, databases, monkeypatch)
    yield world
    world.close()


@pytest.fixture
def fresh(world):
    """A ledger that has never run."""
    return Person(world, "host").create(programs.ledger())


@pytest.fixture
def ledger(fresh):
    """A ledger at version 1, with a total of 100."""
    assert fresh.run("add", amount=100) == {"total": 100}
    return fresh
