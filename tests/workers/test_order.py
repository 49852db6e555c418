"""Sessions run in the order of arrival, and those that cannot start block nobody."""

import pytest

from computations.rules.lifecycle import computations
from tests.mutations.marks import attack, without
from tests.support.people import ok
from workers import cloud
from workers.link import link


def test_sessions_run_in_the_order_in_which_they_reached_the_cloud(world, ledger):
    submissions = [ledger.submit("add", amount=1) for _ in range(5)]
    world.drain()
    assert [s.output()["total"] for s in submissions] == [101, 102, 103, 104, 105]


def test_a_session_that_lacks_a_half_is_postponed_and_runs_once_it_comes(world, ledger):
    early = ledger.prepare("add", amount=1)
    ok(early.put(world.cloud))
    later = ledger.submit("add", amount=10)
    world.drain()
    assert later.output() == {"total": 110}
    assert early.at(world.cloud)["reason"] == "the generator lacks its half of the submission"
    ok(early.put(world.generator))
    world.settle()
    assert early.output() == {"total": 111}


def test_a_lone_half_expires(world, ledger, site):
    lone = ledger.prepare("add", amount=1)
    ok(lone.put(site))
    world.tick(23 * 3600)
    assert lone.at(site)["status"] == "waiting"
    world.tick(2 * 3600)
    assert lone.at(site)["status"] == "expired"
    lone.send()
    world.settle()
    assert lone.at(world.cloud)["status"] == "expired"
    assert ledger.versions == (1, 1)


def test_queued_inputs_go_to_waiting_sessions_in_order_and_at_once(world, ledger):
    first, second = ledger.submit("add_bonus"), ledger.submit("add_bonus")
    ledger.submit("add", amount=1)
    world.drain()
    assert first.at(world.cloud)["reason"] == "the generator has not given its input 'bonus'"
    ledger.give(queued=True, bonus=10)
    third = ledger.submit("add_bonus")
    world.drain()
    assert first.output() == {"total": 111}
    assert second.statuses == third.statuses == ("waiting", "waiting")
    ledger.give(queued=True, bonus=20)
    ledger.give(bonus=300)
    world.drain()
    assert (second.output(), third.output()) == ({"total": 131}, {"total": 431})
    assert [output["total"] for output in ledger.generator_outputs()] == [111, 131, 431]


@attack("An input that was replaced", "it is erased", "the new one is used")
@without("replace-input")
def test_a_standing_input_serves_until_it_is_replaced(ledger):
    ledger.give(bonus=1)
    assert [ledger.run("add_bonus")["total"] for _ in range(2)] == [101, 102]
    ledger.give(bonus=10)
    assert ledger.run("add_bonus") == {"total": 112}


@attack("A session during a pause", "each site's own status", "waits")
@without("queue-paused", case="cloud")
def test_a_pause_at_either_site_holds_sessions_until_it_ends(world, ledger, site):
    site.call(computations.pause, ledger.id)
    submission = ledger.submit("add", amount=1)
    world.tick(60)
    assert submission.at(world.cloud)["reason"] == f"the computation is paused at the {site.role}"
    site.call(computations.resume, ledger.id)
    world.drain()
    assert submission.output() == {"total": 101}


@attack("A cancel at one site only", "the other is told", "cancelled")
@without("tell-of-end", case="cancel-cloud")
@pytest.mark.parametrize("role", ["generator", "cloud"])
@pytest.mark.parametrize("how", ["cancel", "close", "remove"])
def test_what_one_site_cancels_never_counts(world, ledger, role, how):
    site = getattr(world, role)
    submission = ledger.submit("add", by=ledger.invite("guest"), amount=1)
    if how == "cancel":
        ok(submission.by.ask(site, "DELETE", submission.path))
    elif how == "remove":
        ok(ledger.owner.ask(site, "DELETE", f"{ledger.path}/members/guest"))
    else:
        site.call(computations.close, ledger.id)
    world.settle()
    assert [submission.row(each).status for each in world.sites] == ["cancelled", "cancelled"]
    assert ledger.versions == (1, 1)


def test_a_cloud_that_cannot_listen_postpones_its_whole_queue(world, ledger, monkeypatch):
    tries = []

    def cannot_listen():
        tries.append(world.now)
        assert len(tries) < 9, "it spins"
        raise link.LinkDown("no port")

    with monkeypatch.context() as patch:
        patch.setattr(cloud, "Listener", cannot_listen)
        waiting = [ledger.submit("add", amount=1) for _ in range(2)]
        world.drain()
    assert len(tries) == 1
    assert [it.at(world.cloud)["reason"] for it in waiting] == ["no port"] * 2
    world.settle()
    assert [it.output() for it in waiting] == [{"total": 101}, {"total": 102}]
