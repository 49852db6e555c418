"""Sessions that wait on one computation share an attempt, and end as they would one by one."""

from functools import partial
from uuid import uuid4

import pytest

from computations.models import Session
from computations.peer.messages import Commit
from computations.rules.lifecycle import computations
from computations.site.sealing import OVERHEAD
from tests.mutations.marks import attack, without
from tests.support import database_work, programs
from tests.support.accounts import stored_rows
from tests.support.cheats import as_cloud, never_committing
from tests.support.engines import authenticated
from tests.support.groups import (
    REJECTED,
    SUCCEEDED,
    adding,
    held,
    sizes,
    statuses,
    totals,
    with_a_bad_audit,
)
from tests.support.people import ok
from tests.support.races import befall, change, just_before, verbs
from workers import cloud, generator
from workers.attempt import Attempt
from workers.link import link

pytestmark = authenticated


@pytest.mark.medium
def test_a_group_ends_as_its_sessions_would_one_by_one(world, bank, engine, limit):
    """With the set-up, rows by the caller and by a key, declined runs, and generator outputs."""

    def play(shared):
        guest, world.calls = shared.invite("guest"), []
        runs = [
            shared.submit("spend", amount=7),
            shared.submit("fill", pot="a", amount=5),
            shared.submit("spend", amount=7),
            shared.submit("spend", amount=4, by=guest),
            shared.submit("swap", a="b", b="a"),
            shared.submit("fill", pot="b", amount=1),
            shared.submit("look", a="b", b="b"),
        ]
        world.drain()
        calls, ran = verbs(world), sizes(runs)
        runs.append(shared.submit("look", a="a", b="b"))
        world.drain()
        stored = [stored_rows(shared, site) for site in world.sites]
        versions = [it.at(site)["version"] for it in runs for site in world.sites]
        outputs = [it.output() for it in runs]
        return calls, ran, (outputs, shared.generator_outputs(), stored, versions)

    calls, ran, together = play(bank)
    assert (calls, ran) == (["ready", "start", "commit", "output"], [7])
    limit(max_group_sessions=1)
    _, ran, alone = play(bank.owner.create(programs.bank(), engine=engine))
    assert (ran, together) == ([1] * 7, alone)
    assert together[0][-1] == {"a": 0, "b": 6, "house": 0}


@pytest.mark.slow
def test_a_group_has_one_time_and_each_its_own_random_bits(world, bank):
    runs = [bank.submit("draw"), bank.submit("draw"), bank.submit("fill", pot="a", amount=1)]
    world.drain()
    first, second = (it.output() for it in runs[:2])
    assert (sizes(runs), first["now"]) == ([3], second["now"])
    assert first["drawn"] != second["drawn"]
    assert [bank.row(site).last_time for site in world.sites] == [first["now"]] * 2


@pytest.mark.medium
@pytest.mark.parametrize("place", [16, 32], ids=["seed", "value"])
def test_a_client_with_a_bad_audit_fails_alone_and_gets_nothing(world, fresh, site, place):
    bad = with_a_bad_audit(fresh.prepare("add", amount=50), site, place)
    good = adding(fresh, 1, 2)
    world.drain()
    assert (statuses([bad]), totals(*good), sizes([bad, *good])) == ([REJECTED], [1, 3], [3])
    assert bad.at(world.cloud)["output"] is None
    for each in world.sites:
        row, computation = bad.row(each), fresh.row(each)
        assert (row.spent, bytes(row.closing), bytes(row.output)) == (True, b"", b"")
        assert (computation.version, computation.lost_attempts) == (2, 0)
    commit = Commit(fresh.id, bad.header.session, bad.row(world.cloud).attempt)
    answer = as_cloud(world, "commit", commit)
    assert (answer.status, answer.decoding, answer.company) == ("rejected", b"", {})


@attack(
    "Sending the sites different headers",
    "the greeting compares each session by itself",
    also="test_sessions_that_differ_at_the_two_servers_end_alone",
)
@pytest.mark.medium
def test_halves_with_different_headers_are_rejected_alone(world, fresh):
    (first,), odd = adding(fresh, 1), fresh.prepare("add", amount=50)
    ok(odd.put(world.generator, run=str(uuid4())))
    ok(odd.put(world.cloud))
    (last,) = adding(fresh, 2)
    world.drain()
    assert (statuses([odd]), totals(first, last)) == ([REJECTED], [1, 3])


@attack("Sending one half only, amid a group", "that session is postponed")
@pytest.mark.slow
def test_one_that_cannot_start_is_postponed_and_the_others_go(world, fresh):
    (first,), lone = adding(fresh, 1), fresh.prepare("add", amount=10)
    ok(lone.put(world.cloud))
    (last,) = adding(fresh, 2)
    world.drain()
    assert (totals(first, last), sizes([first, last])) == ([1, 3], [2])
    ok(lone.put(world.generator))
    world.settle()
    assert totals(lone) == [13]


@pytest.mark.parametrize("name", ["max_group_sessions", "max_group_ands", "max_live_labels"])
@pytest.mark.slow
def test_either_sites_limit_bounds_a_group(world, fresh, site, limit, name):
    stage, engine = fresh.manifest.program("scale").stages[0], fresh.row(site).engine
    bounds = {
        "max_group_sessions": 1,
        "max_group_ands": stage.ands,
        "max_live_labels": engine.labels_held(fresh.manifest, stage),
    }
    limit(site, **{name: bounds[name]})
    runs = [fresh.submit("scale", factor=2) for _ in range(2)]
    world.drain()
    assert (sizes(runs), statuses(runs)) == ([1, 1], [SUCCEEDED] * 2)


@attack(
    "Having one queued input serve two sessions",
    "a session that takes one goes alone",
    also="test_an_input_that_is_queued_after_the_start_serves_one_session",
)
@without("queued-input-alone", put="True")
@pytest.mark.medium
def test_a_stage_and_a_queued_input_go_alone_and_in_order(world, fresh):
    fresh.give(bonus=100)
    fresh.give(queued=True, bonus=10)
    runs = [*adding(fresh, 1), *(fresh.submit("add_bonus") for _ in range(3)), *adding(fresh, 2)]
    runs.append(fresh.submit("in_stages", first=1))
    world.drain()
    assert (totals(*runs[:5]), sizes(runs)) == ([1, 11, 111, 211, 213], [1, 1, 3, 1])
    assert [it["total"] for it in fresh.generator_outputs()] == [11, 111, 211]


@pytest.mark.slow
def test_an_input_that_is_queued_after_the_start_serves_one_session(world, fresh, monkeypatch):
    fresh.give(bonus=100)
    runs = [fresh.submit("add_bonus") for _ in range(2)]
    just_before(
        monkeypatch, world.generator, link, "dial", partial(fresh.give, queued=True, bonus=10)
    )
    world.settle()
    assert totals(*runs) == [10, 110]


@attack("Passing the limit on rows as a group", "the group ends where its new rows would not fit")
@without("room-across-group", case="cloud")
@pytest.mark.slow
def test_new_rows_get_the_room_that_they_would_one_by_one(world, bank, site, limit):
    """The first would take the only room, were it not rejected."""
    limit(site, max_table_bytes=bank.row(site).engine.stored_bytes(8) + OVERHEAD)
    runs = [with_a_bad_audit(bank.prepare("fill", pot="a", amount=1), site)]
    runs += [bank.submit("fill", pot=pot, amount=1) for pot in "bbcb"]
    world.settle()
    assert statuses(runs) == [REJECTED, SUCCEEDED, SUCCEEDED, REJECTED, SUCCEEDED]
    assert (runs[-1].output(), bank.row(site).row_count) == ({"held": 3}, 1)


@attack(
    "Cancelling at one site as the group starts",
    "only what both sites list runs",
    also="test_a_session_that_one_server_does_not_list_is_left_out_unspent",
)
@pytest.mark.medium
def test_one_that_is_cancelled_as_its_group_starts_is_left_out(world, fresh, site, monkeypatch):
    leaver, *others = adding(fresh, 50, 1, 2)
    worker = cloud if site is world.cloud else generator
    just_before(monkeypatch, site, worker, "_begin", befall(leaver, site, "cancel"))
    world.settle()
    assert (statuses([leaver]), totals(*others)) == ([("cancelled",) * 2], [1, 3])
    assert not any(leaver.row(each).spent for each in world.sites)


@attack(
    "A cancel, removal or expiry while a group runs or is pending",
    "it is too late, unless the whole group ends with it",
    also="test_a_pending_session_neither_is_cancelled_nor_expires_alone "
    "test_closing_the_computation_ends_a_pending_group_whole",
)
@without("group-inseparable", "_group_id(it) in needed", case="cloud-cancel")
@pytest.mark.parametrize("how", ["cancel", "remove"])
@pytest.mark.slow
def test_nobody_can_leave_a_group_that_runs(world, fresh, site, monkeypatch, how):
    runs = [*adding(fresh, 1, by=fresh.invite("guest")), *adding(fresh, 2)]
    asker, path = (runs[0].by, runs[0].path)
    if how == "remove":
        asker, path = fresh.owner, f"{fresh.path}/members/guest"
    just_before(monkeypatch, site, Attempt, "hold", lambda: ok(asker.ask(site, "DELETE", path)))
    world.drain()
    assert (statuses(runs), totals(runs[1])) == ([SUCCEEDED] * 2, [3])


@attack("Outlasting one's removal inside a group", "a session that is left out is cancelled")
@without("removed-not-requeued")
@pytest.mark.slow
def test_a_removed_members_session_does_not_wait_again(world, fresh, monkeypatch):
    """It could not be cancelled while its group ran, and then the generator left it out."""
    site, guest = world.cloud, fresh.invite("guest")
    stayer, leaver = *adding(fresh, 1), *adding(fresh, 50, by=guest)
    remove = partial(fresh.owner.ask, site, "DELETE", f"{fresh.path}/members/guest")
    just_before(monkeypatch, site, Attempt, "drop", remove)
    gone = partial(change, leaver, world.generator, attempt=None)
    just_before(monkeypatch, world.generator, generator, "_begin", gone)
    world.settle()
    assert (statuses([leaver]), totals(stayer)) == ([("cancelled",) * 2], [1])


@pytest.mark.medium
def test_a_pending_session_neither_is_cancelled_nor_expires_alone(world, fresh):
    old = fresh.prepare("add", amount=1)
    ok(old.put(world.generator))
    world.tick(24 * 3600 - 1)
    runs = held(world, [old.send(), *adding(fresh, 2)])
    assert ok(old.by.ask(world.generator, "DELETE", old.path))["status"] == "pending"
    with never_committing(world):
        world.tick()
    world.settle()
    assert totals(*runs) == [1, 3]


@pytest.mark.slow
def test_closing_the_computation_ends_a_pending_group_whole(world, fresh):
    runs = held(world, adding(fresh, 1, 2))
    world.generator.call(computations.close, fresh.id)
    world.settle()
    assert (statuses(runs), fresh.versions) == ([("cancelled",) * 2] * 2, (0, 0))


@attack("One attempt id in two computations, to block cancels", "a group is in one computation")
@without("group-identity", put="session.attempt")
@pytest.mark.medium
def test_one_attempts_id_in_two_computations_makes_no_group(world, fresh, engine):
    other = fresh.owner.create(programs.ledger(), engine=engine)
    first, second = held(world, [*adding(fresh, 1), *adding(other, 2)])
    change(second, world.generator, attempt=first.row(world.generator).attempt)
    assert ok(first.by.ask(world.generator, "DELETE", first.path))["status"] == "cancelled"
    assert second.row(world.generator).status == "pending"


@pytest.mark.medium
def test_a_groups_work_in_the_database_does_not_grow_with_the_queue(world, ledger, limit):
    limit(max_group_sessions=8)

    def work(waiting):
        runs = adding(ledger, *range(8))
        for site in world.sites:
            with site.bound():
                Session.objects.bulk_create(_copies(runs[0].row(site), waiting))
                database_work.analyse()
        with database_work.measured() as measured, world.cloud.bound():
            cloud.serve(ledger.id)
        world.forget_tasks(world.cloud)
        world.drain()
        assert sizes(runs) == [8]
        return measured

    short, long = work(0), work(2000)
    assert long.steps < 1.5 * short.steps


def _copies(row, count):
    fields = {field.attname: getattr(row, field.attname) for field in row._meta.fields}
    return [Session(**fields | {"id": None, "uuid": uuid4()}) for _ in range(count)]
