"""Room in a computation's queue, and positions in it."""

import pytest

from computations.rules.attempts.leases import Lease
from computations.site import broker
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.answers import as_documented, every_page, refused
from tests.support.database_work import measured
from tests.support.people import ok


@pytest.mark.medium
def test_a_position_counts_all_who_wait_ahead_in_the_same_computation(world, fresh):
    fresh.owner.create(programs.ledger()).submit("report")
    ann = fresh.invite("ann")
    first, second = fresh.submit("report"), fresh.submit("report")
    third = fresh.prepare("add", by=ann, amount=1)
    answers = [third.put(site) for site in world.sites]
    as_documented("PUT", third.path, answers[1])
    assert [ok(answer)["place"] for answer in answers] == [None, 3]
    assert ok(fresh.owner.ask(world.cloud, "DELETE", first.path))["place"] is None
    assert [each.at(world.cloud)["place"] for each in (second, third)] == [1, 2]
    for person, places in (fresh.owner, [None, 1, 2]), (ann, [2]):
        pages = every_page(person, world.cloud, f"{fresh.path}/sessions?page_size=2")
        assert [row["place"] for page in pages for row in page] == places
    world.settle()
    assert third.at(world.cloud)["place"] is None


def test_a_list_takes_no_query_for_each_position(world, fresh):
    def queries():
        with measured() as work:
            ok(fresh.owner.ask(world.cloud, "GET", f"{fresh.path}/sessions"))
        return work.queries

    fresh.submit("report")
    for_one = queries()
    fresh.submit("report")
    assert queries() == for_one


@attack("Queueing without end, through many members", "a limit for each computation", "429")
@without("lone-halves-excluded")
@pytest.mark.medium
def test_a_full_queue_turns_away_only_new_sessions_of_that_computation(world, fresh, limit):
    limit(max_queued_sessions=2)
    first, _ = fresh.submit("add", amount=1), fresh.submit("add", amount=2)
    late = fresh.prepare("add", by=fresh.invite("ann"), amount=4)
    ok(late.put(world.generator))
    answer = late.put(world.cloud)
    assert refused(answer, 429, "queue is full")["type"] == "urn:partialgc:queue-full"
    assert answer["Retry-After"] == "5"
    assert first.put(world.cloud).status_code == 200
    fresh.owner.create(programs.ledger()).submit("report")
    world.settle()
    assert late.put(world.cloud).status_code == 201
    world.settle()
    assert late.output() == {"total": 7}


@attack("Filling a queue with lone halves", "each counts only against its own member", "429")
@without("lone-halves-excluded", put="total >= limits.max_queued_sessions", case="cloud")
@without("cloud-queue-limit", 1, case="generator")
def test_lone_halves_at_either_site_keep_no_other_member_out(world, fresh, limit, site):
    limit(max_queued_sessions=2, max_waiting_sessions=2)
    ann = fresh.invite("ann")
    for _ in range(2):
        ok(fresh.prepare("add", by=ann, amount=1).put(site))
    world.drain()
    answer = fresh.prepare("add", by=ann, amount=1).put(site)
    refused(answer, 429, "at most 2 sessions")
    assert answer["Retry-After"] == "2"
    submission = fresh.submit("add", amount=5)
    world.drain()
    assert submission.output() == {"total": 5}


def test_a_submission_calls_no_worker_while_one_is_at_work(world, fresh):
    with world.cloud.bound():
        assert Lease(fresh.id).take()
    fresh.submit("report")
    assert (broker.SERVE, str(fresh.id)) not in world.cloud.conf.broker.messages
