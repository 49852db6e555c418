"""What a session's end leaves behind, and who may bring it about."""

import pytest

from computations.models import SavedLabels
from computations.rules.lifecycle import computations
from computations.rules.sessions import sessions
from computations.rules.statuses import Status
from partialgc_protocol.errors import Failed
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.races import befall, pending, second_stage


@attack("Using an attempt after its end", "its half, keys and labels are erased", "cancelled")
@without("erase-half", put="session.half, b''")
@without("erase-half", put="b'', session.next_keys")
@without("erase-blobs")
@without("erase-held-labels")
@without("free-held-inputs")
@without("erase-closing", put="pass")
def test_a_session_that_ends_without_commit_keeps_nothing_of_its_attempt(world, fresh):
    site = world.generator
    fresh.give(queued=True, bonus=1)
    submission, _ = pending(fresh, "add_bonus")
    befall(submission, site, "cancel")()
    row = submission.row(site)
    assert [bytes(it) for it in (row.half, row.next_keys, row.closing)] == [b""] * 3
    assert (row.version, site.blobs()) == (None, [])
    with site.bound():
        assert not SavedLabels.objects.exists()
        assert list(row.computation.inputs.values_list("live", "held_by")) == [(True, None)]


@attack("A session that has ended is moved on", "the table of moves", "refused")
@without("move-is-allowed")
def test_a_session_that_has_ended_never_moves_on(world, fresh):
    submission = fresh.submit("add", amount=1)
    befall(submission, world.cloud, "cancel")()
    with world.cloud.bound(), pytest.raises(Failed, match="cancelled cannot become succeeded"):
        sessions.move(submission.row(world.cloud), Status.SUCCEEDED)


@attack("Cancelling a run while a stage commits", "a prepared stage is looked for", "refused")
@without("cancel-not-prepared")
def test_a_run_cannot_be_cancelled_while_a_stage_commits(world, fresh):
    stage = second_stage(fresh)
    submission, _ = pending(fresh, "in_stages", **stage)
    answer = fresh.owner.ask(world.cloud, "DELETE", f"{fresh.path}/runs/{stage['run']}")
    refused(answer, 409, "is committing")
    world.settle()
    assert submission.statuses == ("succeeded", "succeeded")


@attack("Cancelling another's run", "the member's number", "unchanged")
@without("cancel-own-stages")
@without("cancel-own-run", 2)
@without("cancel-run-stages")
def test_cancelling_a_run_cancels_its_stages_only_for_their_own_member(world, fresh):
    site, stage = world.cloud, second_stage(fresh)
    submission = fresh.submit("in_stages", **stage)
    for member, status, run in (2, "waiting", stage["run"]), (1, "cancelled", None):
        site.call(sessions.cancel_run, fresh.id, stage["run"], member)
        assert (submission.row(site).status, fresh.row(site).run_id) == (status, run)


@attack("A close during a stage's commit", "the run is closed at the commit", "no run is left")
@without("run-needs-member", 2)
def test_a_stage_that_commits_after_a_close_leaves_no_run_behind(world, fresh):
    pending(fresh, "in_stages", first=1)
    world.cloud.call(computations.close, fresh.id)
    world.settle()
    assert fresh.versions == (1, 1)
    assert (fresh.row(world.cloud).run_id, world.cloud.blobs()) == (None, [])
