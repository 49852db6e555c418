"""What the cloud does, and does not do, with the generator's answers."""

import pytest

from computations.peer.messages import Answer
from computations.rules.statuses import Status
from tests.mutations.marks import attack, without
from tests.support.races import befall, change, verbs
from workers import queue


@attack("`start` is answered with an abort", "the computation ends here too", "aborted")
@without("peer-aborted")
def test_the_generators_report_of_an_abort_ends_the_computation(world, fresh):
    submission = fresh.submit("report")
    befall(submission, world.generator, "abort")()
    world.drain()
    assert (fresh.statuses, submission.statuses) == (("aborted", "aborted"),) * 2


@attack("A commit that the cloud never asked for", "only `commit` can answer so", "failed")
@without("start-was-accepted")
@without("no-unasked-commit")
def test_the_generator_cannot_claim_a_commit_that_was_never_asked_for(world, fresh):
    submission = fresh.submit("report")
    change(submission, world.generator, status=Status.SUCCEEDED)
    world.drain()
    found = submission.at(world.cloud)
    assert found["status"] == "failed"
    assert found["reason"] == "the generator claims a commit that the cloud never asked for"


@attack("A late answer on a spent, held or ended session", "its row is reread", "unchanged")
@without("late-answer-unspent", 2, case="running-waiting")
@without("status-unchanged", ", status=status", "", case="running-waiting")
@without("late-answer-unprepared", 1, case="prepared-failed")
@without("late-answer-unprepared", 2, case="cancelled-failed")
@pytest.mark.parametrize(
    ("status", "answer"), [("running", "waiting"), ("prepared", "failed"), ("cancelled", "failed")]
)
def test_a_late_answer_changes_no_session_that_is_spent_held_or_ended(world, fresh, status, answer):
    site, submission = world.cloud, fresh.submit("report")
    stale = submission.row(site)
    change(submission, site, status=status, spent=True)
    site.call(queue.apply_answer, stale, Answer(Status(answer), "a late answer"))
    row = submission.row(site)
    assert (row.status, row.reason, row.retry_at) == (status, "", None)


@attack("A damaged half at the cloud", "its seal, before `start`", "failed")
@without("queued-half-opens")
def test_the_generator_is_not_asked_to_start_a_half_that_the_cloud_cannot_open(world, fresh):
    submission = fresh.submit("report")
    change(submission, world.cloud, half=b"damaged")
    world.drain()
    assert (verbs(world), submission.statuses) == (["discard"], ("failed", "failed"))
