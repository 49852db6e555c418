"""The cloud's commits and reports, when the generator lies or something happens meanwhile."""

import pytest

from computations.peer import client
from computations.peer.messages import Answer
from computations.rules.attempts import commits
from computations.rules.lifecycle import computations
from computations.rules.statuses import Status
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.cheats import flipped, with_fields
from tests.support.people import ok
from tests.support.races import (
    befall,
    change,
    change_computation,
    just_before,
    pending,
    stall,
    verbs,
)
from workers import settling


@attack("Wrong decoding bits in the commit's answer", "the worker verifies them", "aborted")
@without("bad-decoding-aborts")
def test_wrong_decoding_bits_abort_and_give_no_output(world, ledger, monkeypatch):
    cheats.alter_calls(monkeypatch, "commit", reply=with_fields(decoding=flipped))
    submission = ledger.submit("add", amount=1)
    world.settle()
    assert submission.at(world.cloud)["status"] == "aborted"
    assert submission.at(world.cloud)["output"] is None
    assert ledger.statuses == ("aborted", "aborted")


@attack("Leaving a commit unanswered", "a prepared cloud starts nothing", "waits")
@without("cancellable", "CANCELLABLE", "(*{}, Status.PREPARED)")
@without("settle-first")
@without("stay-prepared")
@pytest.mark.parametrize(
    "answer", [Answer(Status.SUCCEEDED, decoding=b"short"), Answer(Status.PENDING)]
)
def test_a_prepared_cloud_starts_nothing_until_it_is_answered(world, ledger, monkeypatch, answer):
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "commit", reply=lambda _: answer)
        first, second = ledger.submit("add", amount=1), ledger.submit("add", amount=2)
        world.drain()
        world.tick(60)
        assert first.at(world.cloud)["status"] == "prepared"
        assert second.statuses == ("waiting", "waiting")
        assert ok(first.by.ask(world.cloud, "DELETE", first.path))["status"] == "prepared"
    world.settle()
    assert (first.output(), second.output()) == ({"total": 101}, {"total": 103})


@attack("A second audit after a crash", "the spent mark", "failed")
@without("mark-spent")
@without("recover-spent")
def test_a_cloud_whose_worker_died_does_not_offer_a_spent_half_again(world, ledger, monkeypatch):
    """Even to a generator that would take it: a second audit would leak the cloud's share."""
    submission = ledger.submit("add", amount=1)
    world.cloud.on_step = lambda step, _: step == "save a blob" and world.cloud.crash()
    world.drain()
    world.cloud.on_step = None
    world.calls.clear()
    world.settle()
    assert [verb for verb, *_ in world.calls] == ["discard"]
    assert submission.statuses == ("failed", "failed")


@attack("Submitting and cancelling, to keep the worker busy", "one call reports all", "goes on")
@pytest.mark.parametrize(("knows_groups", "calls"), [(True, 2), (False, 5)])
def test_cancelled_sessions_are_told_of_together(world, ledger, monkeypatch, knows_groups, calls):
    monkeypatch.setattr(settling, "MAX_GROUP", 3)
    if not knows_groups:
        cheats.alter_calls(monkeypatch, "discard", request=with_fields(company=lambda _: {}))
    cancelled = [ledger.submit("add", amount=1) for _ in range(5)]
    for it in cancelled:
        ok(it.by.ask(world.cloud, "DELETE", it.path))
    world.calls.clear()
    world.settle()
    assert [verb for verb, *_ in world.calls] == ["discard"] * calls
    assert {it.statuses for it in cancelled} == {("cancelled", "cancelled")}


@attack("`commit` is answered with neither a commit nor an end", "the answer's status", "prepared")
@without("answer-is-an-end")
def test_an_answer_that_is_no_end_leaves_the_cloud_prepared(world, fresh, monkeypatch):
    cheats.alter_calls(monkeypatch, "commit", reply=lambda _: Answer(Status.WAITING))
    first, second = fresh.submit("report"), fresh.submit("report")
    world.drain()
    assert first.at(world.cloud)["status"] == "prepared"
    assert second.at(world.cloud)["reason"] == (
        "an earlier session cannot commit: the generator neither commits it nor discards it"
    )


@attack("The lease runs out during the `commit` call", "the lease, after the answer", "prepared")
@without("lease-before-commit")
def test_a_worker_that_lost_its_lease_leaves_the_commit_to_the_next(world, fresh, monkeypatch):
    submission = fresh.submit("add", amount=1)
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "commit", reply=lambda it: stall(patch, world.cloud) or it)
        world.drain()
    assert submission.statuses == ("succeeded", "prepared")
    world.settle()
    assert submission.output() == {"total": 1}


@attack("An abort overtakes the commit's answer", "the status is reread", "aborted, with no output")
@without("still-prepared")
def test_an_abort_that_overtakes_the_commits_answer_gives_no_output(world, fresh, monkeypatch):
    site, submission = world.cloud, fresh.submit("add", amount=1)
    ends = just_before(
        monkeypatch, site, commits, "_commit_prepared", befall(submission, site, "abort")
    )
    world.drain()
    assert (ends, submission.statuses) == ([None], ("succeeded", "aborted"))
    assert (submission.at(site)["output"], fresh.versions) == (None, (1, 0))


@attack("The cloud's version changes during `commit`", "it is reread under the lock", "prepared")
@without("commit-checks-held")
def test_the_cloud_commits_only_on_the_version_that_it_has_then(world, fresh, monkeypatch):
    site, submission = world.cloud, fresh.submit("add", amount=1)
    ends = just_before(
        monkeypatch, site, commits, "_commit_prepared", lambda: change_computation(site, version=5)
    )
    world.drain()
    assert ends == ["the attempt's base version is no longer current at the cloud"]
    assert submission.at(site)["status"] == "prepared"


@attack("`commit` is answered with an abort", "the computation ends here too", "aborted")
@without("commit-answer-abort")
@without("give-up-prepared", put="True")
def test_a_commit_answered_with_an_abort_ends_the_computation(world, fresh, monkeypatch):
    submission, _ = pending(fresh, amount=1)
    abort = befall(submission, world.generator, "abort")
    abort()
    ends = just_before(monkeypatch, world.cloud, commits, "give_up", abort)
    world.settle()
    assert (ends, fresh.statuses) == ([None], ("aborted", "aborted"))


@attack("A cancel during a session's recovery", "the status is reread", "cancelled")
@without("recover-spent", 1, case="True")
@without("recover-running", put="True", case="False")
@pytest.mark.parametrize("spent", [False, True])
def test_a_session_cancelled_during_its_recovery_stays_cancelled(world, fresh, monkeypatch, spent):
    site, submission = world.cloud, fresh.submit("report")
    change(submission, site, status=Status.RUNNING, spent=spent)
    ends = just_before(monkeypatch, site, settling, "_recover", befall(submission, site, "cancel"))
    world.settle()
    assert (ends, submission.statuses) == ([None], ("cancelled", "cancelled"))


@attack("A rejection looks like a broken link", "the answer to `discard`", "rejected")
@without("failure-to-rejection")
def test_a_failure_becomes_the_rejection_that_the_generator_reports(world, fresh):
    submission = fresh.submit("report")
    change(submission, world.generator, status=Status.REJECTED, reason="a wrong audit")
    change(submission, world.cloud, status=Status.FAILED, unreported=True)
    world.settle()
    assert submission.statuses == ("rejected", "rejected")
    assert submission.at(world.cloud)["reason"] == "a wrong audit"


@attack("An end changes while it is being reported", "its status is compared", "reported again")
@without("status-unchanged", ", status=status", "")
def test_an_end_that_changes_while_it_is_told_is_told_again(world, fresh, monkeypatch):
    site, submission = world.cloud, fresh.submit("report")
    change(submission, site, status=Status.FAILED, unreported=True)
    just_before(
        monkeypatch, site, client, "call", lambda: change(submission, site, status=Status.REJECTED)
    )
    world.settle()
    assert submission.statuses == ("rejected", "rejected")


@attack("The peer has not heard of an abort", "it is told first", "aborted at both sites")
@without("tell-abort")
def test_an_abort_is_told_at_once(world, fresh):
    world.cloud.call(computations.abort, fresh.id, tell_peer=True)
    world.drain()
    assert (verbs(world), fresh.statuses) == (["abort"], ("aborted", "aborted"))
