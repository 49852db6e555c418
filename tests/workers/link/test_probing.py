"""Trial links, and what `/readyz` learns from them."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from uuid import uuid4

import httpx
import pytest

from computations.peer import client, probes, server
from computations.peer.probes import Probe, ProbeAnswer
from computations.site import link_status
from computations.site.dialling import DIRECT
from tests.mutations.marks import attack, without
from tests.support.broker import Memory
from tests.support.races import raising
from tests.support.services import eventually, free_port
from workers.link import link, probing

HOST = "127.0.0.1"
WELL = ("", "")
BLOCKED = "the generator's workers cannot reach a link port of the cloud"
CANNOT_LISTEN = "a worker of the cloud cannot listen on its link ports"


class WithLists(Memory):
    def rpush(self, key, value):
        self.setdefault(key, []).append(value)

    def ltrim(self, key, first, last):
        self[key] = self[key][first:][: last + 1 or None]

    def blpop(self, keys, seconds):
        return (keys[0], self[keys[0]].pop(0)) if self.get(keys[0]) else None


@pytest.fixture
def blocked(monkeypatch):
    """The ports to which a firewall lets nothing through."""
    ports, connect = set(), DIRECT.connect

    def filtered(host, port, seconds):
        if port in ports:
            raise TimeoutError
        return connect(host, port, seconds)

    monkeypatch.setattr(DIRECT, "connect", filtered)
    return ports


@pytest.fixture
def port(world):
    """The cloud's only link port."""
    world.cloud.conf.link_ports = range(port := free_port(), port + 1)
    return port


@pytest.fixture
def probe(world, blocked, monkeypatch):
    """Runs one probe, with a worker at the generator. Returns both sites' faults."""
    world.generator.conf.broker.redis = WithLists()
    monkeypatch.setattr(probes, "timeout_seconds", lambda: 20)
    wait_for, dials = link.Listener.wait_for, []

    def work():
        with world.generator.bound():
            if request := probes.await_request():
                probing.dial(request)

    def wait_beside_a_worker(listener, id_, seconds):
        dials.append(pool.submit(work))
        while not dials[-1].done():
            if made := wait_for(listener, id_, 0.01):
                return made
        return None

    def probe():
        with monkeypatch.context() as patch, world.cloud.bound():
            patch.setattr(link.Listener, "wait_for", wait_beside_a_worker)
            probing.ask()
        for dial in dials:
            dial.result()
        return faults(world)

    work()
    with ThreadPoolExecutor(1) as pool:
        yield probe


def faults(world):
    return tuple(site.call(link_status.fault) for site in world.sites)


def test_both_sites_see_a_block_and_its_end_but_not_one_lost_probe(world, probe, port, blocked):
    assert faults(world) == probe() == WELL
    for _ in range(2):
        blocked.add(port)
        assert probe() == WELL
        assert probe() == (BLOCKED, BLOCKED)
        blocked.clear()
        assert probe() == WELL


def test_a_pooled_link_does_not_hide_a_block(probe, port, blocked, ledger):
    blocked.add(port)
    assert [probe(), probe()][-1] == (BLOCKED, BLOCKED)


def test_a_port_that_an_attempt_could_not_use_is_probed_until_it_works(world, probe, blocked):
    with world.cloud.bound(), closing(link.Listener()) as listener:
        blocked.add(listener.port)
        with pytest.raises(link.LinkDown):
            listener.accept(uuid4())
    world.cloud.conf.link_ports = range(listener.port - 500, listener.port + 1)
    assert faults(world) == WELL
    assert [probe() for _ in range(4)][1:] == [(BLOCKED, BLOCKED)] * 3
    blocked.clear()
    assert probe() == WELL


@pytest.mark.parametrize("is_blocked", [False, True])
def test_real_dials_count_unless_they_only_came_late(world, port, blocked, is_blocked):
    if is_blocked:
        blocked.add(port)
    for _ in range(2):
        with world.generator.bound(), pytest.raises(link.LinkDown):
            link.dial(HOST, port, uuid4())
    assert faults(world)[0] == (BLOCKED if is_blocked else "")


@pytest.mark.medium
def test_ports_in_use_are_a_fault_only_if_no_attempt_uses_them(world, probe, port):
    with socket.create_server((HOST, port)):
        assert [probe(), probe()][-1] == (CANNOT_LISTEN, CANNOT_LISTEN)
    assert probe() == WELL
    with world.cloud.bound(), closing(link.Listener()) as listener:
        listener.offer(uuid4())
        assert [probe(), probe()][-1] == WELL


def test_an_address_that_the_cloud_cannot_listen_on_is_not_shown(world, probe, monkeypatch):
    def refuse(address, **_):
        raise OSError(99, f"Cannot assign requested address (while binding on {address})")

    monkeypatch.setattr(socket, "create_server", refuse)
    assert [probe(), probe()][-1] == (CANNOT_LISTEN, CANNOT_LISTEN)
    with world.cloud.bound(), pytest.raises(link.LinkDown, match="cannot listen") as raised:
        link.Listener()
    assert HOST not in str(raised.value)


@attack("Sending the generator to another host", "its allow-list", "refused")
@without("probe-host")
def test_a_probe_off_the_allow_list_is_never_handed_to_a_worker(world, probe):
    world.cloud.conf.link_host, world.cloud.conf.link_bind = "localhost", HOST
    unlisted = "a link host of the cloud is not on the generator's allow-list"
    assert [probe(), probe()][-1] == (unlisted, unlisted)


def test_the_cloud_says_when_the_generator_has_no_worker(world, probe):
    world.generator.conf.broker.redis.clear()
    assert [probe(), probe()][-1] == ("", "no worker of the generator is there to dial the link")


def test_a_generator_without_the_call_or_out_of_reach_is_no_fault(world, probe, monkeypatch):
    monkeypatch.delitem(server.VERBS["generator"], "probe")
    with world.cloud.bound():
        assert [probing.ask(), probing.ask()] == [probing.OLDER_PEER_SECONDS] * 2
        world.on_call = raising(ConnectionError)
        assert [probing.ask(), probing.ask()] == [probing.PERIOD_SECONDS] * 2
    assert faults(world) == WELL


@attack("Claiming that a blocked link works", "only a real handshake counts", "not ready")
@without("probe-needs-link", put="return None")
def test_the_generators_answer_is_no_link(world, probe, monkeypatch):
    monkeypatch.setitem(server.VERBS["generator"], "probe", (Probe, lambda _: ProbeAnswer()))
    assert [probe(), probe()][-1] == ("", BLOCKED)


@attack("Writing on the cloud's `/readyz`", "the reply is one of a few fixed words", "ignored")
def test_the_generator_cannot_put_its_own_words_on_the_clouds_page(world, probe, monkeypatch):
    lie = ProbeAnswer("<b>call this number</b>")
    monkeypatch.setitem(server.VERBS["generator"], "probe", (Probe, lambda _: lie))
    assert [probe(), probe()][-1] == WELL


@attack("Filling the generator's Redis", "16 probes; one entry for unlisted hosts", "dropped")
@without("bounded-probes")
@without("bounded-findings", put="f'partialgc:link:{kind}:{host}'")
def test_a_cloud_cannot_fill_the_generators_redis(world, probe):
    redis = world.generator.conf.broker.redis
    with world.cloud.bound():
        for number in range(probes.MAX_WAITING + 4):
            client.call("probe", Probe(uuid4(), HOST, 1), ProbeAnswer)
            client.call("probe", Probe(uuid4(), f"host-{number}.invalid", 1), ProbeAnswer)
    assert len([key for key in redis if key.startswith("partialgc:link:")]) == 4
    assert len(redis[probes._REQUESTS]) == probes.MAX_WAITING


def test_a_request_that_the_cloud_has_given_up_is_not_dialled(world, probe, port):
    with world.cloud.bound():
        for _ in range(2):
            client.call("probe", Probe(uuid4(), HOST, port), ProbeAnswer)
    with world.generator.bound():
        assert probes.await_request().port == port
        world.now = world.generator.conf.after(21)
        assert probes.await_request() is None


@pytest.mark.slow
def test_idle_sites_find_out_by_themselves(start_sites, tmp_path):
    def shown(site):
        return CANNOT_LISTEN in httpx.get(f"{site.url}/readyz", trust_env=False, timeout=30).text

    with socket.create_server((HOST, 0)) as squatter:
        ports = {"PARTIALGC_LINK_PORTS": str(squatter.getsockname()[1])}
        with start_sites(tmp_path, cloud_environment=ports) as sites:
            both = sites.generator, sites.cloud
            assert not any(map(shown, both))
            eventually(lambda: all(map(shown, both)))
            squatter.close()
            eventually(lambda: not any(map(shown, both)), seconds=link_status.KEEP_SECONDS - 5)
