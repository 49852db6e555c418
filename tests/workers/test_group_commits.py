"""A group commits whole or not at all, whatever a peer says and whenever a site is killed."""

from uuid import uuid4

import pytest
from msgspec.structs import replace

from computations.models import Session
from computations.peer.messages import Commit, Discard, SessionState
from computations.rules.sessions import retention
from computations.rules.statuses import Status
from computations.rules.upkeep import rotation
from tests.mutations.marks import attack, without
from tests.support import cheats, programs
from tests.support.accounts import stored_rows
from tests.support.cheats import as_cloud, flipped, never_committing, with_fields
from tests.support.engines import authenticated
from tests.support.groups import (
    FAILED,
    SUCCEEDED,
    adding,
    held,
    sizes,
    statuses,
    totals,
    with_a_bad_audit,
)
from tests.support.people import Person
from tests.support.races import change, just_before, verbs
from workers import generator
from workers.attempt import Attempt

pytestmark = authenticated


@attack(
    "The cloud commits part of a group, to read outputs that never count",
    "naming any session commits all, and a group that has lost one cannot commit",
    also="test_no_part_of_a_group_commits_without_the_rest",
)
@pytest.mark.medium
def test_a_cloud_that_commits_one_session_commits_its_group(world, fresh):
    runs = held(world, adding(fresh, 1, 2, 3))
    middle = runs[1].row(world.cloud)
    answer = as_cloud(world, "commit", Commit(fresh.id, middle.uuid, middle.attempt))
    assert answer == as_cloud(world, "commit", Commit(fresh.id, middle.uuid, middle.attempt))
    assert fresh.versions == (3, 0)
    world.settle()
    assert totals(*runs) == [1, 3, 6]


@attack("The cloud discards part of a group", "all of it is discarded")
@without("discard-group")
@pytest.mark.medium
def test_a_cloud_that_discards_one_session_discards_its_group(world, fresh):
    runs = held(world, adding(fresh, 1, 2))
    as_cloud(world, "discard", Discard(fresh.id, runs[1].header.session, Status.FAILED, "a lie"))
    assert statuses(runs) == [("failed", "prepared")] * 2
    world.settle()
    assert (statuses(runs), fresh.versions) == ([FAILED] * 2, (0, 0))
    assert [fresh.row(site).lost_attempts for site in world.sites] == [0, 0]
    assert world.generator.blobs() == world.cloud.blobs() == []


@without("whole-group", 1, case="1")
@without("whole-group", 2, case="2")
@pytest.mark.parametrize("lost", [0, 1, 2])
@pytest.mark.slow
def test_no_part_of_a_group_commits_without_the_rest(world, fresh, lost):
    runs = held(world, adding(fresh, 1, 2, 3))
    change(runs[lost], world.generator, status=Status.FAILED)
    row = runs[lost - 1].row(world.cloud)
    answer = as_cloud(world, "commit", Commit(fresh.id, row.uuid, row.attempt))
    assert answer.reason == "part of the session's group has ended, so none of it can commit"
    world.settle()
    assert (statuses(runs), fresh.versions) == ([FAILED] * 3, (0, 0))


@attack(
    "The cloud passes the generator's limits with two calls for one attempt",
    "the worker bounds the group again",
    also="test_either_sites_limit_bounds_a_group",
)
@without("group-limits", put="able")
@pytest.mark.slow
def test_a_cloud_gets_no_larger_group_by_starting_one_attempt_twice(
    world, fresh, limit, monkeypatch
):
    """Its second call would have left the last session marked for the same attempt."""
    limit(world.generator, max_group_sessions=2)
    runs, garble = adding(fresh, 1, 2, 3), generator.garble
    ready = {it.header.session: SessionState(Status.WAITING) for it in runs[1:]}

    def with_one_more(pk, attempt):
        Session.objects.filter(attempt=None).update(attempt=attempt, group_index=2)
        garble(pk, attempt)

    monkeypatch.setattr(generator, "garble", with_one_more)
    cheats.alter_calls(monkeypatch, "start", reply=with_fields(company=lambda _: ready))
    world.settle()
    assert (sizes(runs), totals(*runs)) == ([2, 1], [1, 3, 6])


@attack("The generator claims to have committed part of a group", "the cloud stays prepared")
@without(
    "whole-group-commits", put="decodings = {it.uuid: b'' for it in group} | decodings", case="none"
)
@pytest.mark.medium
@pytest.mark.parametrize(
    "lie",
    [lambda _: {}, lambda it: dict.fromkeys(it, SessionState(Status.FAILED))],
    ids=["none", "no"],
)
def test_a_generator_cannot_commit_part_of_a_group_at_the_cloud(world, fresh, monkeypatch, lie):
    runs = adding(fresh, 1, 2)
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "commit", reply=with_fields(company=lie))
        world.drain()
        (later,) = adding(fresh, 3)
        world.drain()
    assert statuses(runs) == [("succeeded", "prepared")] * 2
    assert "only part of a group" in later.at(world.cloud)["reason"]
    world.settle()
    assert totals(*runs, later) == [1, 3, 6]


@attack(
    "The generator changes or swaps one session's decoding bits",
    "all are verified before any output is stored",
    also="test_one_sessions_decoding_bits_do_not_open_anothers_output",
)
@pytest.mark.medium
def test_wrong_decoding_bits_for_any_session_abort_the_group(world, fresh, monkeypatch):
    def spoiled(company):
        return {id_: replace(it, decoding=flipped(it.decoding)) for id_, it in company.items()}

    cheats.alter_calls(monkeypatch, "commit", reply=with_fields(company=spoiled))
    runs = adding(fresh, 1, 2)
    world.settle()
    assert (fresh.statuses, fresh.versions[1]) == (("aborted",) * 2, 0)
    assert [it.at(world.cloud)["output"] for it in runs] == [None, None]


@attack("The generator adds a session to a group", "only sessions that the cloud named count")
@pytest.mark.slow
def test_a_generator_cannot_add_a_session_to_a_group(world, fresh, limit, monkeypatch):
    limit(world.cloud, max_group_sessions=1)
    runs = adding(fresh, 1, 2)
    more = {
        runs[1].header.session: SessionState(Status.WAITING),
        uuid4(): SessionState(Status.ABORTED),
    }
    cheats.alter_calls(monkeypatch, "start", reply=with_fields(company=lambda _: more))
    world.drain()
    assert (sizes(runs), totals(*runs)) == ([1, 1], [1, 3])


@attack("The cloud changes one of the generator's outputs", "each has its own MAC")
@pytest.mark.slow
def test_a_changed_output_among_a_groups_aborts(world, fresh, monkeypatch):
    def spoiled(company):
        return {id_: flipped(padded) for id_, padded in company.items()}

    cheats.alter_calls(monkeypatch, "output", request=with_fields(company=spoiled))
    fresh.give(bonus=1)
    fresh.submit("add_bonus"), fresh.submit("add_bonus")
    world.settle()
    assert (fresh.statuses, fresh.generator_outputs()) == (("aborted",) * 2, [{"total": 1}])


@attack("One of a group's stored outputs is damaged", "the others are delivered one by one")
@pytest.mark.slow
def test_one_output_that_cannot_be_stored_does_not_hold_up_its_groups(world, fresh):
    fresh.give(bonus=1)
    runs = [fresh.submit("add_bonus") for _ in range(2)]
    with cheats.withholding(world, "output"):
        world.drain()
    change(runs[0], world.generator, closing=b"damaged")
    world.tick()
    assert fresh.generator_outputs() == [{"total": 2}]


@attack(
    "A group fails",
    "every submission is spent, and it is one lost attempt at most",
    also="test_a_group_that_breaks_off_is_one_lost_attempt_and_its_commit_takes_none_back",
)
@pytest.mark.medium
def test_a_failed_group_is_spent_and_discarded_in_one_call(world, fresh, monkeypatch):
    runs = adding(fresh, 1, 2, 3)
    just_before(monkeypatch, world.generator, Attempt, "hold", lambda: 1 / 0)
    world.drain()
    assert (statuses(runs), verbs(world)) == ([FAILED] * 3, ["ready", "start", "discard"])
    assert all(it.row(site).spent for it in runs for site in world.sites)


@attack("Pruning or rotating after a lost commit answer", "decoding bits last to the next commit")
@without("erase-whole-group", "last - index", "last")
@pytest.mark.slow
def test_a_groups_decoding_bits_outlast_pruning_and_rotation_until_the_next_commit(
    world, fresh, limit
):
    limit(keep_sessions_seconds=1)
    runs = held(world, adding(fresh, 1, 2))
    first = runs[0].row(world.cloud)
    as_cloud(world, "commit", Commit(fresh.id, first.uuid, first.attempt))
    with never_committing(world):
        world.tick(60)
    for site in world.sites:
        with site.bound():
            rotation.rotate(retire=True)
            assert retention.prune_sessions() == 0
    world.settle()
    assert (totals(*runs), fresh.run("add", amount=1)) == ([1, 3], {"total": 4})
    assert [bytes(it.row(world.generator).closing) for it in runs] == [b"", b""]


@attack("A site is killed at any step", "all of the group commits, or none")
@pytest.mark.slow
@pytest.mark.parametrize("stride", [5, pytest.param(1, marks=pytest.mark.longest)])
def test_a_kill_at_any_point_commits_all_of_a_group_or_none(world, site, engine, stride):
    shared = Person(world, "host").create(programs.ledger_in_rows(), engine=engine)
    guest, total, outcomes = shared.invite("guest"), 0, set()
    shared.give(bonus=1)

    def play(on_step):
        nonlocal total
        runs = [shared.submit("add_bonus", by=guest)]
        bad = with_a_bad_audit(shared.prepare("add_bonus"), site)
        runs.append(shared.submit("add_bonus", by=guest))
        site.on_step = on_step
        world.settle()
        site.on_step = None
        world.tick(site.conf.limits.lease_seconds)  # a dead worker's lease would change the steps
        (end,) = set(statuses(runs))
        if end == SUCCEEDED:
            assert totals(*runs) == [total + 1, total + 2]
            total += 2
        assert end in (SUCCEEDED, FAILED)
        assert set(*statuses([bad])) <= {"rejected", "failed"}
        assert (shared.versions, len(shared.generator_outputs())) == ((total, total), total)
        assert stored_rows(shared, world.generator) == stored_rows(shared, world.cloud)
        outcomes.add(end)

    def kill_at(step, count):
        seen = []

        def on_step(*now):
            seen.append(now)
            if (now, seen.count(now)) == (step, count):
                site.crash()

        return on_step

    steps = []
    play(None)
    play(lambda *step: steps.append(step))
    for index, step in list(enumerate(steps))[::stride]:
        lives = site.life
        play(kill_at(step, steps[: index + 1].count(step)))
        assert site.life == lives + 1, step
    assert outcomes == {SUCCEEDED, FAILED}
