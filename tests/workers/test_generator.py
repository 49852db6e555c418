"""The generator's worker looks again before it dials, and again once the link is up."""

from uuid import uuid4

import pytest

from computations.rules.attempts.leases import Lease
from computations.rules.statuses import Status
from tests.mutations.marks import attack, without
from tests.support.people import ok
from tests.support.races import befall, change, just_before, second_stage
from workers import generator
from workers.link import link


@attack("A late or doubled task at the generator", "attempt, status and lease", "nobody is dialled")
@without("task-attempt", put="queries.sessions.reread([Session(pk=pk)])", case="new attempt")
@without("task-sessions", "it.status == Status.WAITING", "True", case="cancel")
@without("task-lease", put="Lease(id_) if id_ and group else None", case="lease")
@pytest.mark.parametrize("what", ["new attempt", "cancel", "lease"])
def test_a_stale_task_dials_nobody(world, fresh, monkeypatch, what):
    site, submission, attempt = world.generator, fresh.submit("report"), uuid4()
    change(submission, site, attempt=attempt)
    monkeypatch.setattr(link, "dial", lambda *address: pytest.fail("it dialled"))
    with site.bound():
        if what == "lease":
            assert Lease(fresh.id).take()
        else:
            befall(submission, site, what)()
        before = submission.at(site)
        generator.garble(submission.row(site).pk, attempt)
    assert submission.at(site) == before


REFUSALS = {
    "new holder": "the generator can no longer start the attempt",
    "pause": "the generator can no longer start the attempt",
    "cancel": "the attempt is no longer wanted",
    "new attempt": "the attempt is no longer wanted",
    "spend": "the attempt is no longer wanted",
    "run expires": "its run has not started, or was cancelled or has expired",
}


@attack(
    "A session changes while the generator dials", "all is reread under the lock", "not started"
)
@without("generator-still-active", 1, case="new holder")
@without("generator-still-active", 2, case="pause")
@without("still-wanted", "session.status", "Status.WAITING", case="cancel")
@without("still-wanted", "session.attempt", "attempt", case="new attempt")
@without("still-wanted", "session.spent", case="spend")
@without("generator-stage-order", case="run expires")
@pytest.mark.medium
@pytest.mark.parametrize("what", REFUSALS)
def test_the_generator_starts_no_session_that_changed_while_it_dialled(
    world, fresh, monkeypatch, what
):
    site, submission = world.generator, fresh.submit("in_stages", **second_stage(fresh))
    ends = just_before(monkeypatch, site, generator, "_begin", befall(submission, site, what))
    world.drain()
    assert ends == [REFUSALS[what]]
    assert (submission.row(site).started_at, fresh.versions) == (None, (1, 1))


@attack("A dead worker's attempt is still `running`", "it is discarded first", "failed")
@without("one-pending", put="(Status.PENDING,)")
def test_the_generator_discards_a_dead_workers_attempt_before_it_starts_another(world, fresh):
    dead = fresh.prepare("add", amount=1)
    ok(dead.put(world.generator))
    change(dead, world.generator, status=Status.RUNNING)
    assert fresh.run("add", amount=2) == {"total": 2}
    assert dead.at(world.generator)["reason"] == "the generator discarded it for a later attempt"
