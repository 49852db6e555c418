"""`run.now` and `run.random` at the sites, with clocks that differ and servers that stall."""

from datetime import timedelta

import pytest

from computations.peer.messages import Discard
from computations.rules.statuses import Status
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.cheats import as_cloud
from tests.support.engines import both_engines, both_engines_at_length, both_engines_slowly
from tests.support.people import ok
from tests.support.races import change_computation, just_before, pending, stall
from workers.attempt import Attempt


def seconds(world):
    return int(world.now.timestamp())


@attack("A client dates its submission", "no header holds a time", "400")
@both_engines
def test_the_time_is_when_the_session_runs_whatever_its_client_says(world, bank):
    submission = bank.prepare("draw")
    for site in world.sites:
        refused(submission.put(site, time=0), 400, "no such field")
    submission.send()
    world.now += timedelta(hours=1)
    world.settle()
    assert submission.output()["now"] == seconds(world)
    assert [submission.at(site)["time"] for site in world.sites] == [seconds(world)] * 2


@both_engines_at_length
def test_the_time_never_goes_back(world, bank):
    first = bank.run("draw")
    world.now -= timedelta(seconds=30)
    bank.run("fill", pot="a", amount=1)
    second = bank.run("draw")
    assert second["now"] == first["now"]
    assert second["drawn"] != first["drawn"]


@without("group-last-time", put="0")
@both_engines_at_length
def test_a_cloud_that_forgets_the_last_time_fails_the_session(world, bank):
    bank.run("draw")
    world.now -= timedelta(seconds=1)
    change_computation(world.cloud, last_time=0)
    submission = bank.submit("draw")
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "before the computation's last" in submission.at(world.generator)["reason"]


@pytest.mark.slow
def test_clocks_over_a_minute_apart_fail_only_the_programs_that_read_them(
    world, bank, site, monkeypatch
):
    stall(monkeypatch, site, 61)
    submission = bank.submit("draw")
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "60 seconds apart" in submission.at(world.generator)["reason"]
    assert bank.run("fill", pot="a", amount=1) == {"held": 1}
    assert [bank.row(each).last_time for each in world.sites] == [0, 0]


@attack(
    "A server stalls after the greeting, so that a client on its side can choose an input "
    "after a deadline",
    "the inputs must be fixed within 60 seconds",
    "failed",
)
@without("late-input", case="generator")
@both_engines_slowly
def test_a_peer_cannot_stall_to_have_a_late_input_seem_early(world, bank, site, monkeypatch, limit):
    limit(lease_seconds=600)
    submission = bank.submit("draw")
    just_before(monkeypatch, site, Attempt, "spend", lambda: stall(monkeypatch, site, 61))
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "over 60 seconds after the program's time" in submission.at(site)["reason"]
    assert not submission.row(site).spent


def test_a_program_that_reads_no_time_may_be_slow_to_start(world, bank, monkeypatch, limit):
    limit(lease_seconds=600)
    site = world.generator
    just_before(monkeypatch, site, Attempt, "spend", lambda: stall(monkeypatch, site, 61))
    assert bank.run("fill", pot="a", amount=1) == {"held": 1}


def test_the_time_of_an_attempt_that_is_discarded_is_forgotten(world, bank):
    submission, _ = pending(bank, "draw")
    ok(submission.by.ask(world.generator, "DELETE", submission.path))
    world.settle()
    for site in world.sites:
        assert (submission.at(site)["time"], bank.row(site).last_time) == (None, 0)


@attack("The cloud reads a draw, then asks to discard it", "the commit is final", "it counts")
@both_engines
def test_nobody_sees_a_draw_until_it_can_no_longer_be_taken_back(world, bank):
    submission, commit = pending(bank, "draw")
    refused(submission.by.ask(world.cloud, "GET", f"{submission.path}/output"), 409, "no output")
    decoding = as_cloud(world, "commit", commit).decoding
    # The cloud and the client have now read it, and would like another.
    ok(submission.by.ask(world.generator, "DELETE", submission.path))
    as_cloud(world, "discard", Discard(bank.id, commit.session, Status.FAILED, ""))
    assert as_cloud(world, "commit", commit).decoding == decoding
    world.settle()
    assert (submission.statuses, bank.versions) == (("succeeded", "succeeded"), (1, 1))
