"""Sessions that wait on one computation share an attempt, and end as they would one by one."""

from functools import partial
from uuid import uuid4

import pytest
from msgspec.structs import replace

from computations.models import Session
from computations.peer.messages import Commit, Discard, Standing
from computations.rules import computations, retention, rotation
from computations.rules.statuses import Status
from computations.site.sealing import OVERHEAD
from tests.support import cheats, database_work, programs
from tests.support.accounts import stored_rows
from tests.support.cheats import as_cloud, flipped, never_committing, with_fields
from tests.support.engines import authenticated
from tests.support.people import Person, ok
from tests.support.races import befall, change, just_before, verbs
from workers import cloud, generator, link
from workers.attempt import Attempt

pytestmark = authenticated

SUCCEEDED, FAILED, REJECTED = (("succeeded",) * 2, ("failed",) * 2, ("rejected",) * 2)


def adding(shared, *amounts, **options):
    return [shared.submit("add", amount=amount, **options) for amount in amounts]


def totals(*submissions):
    return [it.output()["total"] for it in submissions]


def statuses(submissions):
    return [tuple(it.row(site).status for site in it.shared.world.sites) for it in submissions]


def sizes(submissions):
    """Of the groups that they ran in."""
    attempts = [it.row(it.shared.world.cloud).attempt for it in submissions]
    return [attempts.count(attempt) for attempt in dict.fromkeys(attempts)]


def held(world, submissions):
    with never_committing(world):
        world.drain()
    assert set(statuses(submissions)) == {("pending", "prepared")}
    return submissions


def with_a_bad_audit(submission, site, place=32):
    half = getattr(submission.halves, f"{site.role}_half")
    bad = half[:place] + flipped(half[place : place + 1]) + half[place + 1 :]
    for each in submission.shared.world.sites:
        ok(submission.put(each, **{"half": bad} if each is site else {}))
    return submission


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
    assert (calls, ran) == (["start", "commit", "output"], [7])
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


def test_halves_with_different_headers_are_rejected_alone(world, fresh):
    (first,), odd = adding(fresh, 1), fresh.prepare("add", amount=50)
    ok(odd.put(world.generator, run=str(uuid4())))
    ok(odd.put(world.cloud))
    (last,) = adding(fresh, 2)
    world.drain()
    assert (statuses([odd]), totals(first, last)) == ([REJECTED], [1, 3])


@pytest.mark.slow
def test_one_that_cannot_start_waits_aside_and_the_others_go(world, fresh):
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


def test_a_stage_and_a_queued_input_go_alone_and_in_their_turn(world, fresh):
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


@pytest.mark.slow
def test_new_rows_get_the_room_that_they_would_one_by_one(world, bank, site, limit):
    """The first would take the only room, were it not rejected."""
    limit(site, max_table_bytes=bank.row(site).engine.stored_bytes(8) + OVERHEAD)
    runs = [with_a_bad_audit(bank.prepare("fill", pot="a", amount=1), site)]
    runs += [bank.submit("fill", pot=pot, amount=1) for pot in "bbcb"]
    world.settle()
    assert statuses(runs) == [REJECTED, SUCCEEDED, SUCCEEDED, REJECTED, SUCCEEDED]
    assert (runs[-1].output(), bank.row(site).row_count) == ({"held": 3}, 1)


def test_one_that_is_cancelled_as_its_group_starts_is_left_out(world, fresh, site, monkeypatch):
    leaver, *others = adding(fresh, 50, 1, 2)
    worker = cloud if site is world.cloud else generator
    just_before(monkeypatch, site, worker, "_begin", befall(leaver, site, "cancel"))
    world.settle()
    assert (statuses([leaver]), totals(*others)) == ([("cancelled",) * 2], [1, 3])
    assert not any(leaver.row(each).spent for each in world.sites)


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
    with world.generator.bound():
        computations.close(fresh.id)
    world.settle()
    assert (statuses(runs), fresh.versions) == ([("cancelled",) * 2] * 2, (0, 0))


def test_one_attempts_id_in_two_computations_makes_no_group(world, fresh, engine):
    other = fresh.owner.create(programs.ledger(), engine=engine)
    first, second = held(world, [*adding(fresh, 1), *adding(other, 2)])
    change(second, world.generator, attempt=first.row(world.generator).attempt)
    assert ok(first.by.ask(world.generator, "DELETE", first.path))["status"] == "cancelled"
    assert second.row(world.generator).status == "pending"


def test_a_cloud_that_commits_one_session_commits_its_group(world, fresh):
    runs = held(world, adding(fresh, 1, 2, 3))
    middle = runs[1].row(world.cloud)
    answer = as_cloud(world, "commit", Commit(fresh.id, middle.uuid, middle.attempt))
    assert answer == as_cloud(world, "commit", Commit(fresh.id, middle.uuid, middle.attempt))
    assert fresh.versions == (3, 0)
    world.settle()
    assert totals(*runs) == [1, 3, 6]


def test_a_cloud_that_discards_one_session_discards_its_group(world, fresh):
    runs = held(world, adding(fresh, 1, 2))
    as_cloud(world, "discard", Discard(fresh.id, runs[1].header.session, Status.FAILED, "a lie"))
    assert statuses(runs) == [("failed", "prepared")] * 2
    world.settle()
    assert (statuses(runs), fresh.versions) == ([FAILED] * 2, (0, 0))
    assert [fresh.row(site).lost_attempts for site in world.sites] == [1, 1]
    assert world.generator.blobs() == world.cloud.blobs() == []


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


@pytest.mark.slow
def test_a_cloud_gets_no_larger_group_by_starting_one_attempt_twice(
    world, fresh, limit, monkeypatch
):
    """Its second call would have left the last session marked for the same attempt."""
    limit(world.generator, max_group_sessions=2)
    runs, garble = adding(fresh, 1, 2, 3), generator.garble
    ready = {it.header.session: Standing(Status.WAITING) for it in runs[1:]}

    def with_one_more(pk, attempt):
        Session.objects.filter(attempt=None).update(attempt=attempt, turn=2)
        garble(pk, attempt)

    monkeypatch.setattr(generator, "garble", with_one_more)
    cheats.alter_calls(monkeypatch, "start", reply=with_fields(company=lambda _: ready))
    world.settle()
    assert (sizes(runs), totals(*runs)) == ([2, 1], [1, 3, 6])


@pytest.mark.parametrize(
    "lie", [lambda _: {}, lambda it: dict.fromkeys(it, Standing(Status.FAILED))], ids=["none", "no"]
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


def test_wrong_decoding_bits_for_any_session_abort_the_group(world, fresh, monkeypatch):
    def spoiled(company):
        return {id_: replace(it, decoding=flipped(it.decoding)) for id_, it in company.items()}

    cheats.alter_calls(monkeypatch, "commit", reply=with_fields(company=spoiled))
    runs = adding(fresh, 1, 2)
    world.settle()
    assert (fresh.statuses, fresh.versions[1]) == (("aborted",) * 2, 0)
    assert [it.at(world.cloud)["output"] for it in runs] == [None, None]


@pytest.mark.slow
def test_a_generator_cannot_add_a_session_to_a_group(world, fresh, limit, monkeypatch):
    limit(world.cloud, max_group_sessions=1)
    runs = adding(fresh, 1, 2)
    more = {runs[1].header.session: Standing(Status.WAITING), uuid4(): Standing(Status.ABORTED)}
    cheats.alter_calls(monkeypatch, "start", reply=with_fields(company=lambda _: more))
    world.drain()
    assert (sizes(runs), totals(*runs)) == ([1, 1], [1, 3])


@pytest.mark.slow
def test_a_changed_output_among_a_groups_aborts(world, fresh, monkeypatch):
    def spoiled(company):
        return {id_: flipped(padded) for id_, padded in company.items()}

    cheats.alter_calls(monkeypatch, "output", request=with_fields(company=spoiled))
    fresh.give(bonus=1)
    fresh.submit("add_bonus"), fresh.submit("add_bonus")
    world.settle()
    assert (fresh.statuses, fresh.generator_outputs()) == (("aborted",) * 2, [{"total": 1}])


@pytest.mark.slow
def test_one_output_that_cannot_be_stored_does_not_hold_up_its_groups(world, fresh):
    fresh.give(bonus=1)
    runs = [fresh.submit("add_bonus") for _ in range(2)]
    with cheats.withholding(world, "output"):
        world.drain()
    change(runs[0], world.generator, closing=b"damaged")
    world.tick()
    assert fresh.generator_outputs() == [{"total": 2}]


def test_a_failed_group_is_one_lost_attempt_and_one_call(world, fresh, monkeypatch):
    runs = adding(fresh, 1, 2, 3)
    just_before(monkeypatch, world.generator, Attempt, "hold", lambda: 1 / 0)
    world.drain()
    assert (statuses(runs), verbs(world)) == ([FAILED] * 3, ["start", "discard"])
    assert [fresh.row(site).lost_attempts for site in world.sites] == [1, 1]
    assert all(it.row(site).spent for it in runs for site in world.sites)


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
