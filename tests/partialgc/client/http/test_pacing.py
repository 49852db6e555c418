"""Busy sites, long queues, and sessions that a site has pruned."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from partialgc import Refused, SessionEnded, SessionError, Timeout, Unreachable
from partialgc.client.http import blocking, pacing
from partialgc.client.http.deadline import Deadline
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS, either_site_lies, is_record, tally

DRIVER = blocking.BlockingDriver()
PRUNED = 410, b'{"type": "urn:partialgc:pruned", "detail": "the site has pruned its record"}'


@pytest.fixture
def clock(monkeypatch):
    """The client's, which moves only when the client sleeps or the test says so."""
    clock = SimpleNamespace(now=0.0, sleeps=[])

    def sleep(seconds):
        clock.sleeps.append(seconds)
        clock.now += seconds

    clock.sleep = sleep
    monkeypatch.setattr(blocking, "time", clock)
    monkeypatch.setattr("partialgc.client.http.clock.now", lambda: clock.now)
    return clock


def busy(relay, status, times, retry_after="7"):
    count = itertools.count()
    relay.meddle = lambda it, forward: (
        (status, b"", ("Retry-After", retry_after))
        if it.is_session("PUT") and next(count) < times
        else forward()
    )


def queue(relay, clock, places):
    """The cloud shows each of `places` after 100 s, and then the truth."""

    def meddle(exchange, forward):
        status, body = forward()
        if exchange.is_session("GET") and (place := next(places, None)):
            clock.now += 100
            body = json.dumps(json.loads(body) | {"status": "waiting", "place": place}).encode()
        return status, body

    relay.meddle = meddle


@pytest.mark.medium
@pytest.mark.parametrize(("site", "status"), [("generator", 503), ("cloud", 429)])
def test_a_busy_site_gets_the_same_half_after_the_time_that_it_names(relayed, clock, site, status):
    relay = getattr(relayed, site)
    busy(relay, status, times=9)
    ticket = relayed.tally.submit("add", amount=3)
    assert len(clock.sleeps) == 9
    assert all(7 <= it <= 8.75 for it in clock.sleeps)
    assert relay.halves() == relay.halves()[:1] * 10
    assert ticket.result() == {}
    assert relayed.tally.run("report") == {"total": 3}


@attack(
    "The cloud runs a session and calls itself busy, to have the generator's half sent again",
    "only the cloud's half is repeated",
    "it counts once",
)
@without("generator-half-once", put="True")
@pytest.mark.medium
def test_a_busy_cloud_does_not_bring_the_generators_half_out_again(relayed):
    ticket = relayed.tally.submit("staged", a=1, b=2, c=3)
    busy(relayed.cloud, 429, times=2, retry_after="unreadable")
    assert ticket.result() == {"doubled": 2, "total": 7}
    assert (len(relayed.generator.halves()), len(relayed.cloud.halves())) == (3, 5)


def test_a_site_that_stays_busy_is_given_up_within_the_time_out(relayed, clock):
    busy(relayed.cloud, 429, times=99)
    with pytest.raises(Unreachable, match="takes no more") as caught:
        relayed.tally.run("add", amount=3, timeout=20)
    assert (len(clock.sleeps), round(caught.value.retry_after / 8)) == (2, 1)
    assert relayed.tally.version == 0


@attack(
    "A site takes a half, answers 503, and then 429",
    "only a half that got nothing but 429 was not taken",
    "`counted` is None",
)
@without("only-429-untaken")
def test_a_half_that_got_a_503_may_have_been_taken(relayed, clock):
    replies = iter([(503, b"", ("Retry-After", "1"))])
    relayed.cloud.meddle = lambda *_: next(replies, (429, b""))
    with pytest.raises(SessionError) as caught:
        relayed.tally.run("add", amount=3)
    assert caught.value.counted is None


@attack(
    "A site asks for an endless wait",
    "`Retry-After` counts for a minute at most",
    "the caller's time-out holds",
)
def test_retry_after_is_read_in_both_forms_and_bounded():
    def asked(text):
        return pacing.asked_wait([(b"retry-AFTER", text.encode("latin-1"))])

    assert 60 <= asked("9" * 5000) <= 75
    assert 60 <= asked(formatdate(time.time() + 9999, usegmt=True)) <= 75
    assert 0.25 <= asked("0") < 1
    assert [asked(it) for it in ("", "-1", "soon", "nan", "²", "1 Jan 99999 0:0")] == [0] * 6


@pytest.mark.medium
def test_a_caller_waits_for_as_long_as_it_moves_up(relayed, clock):
    queue(relayed.cloud, clock, iter(range(9, 0, -1)))
    assert relayed.tally.run("report") == {"total": 0}
    assert clock.now >= 900


@pytest.mark.parametrize(("places", "timeout"), [([5, 4] * 5, None), (range(9, 0, -1), 300)])
def test_a_queue_that_stands_or_a_time_out_ends_the_wait(relayed, clock, places, timeout):
    ticket = relayed.tally.submit("report")
    queue(relayed.cloud, clock, iter(places))
    assert ticket.place == places[0]
    with pytest.raises(Timeout, match=r"number \d in the queue"):
        ticket.result(timeout)


@pytest.mark.medium
def test_tickets_know_their_places_behind_an_open_run(computation, guest):
    steps, view = computation.begin("staged"), guest.open(computation.id, allow_weak=True)
    steps.next(a=1)
    tickets = [view.submit("add", amount=1) for _ in range(2)]
    assert [it.place for it in tickets] == [1, 2]
    steps.cancel()
    assert [(it.result(), it.place) for it in tickets] == [({}, None)] * 2


@pytest.mark.slow
@pytest.mark.longest
def test_real_sites_with_a_short_queue_a_quota_and_a_short_memory(start_sites, tmp_path, path):
    limits = {
        "MAX_WAITING_SESSIONS": "1",
        "MAX_COMPUTATIONS_PER_USER": "1",
        "KEEP_SESSIONS_SECONDS": "5",
    }
    limits = {f"PARTIALGC_{name}": value for name, value in limits.items()}
    both = {"generator_environment": limits, "cloud_environment": limits}
    with start_sites(tmp_path / "sites", **both) as sites, ThreadPoolExecutor(3) as pool:
        host = sites.client("host")
        made = host.create(tally, circuits=CIRCUITS)
        with pytest.raises(Refused, match="own at most 1") as caught:
            host.create(tally, circuits=CIRCUITS)
        assert caught.value.code == "over-quota"
        made.submit("add", amount=1).save(path)
        assert list(pool.map(lambda _: made.run("add", amount=1), range(3))) == [{}] * 3
        patience = Deadline(240)
        while len(made.sessions()) > 1 and not patience.passed:
            DRIVER.run(patience.back_off())
        with pytest.raises(SessionError, match=r"pruned.*may have counted") as pruned:
            host.load_ticket(path).result()
        assert (pruned.value.counted, made.run("report")) == (None, {"total": 4})


def test_no_pause_follows_a_poll_that_was_held(clock):
    for place in None, 1, 1000:
        polls = pacing.Polls()
        for _ in range(5):
            clock.now += 20
            polls.has_advanced_to(place)
            DRIVER.run(polls.wait(Deadline()))
    assert clock.sleeps == [0] * 15


@pytest.mark.parametrize("pace", [1, 20, 200])
def test_a_thousand_callers_poll_sparingly_and_come_back_in_time(clock, pace):
    """The site answers each poll at once, and serves `pace` sessions a second."""
    count = 0
    for first in range(1, 1001):
        clock.now = 0.0
        polls = pacing.Polls()
        while (place := first - int(clock.now * pace)) > 0:
            polls.has_advanced_to(place)
            DRIVER.run(polls.wait(Deadline()))
            count += 1
        assert clock.now - first / pace <= max(0.7, 0.2 * first / pace)
    assert count / (1000 / pace) < max(60, 8 * pace)


@attack(
    "A site calls a session pruned, to have it repeated",
    "such a session may have counted",
    "`SessionError`, with nothing sent",
)
@without("pruned-may-count", "EVASIVE, PRUNED}", "EVASIVE}", case="True")
@pytest.mark.parametrize("both", [False, True])
def test_a_pruned_session_may_have_counted_and_never_goes_out_again(relayed, path, both):
    ticket = relayed.tally.submit("add", amount=3)
    ticket.save(path)
    for relay in [relayed.cloud, relayed.generator][: 1 + both]:
        relay.meddle = lambda it, forward: PRUNED if "/sessions/" in it.path else forward()
    for call in ticket.result, relayed.client.load_ticket(path).result, ticket.cancel:
        with pytest.raises(SessionError, match="pruned") as caught:
            call()
        assert caught.value.counted is None
        assert not isinstance(caught.value, SessionEnded)
    assert len(relayed.generator.halves()) == len(relayed.cloud.halves()) == 1


@pytest.mark.medium
@either_site_lies
def test_sessions_are_listed_though_one_site_has_pruned_some(relayed, liar):
    for _ in range(2):
        relayed.tally.run("report")

    def prune_the_oldest(exchange, forward):
        if not exchange.path.endswith("/sessions"):
            return PRUNED
        page = json.loads(forward()[1])
        return 200, json.dumps(page | {"results": page["results"][:1]}).encode()

    getattr(relayed, liar).meddle = prune_the_oldest
    assert [it.version for it in relayed.tally.sessions()] == ([2] if liar == "cloud" else [1, 2])


def test_a_computation_that_has_stopped_says_why(relayed):
    why = {"status": "paused", "reason": "the sites' states differ"}
    relayed.cloud.rewrite(is_record, lambda record: record | why)
    assert (relayed.tally.status, relayed.tally.reason) == tuple(why.values())
    problem = {"type": "urn:partialgc:diverged", "detail": why["reason"]}
    relayed.generator.meddle = lambda *_: (409, json.dumps(problem).encode())
    with pytest.raises(Refused, match="states differ") as caught:
        relayed.tally.run("report")
    assert caught.value.code == "diverged"
