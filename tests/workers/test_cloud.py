"""The cloud looks again, under the lock, before it starts the session that it chose."""

import pytest

from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.races import befall, just_before, pending, second_stage
from workers import cloud, settling
from workers.attempt import Attempt

REFUSALS = {
    "new holder": "the cloud could not start the attempt",
    "pause": "the cloud could not start the attempt",
    "spend": "the cloud cannot start a second attempt",
    "cancel": "a session that is cancelled cannot become running",
    "run expires": "its run has not started, or was cancelled or has expired",
}


@attack("A session changes during `start`", "all is reread under the lock", "not started")
@without("cloud-still-waiting", case="cancel")
@without("cloud-still-active", 1, case="new holder")
@without("cloud-still-active", 2, case="pause")
@without("cloud-unspent", case="spend")
@without("cloud-stage-order", case="run expires")
@pytest.mark.parametrize("what", REFUSALS)
def test_the_cloud_starts_no_session_that_changed_while_it_asked(world, fresh, monkeypatch, what):
    site, submission = world.cloud, fresh.submit("in_stages", **second_stage(fresh))
    ends = just_before(monkeypatch, site, cloud, "_begin", befall(submission, site, what))
    world.drain()
    assert ends == [REFUSALS[what]]
    assert (submission.row(site).attempt, fresh.versions) == (None, (1, 1))


@attack("A second attempt beside a prepared one", "looked for under the lock", "failed")
@without("none-prepared")
def test_the_cloud_starts_no_attempt_beside_a_prepared_one(world, fresh, monkeypatch):
    """Even if it has not tried to commit that first."""
    first, _ = pending(fresh, amount=1)
    second = fresh.submit("add", amount=2)
    with monkeypatch.context() as patch:
        patch.setattr(settling, "settle", lambda lease: None)
        world.drain()
    assert second.at(world.cloud)["reason"] == "the cloud cannot start a second attempt"
    world.settle()
    assert first.output() == {"total": 1}


@attack("Work arrives while the lease is taken", "the worker looks again afterwards", "succeeded")
@without("serve-again", "queue.has_due(id_)")
def test_work_that_found_the_lease_taken_is_served_without_a_sweep(world, fresh, monkeypatch):
    def submit_another():
        later.send()
        world.forget_tasks(world.cloud)

    later = fresh.prepare("add", amount=2)
    fresh.submit("add", amount=1)
    just_before(monkeypatch, world.cloud, Attempt, "spend", submit_another)
    world.drain()
    assert later.output() == {"total": 3}


@attack("The generator is down", "sessions are postponed", "waits")
@without("wait-for-generator")
def test_sessions_are_postponed_while_the_generator_cannot_be_reached(world, fresh):
    submission = fresh.submit("add", amount=1)
    with cheats.withholding(world, "start"):
        world.drain()
    assert submission.at(world.cloud)["reason"] == "the generator cannot be reached"
    world.settle()
    assert submission.output() == {"total": 1}
