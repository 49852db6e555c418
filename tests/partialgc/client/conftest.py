from types import SimpleNamespace

import pytest

from partialgc import Client
from partialgc.client.members import joining
from partialgc.client.sites import both_sites
from tests.partialgc.client.support import CIRCUITS, Relay, tally


@pytest.fixture(scope="session")
def host(sites):
    return sites.client("host")


@pytest.fixture(scope="session")
def guest(sites):
    return sites.client("guest")


@pytest.fixture
def computation(host, guest):
    """The host's tally, with the guest invited."""
    made = host.create(tally, circuits=CIRCUITS)
    made.invite(guest.user)
    yield made
    made.delete()


@pytest.fixture
def relayed(sites, computation):
    """`computation` again, as the host reaches it through a relay to each site."""
    generator_token, cloud_token = sites.tokens("host")
    with Relay(sites.generator_url) as generator, Relay(sites.cloud_url) as cloud:

        def connect():
            return Client(generator.url, generator_token, cloud.url, cloud_token)

        with connect() as client:
            tally_view = client.open(computation.id, allow_weak=True)
            generator.seen.clear()
            cloud.seen.clear()
            yield SimpleNamespace(
                generator=generator, cloud=cloud, connect=connect, client=client, tally=tally_view
            )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ticket"


@pytest.fixture
def impatient(monkeypatch):
    """The client takes sites that differ to disagree at once."""
    monkeypatch.setattr(both_sites, "SETTLE_SECONDS", 0)
    monkeypatch.setattr(both_sites, "UPGRADE_SECONDS", 0)
    monkeypatch.setattr(joining, "HELD_SECONDS", 0.01)
