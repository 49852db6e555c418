"""A site that has caught its peer starts no new set-up until its operator allows it."""

from functools import partial

import pytest

from computations.models import Alarm
from computations.peer.messages import About, Empty
from computations.rules import alarms
from computations.rules.attempts import state
from computations.rules.lifecycle import computations
from computations.site.settings import site as this_site
from tests.mutations.marks import attack, without
from tests.support import cheats, programs
from tests.support.operators import Admin
from tests.support.people import Person, ok
from tests.support.races import just_before
from workers import generator

CHEATS = {"cloud": cheats.spoil_tables, "generator": cheats.spoil_ot_opening}


@pytest.fixture(params=CHEATS)
def honest(request, world):
    return getattr(world, request.param)


def catch(honest, computation):
    with pytest.MonkeyPatch.context() as patch:
        CHEATS[honest.role](patch)
        computation.submit("add", amount=1)
        computation.world.settle()
    assert computation.statuses == ("aborted", "aborted")


def uncleared(site):
    with site.bound():
        return [alarm.pk for alarm in alarms.uncleared()]


@attack("Cheating in one computation after another", "an alarm stops set-ups", "waits")
@without("abort-raises-alarm")
@without("cloud-obstacles", "alarms.obstacle(computation)", case="cloud")
@without("ready-obstacles", "alarm(session)", case="generator")
@pytest.mark.medium
def test_a_new_computation_waits_until_the_operator_allows_it(world, honest, fresh):
    catch(honest, fresh)
    ok(fresh.owner.ask(honest, "DELETE", fresh.path))
    waiting = fresh.owner.create(programs.ledger()).submit("add", amount=5)
    world.tick()
    assert str(fresh.id) in honest.manage("allow_set_up", "--list")
    world.tick(60)
    assert waiting.statuses == ("waiting", "waiting")
    assert waiting.at(world.cloud)["reason"].startswith(f"the {honest.role} has caught the ")
    assert not any(waiting.row(site).spent for site in world.sites)

    assert "Cleared" in honest.manage("allow_set_up")
    world.settle()
    assert waiting.output() == {"total": 5}
    assert honest.manage("allow_set_up") == "No alarm stands.\n"
    assert fresh.row(honest).status == "deleted"


@pytest.mark.medium
def test_only_the_site_that_caught_its_peer_stops_and_other_owners_go_on(
    world, honest, ledger, monkeypatch
):
    monkeypatch.setattr("computations.monitoring.health._PROBES", {})
    other = Person(world, "friend").create(programs.ledger())
    catch(honest, other)
    assert [uncleared(site) for site in world.sites] == [
        [other.id] if site is honest else [] for site in world.sites
    ]
    assert ledger.run("add", amount=1) == {"total": 101}
    assert b"\npartialgc_alarms 1.0" in ledger.operator.ask(honest, "GET", "/metrics").content


@attack(
    "Cheating in many computations set up beforehand", "an alarm stops all the owner's", "waits"
)
@without("alarm-per-owner", case="cloud")
@pytest.mark.medium
def test_an_owner_gains_no_tries_by_setting_computations_up_beforehand(world, honest, ledger):
    spare = ledger.owner.create(programs.ledger())
    spare.run("add", amount=1)
    catch(honest, ledger)
    waiting = spare.submit("add", amount=5)
    world.tick(60)
    assert waiting.statuses == ("waiting", "waiting")
    assert "of this owner's" in waiting.at(world.cloud)["reason"]
    honest.manage("allow_set_up")
    world.settle()
    assert waiting.output() == {"total": 6}


@pytest.mark.medium
def test_the_admin_clears_one_alarm_at_a_time_and_logs_who(world, ledger):
    second = Person(world, "friend").create(programs.ledger())
    second.run("add", amount=1)
    catch(world.cloud, ledger)
    catch(world.cloud, second)
    viewer, admin = Admin(world.cloud, "viewer", ["view_alarm"]), Admin(world.cloud)
    assert "until you clear 2 alarms" in admin.get("/admin/").text
    assert viewer.force("alarm", ledger.id, "clear").status == 403

    waiting = ledger.owner.create(programs.ledger()).submit("add", amount=5)
    admin.press("alarm", ledger.id, "clear")
    world.tick(60)
    assert waiting.statuses == ("waiting", "waiting")
    admin.press("alarm", second.id, "clear")
    world.settle()
    assert waiting.output() == {"total": 5}
    assert [entry[:2] for entry in admin.log()] == [("root", "Cleared.")] * 2
    assert ledger.statuses == ("aborted", "aborted")


@attack("Ending the computation just before being caught", "the alarm is raised all the same")
@without("alarm-even-if-ended", put="{} and computation.status == Life.ACTIVE")
@pytest.mark.parametrize("end", ["delete", "abort"])
def test_ending_the_computation_just_ahead_of_the_check_dodges_nothing(world, fresh, end):
    if end == "delete":
        ok(fresh.owner.ask(world.generator, "DELETE", fresh.path))
    else:
        cheats.as_cloud(world, "abort", About(fresh.id), Empty)
    assert uncleared(world.generator) == []
    world.generator.call(computations.abort, fresh.id, tell_peer=True)
    assert uncleared(world.generator) == [fresh.id]


@attack("Cheating in many computations at once", "alarms are reread before holding", "failed")
@without("alarm-at-hold")
def test_a_set_up_that_is_under_way_when_the_peer_is_caught_is_not_kept(
    world, honest, fresh, monkeypatch
):
    other, write = fresh.owner.create(programs.ledger()), state.write_held_labels

    def caught_meanwhile(*arguments):
        if this_site().role == honest.role:
            computations.abort(other.id, tell_peer=True)
        return write(*arguments)

    monkeypatch.setattr(state, "write_held_labels", caught_meanwhile)
    submission = fresh.submit("add", amount=1)
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "has caught" in submission.at(honest)["reason"]
    assert fresh.versions == (0, 0)
    with honest.bound():
        assert Alarm.objects.get().pk == other.id


@attack("Having many `start` calls accepted, then cheating", "the worker rereads alarms", "failed")
@without("alarm-at-start")
def test_a_set_up_that_waits_for_a_worker_when_the_peer_is_caught_never_starts(
    world, fresh, monkeypatch
):
    other = fresh.owner.create(programs.ledger())
    catching = partial(computations.abort, other.id, tell_peer=True)
    just_before(monkeypatch, world.generator, generator, "_begin", catching)
    submission = fresh.submit("add", amount=1)
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "has caught" in submission.at(world.generator)["reason"]
    assert not submission.row(world.generator).spent


@attack("Saving up unanswered commits, then cheating", "alarms are reread before decoding", "waits")
@without("alarm-before-decoding")
@pytest.mark.medium
def test_an_owner_gains_no_tries_by_leaving_commits_unanswered(world, ledger, monkeypatch):
    """The check of the decoding bits depends on the split, so each is a try."""
    spare, lie = ledger.owner.create(programs.ledger()), [lambda decoding: b"short"]
    spare.run("add", amount=1)
    with monkeypatch.context() as patch:
        cheats.alter_calls(
            patch, "commit", reply=cheats.with_fields(decoding=lambda it: lie[0](it))
        )
        tries = [it.submit("add", amount=5) for it in (ledger, spare)]
        world.drain()
        assert [it.at(world.cloud)["status"] for it in tries] == ["prepared", "prepared"]
        lie[0] = cheats.flipped
        world.tick(60)
        world.tick(60)
    ends = {it.at(world.cloud)["status"]: it for it in tries}
    assert (set(ends), len(uncleared(world.cloud))) == ({"aborted", "prepared"}, 1)
    world.cloud.manage("allow_set_up")
    world.settle()
    assert ends["prepared"].statuses == ("succeeded", "succeeded")
