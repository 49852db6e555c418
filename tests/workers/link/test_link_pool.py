"""The pool of links that stay open between attempts."""

import os
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from uuid import uuid4

import pytest

from computations.site import keys
from computations.site.dialling import DIRECT
from partialgc_protocol.cut_and_choose import generator
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.engines import both_engines
from tests.support.services import accepts, free_port
from workers.link import link, link_pool, tls

HOST = "127.0.0.1"


@pytest.fixture
def dials(monkeypatch):
    """The port of each new connection."""
    ports, connect = [], DIRECT.connect

    def counted(host, port, seconds):
        ports.append(port)
        return connect(host, port, seconds)

    monkeypatch.setattr(DIRECT, "connect", counted)
    return ports


@pytest.fixture
def meet(world, limit):
    """The generator's end and the cloud's, for a new attempt. `meanwhile` follows the offer."""
    limit(dial_seconds=20, link_seconds=20)

    def meet(meanwhile=lambda: None):
        attempt = uuid4()
        with (
            world.cloud.bound(),
            ThreadPoolExecutor(1) as pool,
            closing(link.Listener()) as listener,
        ):
            listener.offer(attempt)
            meanwhile()
            dialled = pool.submit(world.generator.call, link.dial, HOST, listener.port, attempt)
            accepted = listener.accept(attempt)
            return dialled.result(), accepted

    return meet


def finish(world, ends):
    for site, end in zip(world.sites, ends, strict=True):
        end.finish()
        site.call(end.close)


def use(world, ends):
    """Each end reads just what the other wrote."""
    for writer, reader in (ends, reversed(ends)):
        writer.write(memoryview(sent := os.urandom(40)))
        reader.read_into(memoryview(received := bytearray(40)))
        assert received == sent
    finish(world, ends)


def pooled(site):
    with site.bound():
        link_pool.put(found := link_pool.take(HOST))
    return [each.connection for each in found]


def await_bytes(connection):
    assert select.select([connection], [], [], 20)[0]


@pytest.mark.medium
@both_engines
def test_sessions_share_one_link_and_count_their_own_bytes(world, dials, ledger):
    submissions = []
    for _ in range(2):
        submissions.append(ledger.submit("add", amount=1))
        world.settle()
    assert [each.output()["total"] for each in submissions] == [101, 102]
    assert len(dials) == 1
    first, second = (each.row(world.cloud) for each in submissions)
    assert (first.bytes_sent, first.bytes_received) == (second.bytes_sent, second.bytes_received)


@attack("Resuming a failed or aborted attempt's link", "only a clean end pools it", "closed")
def test_an_attempt_that_does_not_end_cleanly_takes_its_link_with_it(world, ledger, monkeypatch):
    assert len(pooled(world.cloud)) == 1
    cheats.spoil_tables(monkeypatch)
    ledger.submit("add", amount=1)
    world.settle()
    assert ledger.statuses == ("aborted", "aborted")
    assert pooled(world.cloud) == []


@pytest.mark.medium
def test_a_generator_that_writes_past_its_attempt_spoils_no_other(world, ledger, monkeypatch):
    honest = generator.run

    def run(circuits, computation, job, stream, *rest):
        honest(circuits, computation, job, stream, *rest)
        stream.write(memoryview(bytes(16)))

    monkeypatch.setattr(generator, "run", run)
    assert [ledger.run("add", amount=1)["total"] for _ in range(2)] == [101, 102]


def test_a_pooled_link_is_used_again_and_has_keep_alives(world, meet, dials):
    for _ in range(3):
        use(world, ends := meet())
        assert [(end.sent, end.received) for end in ends] == [(56, 44), (44, 56)]
    assert len(dials) == 1
    for site in world.sites:
        (connection,) = pooled(site)
        assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)


@attack("A late write into the next attempt", "a closed stream takes no writes", "refused")
@without("stream-still-open")
def test_an_ended_attempt_cannot_touch_the_link_that_it_left(world, meet):
    use(world, old := meet())
    new = meet()
    with pytest.raises(link.LinkDown):
        old[0].write(memoryview(b"late"))
    old[0].close()
    assert pooled(world.generator) == []
    use(world, new)


@attack("Leaving half a message for the next attempt", "no byte may be left over", "closed")
@without("clean-link-only", 1, case="unfinished")
@without("clean-link-only", 2, case="unsent")
@without("clean-link-only", 3, case="unread")
@pytest.mark.parametrize("left", ["unfinished", "unsent", "unread"])
def test_a_link_with_anything_left_of_its_attempt_is_closed(world, meet, left):
    dialled, accepted = meet()
    with closing(accepted):
        if left == "unsent":
            dialled.post(memoryview(bytes(1 << 26)))
        if left == "unread":
            accepted.write(memoryview(b"ab"))
            dialled.read_into(memoryview(bytearray(1)))
        if left != "unfinished":
            dialled.finish()
        world.generator.call(dialled.close)
        assert pooled(world.generator) == []


@attack(
    "Sending bytes between attempts",
    "the cloud takes only the attempt's id, and the generator only offers",
    "a new link",
    also="test_a_generator_that_writes_past_its_attempt_spoils_no_other",
)
@without("offer-format", case="cloud-20")
@pytest.mark.parametrize("size", [3, 16, 20])
def test_bytes_that_come_between_attempts_reach_no_engine(world, meet, dials, site, size):
    use(world, meet())
    (connection,) = pooled(site)
    connection.send(bytes(size))
    use(world, meet())
    assert len(dials) == 2


def test_a_link_that_one_end_has_lost_costs_a_dial(world, meet, dials, site):
    use(world, meet())
    link_pool.close_all(site.conf.keys_folder)
    use(world, meet())
    assert len(dials) == 2
    assert [len(pooled(each)) for each in world.sites] == [1, 1]


def test_a_link_that_swallows_everything_is_passed_over(world, meet, dials):
    """As when a firewall has forgotten it, or it leads to another of the cloud's processes."""
    use(world, meet())
    (silent,) = world.cloud.call(link_pool.take, HOST)
    with closing(silent.connection):
        use(world, meet())
        assert not select.select([silent.connection], [], [], 0)[0]
    assert len(dials) == 2


def test_a_link_that_dies_just_after_the_offer_costs_a_dial(world, meet, dials):
    use(world, meet())
    (ours,) = pooled(world.generator)
    use(world, meet(lambda: socket.socket.shutdown(ours, socket.SHUT_WR)))
    assert len(dials) == 2


def test_a_late_worker_is_turned_away_at_once_and_the_link_stays(world, meet, dials):
    use(world, meet())
    with world.cloud.bound(), closing(link.Listener()) as listener:
        listener.offer(attempt := uuid4())
    assert not accepts(listener.port)
    with pytest.raises(link.LinkDown, match="refused"):
        world.generator.call(link.dial, HOST, listener.port, attempt)
    use(world, meet())
    assert len(dials) == 2


@attack("Offers without end", "the generator reads 4,096 at most", "a new link")
@without("bounded-offers", put="range(1 << 30)")
def test_a_cloud_cannot_hold_a_worker_with_endless_offers(world, meet, dials, monkeypatch):
    monkeypatch.setattr(link, "_MAX_UNREAD_OFFERS", 5)
    use(world, meet())
    for _ in range(5):
        with world.cloud.bound(), closing(link.Listener()) as listener:
            listener.offer(uuid4())
    use(world, meet())
    assert len(dials) == 2


@attack("Naming another host on a pooled link", "a link serves only its dialled host", "refused")
@without("link-pool-host", "idle.host", "host")
def test_a_pooled_link_serves_only_the_host_that_it_was_dialled_at(world, meet, limit):
    use(world, meet())
    with world.cloud.bound(), closing(link.Listener()) as listener:
        listener.offer(attempt := uuid4())
        limit(link_seconds=1)
        with pytest.raises(link.LinkDown, match="allow-list"):
            world.generator.call(link.dial, "localhost", listener.port, attempt)
    assert len(pooled(world.generator)) == 1


def test_an_idle_link_is_closed_with_nobody_asking(world, meet, limit, site):
    use(world, meet())
    (other,) = (each for each in world.sites if each is not site)
    limit(site, link_idle_seconds=0.05)
    use(world, meet())
    (connection,) = pooled(other)
    await_bytes(connection)
    assert connection.recv(1) == b""


@attack("Using up a worker's file descriptors", "at most 128 pooled links", "oldest closed")
@without("link-pool-limit")
def test_only_so_many_links_are_kept(world, meet, monkeypatch):
    monkeypatch.setattr(link_pool, "MAX_IDLE", 2)
    for ends in [meet() for _ in range(3)]:
        use(world, ends)
    assert [len(pooled(site)) for site in world.sites] == [1, 1]


def test_a_pooled_link_holds_no_port(world, meet, dials):
    world.cloud.conf.link_ports = range(port := free_port(), port + 1)
    for ends in [meet() for _ in range(3)]:
        use(world, ends)
    use(world, meet())
    assert dials == [port] * 3


def test_a_worker_waits_a_moment_for_a_port(world, limit, monkeypatch):
    world.cloud.conf.link_ports = range(port := free_port(), port + 1)
    with world.cloud.bound(), closing(link.Listener()) as first:
        with pytest.raises(link.PortsInUse):
            link.Listener()
        limit(dial_seconds=20)
        monkeypatch.setattr(link.time, "sleep", lambda _: first.close())
        with closing(link.Listener()) as second:
            assert second.port == port


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_no_link_and_no_port_and_spoils_neither(world, meet, dials):
    use(world, meet())
    with world.cloud.bound(), closing(link.Listener()) as listener:
        if not (child := os.fork()):
            try:
                os._exit(len(link_pool.take(HOST)) + (listener._socket.fileno() >= 0))
            finally:
                os._exit(9)
        assert os.waitpid(child, 0)[1] == 0
        assert accepts(listener.port)
    use(world, meet())
    assert len(dials) == 1


def test_no_link_is_kept_with_a_site_that_does_not_say_it_keeps_them(
    world, meet, dials, site, monkeypatch
):
    """An earlier release names no protocol in its handshake, and would not understand an offer."""
    usual = tls._context

    def context(identity, pinned, server):
        if identity != site.conf.keys_folder / keys.LINK_IDENTITY:
            return usual(identity, pinned, server)
        made = usual.__wrapped__(identity, pinned, server)
        made.set_alpn_protocols([])
        return made

    monkeypatch.setattr(tls, "_context", context)
    for _ in range(2):
        use(world, meet())
    assert len(dials) == 2
    assert [pooled(each) for each in world.sites] == [[], []]
