"""The generator answers from its own database, whatever the cloud asks and whenever."""

import secrets
from uuid import uuid4

import pytest

from computations.models import SavedLabels, Session
from computations.peer import messages
from computations.peer.client import PeerUnavailable
from computations.peer.messages import Answer, Commit, Discard, SessionState, Start
from computations.rules.statuses import Life, Status
from partialgc_protocol.cut_and_choose import cloud
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.cheats import as_cloud, with_fields
from tests.support.people import ok
from tests.support.races import befall, change, change_computation, pending, second_stage, verbs


def forget_at_cloud(submission):
    """A cheating cloud drops what it prepared, and takes the submission for new."""
    with submission.shared.world.cloud.bound():
        SavedLabels.objects.filter(held_by__uuid=submission.header.session).delete()
        Session.objects.filter(uuid=submission.header.session).delete()
    return submission


@attack("Reading an output without committing", "decoding bits only after the commit", "failed")
@without("commit-attempt", 2)
def test_nothing_that_decodes_an_output_leaves_before_the_commit(world, ledger):
    submission, commit = pending(ledger, amount=1)
    discard = Discard(ledger.id, commit.session, Status.FAILED, "")
    wrong = Commit(ledger.id, commit.session, uuid4())
    assert as_cloud(world, "commit", wrong) == Answer(
        "failed", "the generator holds no such attempt"
    )
    assert as_cloud(world, "discard", discard) == Answer("failed")
    assert as_cloud(world, "commit", commit) == Answer("failed")
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert ledger.versions == (1, 1)


@attack("Taking a commit back", "no move leads out of `succeeded`", "stays")
@without("commit-is-final", put="True")
@without("session-moves", put="True")
def test_a_commit_is_answered_alike_every_time_and_cannot_be_taken_back(world, ledger):
    submission, commit = pending(ledger, amount=1)
    answer = as_cloud(world, "commit", commit)
    assert answer.decoding
    discard = Discard(ledger.id, commit.session, Status.FAILED, "")
    assert as_cloud(world, "discard", discard) == Answer("succeeded")
    assert (
        ok(submission.by.ask(world.generator, "DELETE", submission.path))["status"] == "succeeded"
    )
    assert as_cloud(world, "commit", commit) == answer
    assert ledger.versions == (2, 1)
    world.settle()
    assert submission.output() == {"total": 101}


@attack("Committing on an old state", "the base version", "failed")
@without("base-at-commit")
@without("base-version")
def test_a_commit_needs_a_current_base_version(world, ledger):
    _, commit = pending(ledger, amount=1)
    change_computation(world.generator, version=2)
    assert as_cloud(world, "commit", commit).status == "failed"


@attack("Committing after the computation's end", "the computation's status", "failed")
@without("alive-at-commit")
@pytest.mark.parametrize("end", [Life.CLOSED, Life.ABORTED])
def test_a_commit_needs_a_living_computation(world, ledger, end):
    _, commit = pending(ledger, amount=1)
    change_computation(world.generator, status=end)
    assert as_cloud(world, "commit", commit).status == "failed"
    assert ledger.versions == (1, 1)


@attack("Two pending attempts, to fork", "the first is discarded", "failed")
@without("one-pending", put="(Status.RUNNING,)")
def test_a_cloud_cannot_fork_the_state_with_two_pending_attempts(world, ledger):
    first, commit_first = pending(ledger, amount=1)
    forget_at_cloud(first)
    second, _ = pending(ledger, amount=2)
    assert first.at(world.generator)["status"] == "failed"
    assert as_cloud(world, "commit", commit_first).decoding == b""
    world.settle()
    assert second.output() == {"total": 102}


@attack("Two attempts at once", "the generator's lease", "waits")
@without("ready-not-leased", "computation.is_leased")
def test_the_generator_starts_no_attempt_beside_a_running_one(world, ledger, monkeypatch):
    run, answers = cloud.run, []
    ledger.submit("add", amount=1)
    second = ledger.submit("add", amount=2)

    def start_another(*arguments):
        start = Start(ledger.id, second.header.session, uuid4(), "127.0.0.1", 1)
        answers.append(as_cloud(world, "start", start))
        run(*arguments)

    monkeypatch.setattr(cloud, "run", start_another)
    world.settle()
    assert answers[0] == Answer("waiting", "the generator is busy with an earlier attempt")
    assert second.output() == {"total": 103}


@attack("Running one submission twice", "it has ended, and is spent", "failed")
@without("ready-once", put="SessionState(Status.WAITING)")
@pytest.mark.parametrize("committed", [False, True])
def test_a_cloud_cannot_run_one_submission_twice(world, ledger, committed):
    submission, commit = pending(ledger, amount=1)
    if committed:
        world.settle()
    else:
        as_cloud(world, "discard", Discard(ledger.id, commit.session, Status.FAILED, ""))
    assert submission.row(world.generator).spent
    ok(forget_at_cloud(submission).put(world.cloud))
    world.drain()
    assert submission.at(world.cloud)["status"] == "failed"
    assert ledger.run("report")["total"] == 100 + committed


@attack("A changed or replayed output for the generator", "its MAC", "aborted")
@without("bad-output-aborts")
@without("output-awaited", 2)
def test_a_changed_or_replayed_generator_output_is_never_accepted(world, ledger, monkeypatch):
    ledger.give(bonus=1)
    sent = []
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "output", request=lambda it: sent.append(it) or it)
        ledger.run("add_bonus")
    noise = messages.Output(ledger.id, sent[0].session, secrets.token_bytes(18))
    as_cloud(world, "output", noise, messages.Empty)
    assert ledger.statuses == ("active", "active")
    cheats.alter_calls(monkeypatch, "output", request=with_fields(padded=lambda _: sent[0].padded))
    ledger.run("add_bonus")
    assert ledger.generator_outputs() == [{"total": 101}]
    page = ledger.operator.ask(world.generator, "GET", f"{ledger.path}/generator-outputs")
    assert ok(page)["awaited"] == 0
    assert ledger.statuses == ("aborted", "aborted")


@attack("Sending the generator to another host", "its allow-list, when asked", "refused")
@without("start-host")
def test_the_generator_refuses_a_start_off_its_allow_list(world, ledger):
    submission = ledger.prepare("add", amount=1)
    ok(submission.put(world.generator))
    start = Start(ledger.id, submission.header.session, uuid4(), "localhost", 1)
    with pytest.raises(PeerUnavailable, match="403"):
        as_cloud(world, "start", start)
    assert submission.row(world.generator).attempt is None


def readiness(submission):
    id_, shared = submission.header.session, submission.shared
    question = messages.Ready(shared.id, [id_])
    return as_cloud(shared.world, "ready", question, messages.Answers).sessions[id_]


@attack("Starting in a paused, closed or deleted computation", "its status", "refused")
@without("start-if-ready", 2, case="paused")
@without("ready-exists", 2, case="deleted")
@without("ready-alive", case="closed")
@without("ready-not-paused", case="paused")
@pytest.mark.parametrize(
    ("life", "answer"),
    [
        ("deleted", Answer("rejected", "the generator has no such computation")),
        ("closed", Answer("cancelled", "the computation is closed at the generator")),
        ("paused", Answer("waiting", "the computation is paused at the generator")),
    ],
    ids=["deleted", "closed", "paused"],
)
def test_the_generator_starts_nothing_unless_the_computation_is_active(world, fresh, life, answer):
    submission = fresh.submit("report")
    change_computation(world.generator, status=life)
    start = Start(fresh.id, submission.header.session, uuid4(), "127.0.0.1", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(world, "dispatch", lambda *task: None)
        assert as_cloud(world, "start", start) == answer
    assert submission.row(world.generator).attempt is None


@attack("Starting without the generator's half or input", "both are looked for", "waits")
@without("ready-has-half")
@without("ready-half-opens")
@without("ready-inputs")
def test_a_session_is_not_ready_without_the_generators_half_and_inputs(world, fresh):
    submission = fresh.prepare("add_bonus")
    assert readiness(submission) == SessionState(
        "waiting", "the generator lacks its half of the submission", code="lacks-half"
    )
    ok(submission.put(world.generator))
    assert readiness(submission) == SessionState(
        "waiting", "the generator has not given its input 'bonus'", code="lacks-input"
    )
    fresh.give(bonus=1)
    assert readiness(submission).is_ready
    change(submission, world.generator, half=b"damaged")
    assert readiness(submission).status == "failed"


@attack("Asking to commit during the phases", "the session must be pending", "failed")
@without("commit-if-pending", put="True")
@without("early-commit-ends")
def test_a_commit_asked_too_early_ends_the_session_for_good(world, fresh):
    submission, attempt = fresh.submit("report"), uuid4()
    change(submission, world.generator, status=Status.RUNNING, attempt=attempt)
    answer = as_cloud(world, "commit", Commit(fresh.id, submission.header.session, attempt))
    assert answer == Answer("failed", "the cloud asked to commit too early")


@attack("Committing a stage of an expired run", "the due stage, at the commit", "failed")
@without("run-at-commit")
@without("run-expiry", 2)
def test_a_stage_cannot_commit_once_its_run_has_expired(world, fresh):
    submission, commit = pending(fresh, "in_stages", **second_stage(fresh))
    befall(submission, world.generator, "run expires")()
    reason = "its run has not started, or was cancelled or has expired"
    assert as_cloud(world, "commit", commit) == Answer("failed", reason)
    assert fresh.versions == (1, 1)


@attack("Asking for old decoding bits", "they are erased at the next commit", "none are given")
@without("erase-old-closings")
@without("closing-present", 2)
def test_decoding_bits_are_forgotten_once_a_later_session_commits(world, fresh):
    _, commit = pending(fresh, amount=1)
    world.settle()
    assert as_cloud(world, "commit", commit).decoding
    fresh.run("report")
    assert as_cloud(world, "commit", commit) == Answer("succeeded")


@attack("A `discard` that commits or aborts", "its status", "refused")
@without("discard-statuses")
@pytest.mark.parametrize("status", [Status.SUCCEEDED, Status.ABORTED])
def test_a_discard_can_neither_commit_nor_abort(world, fresh, status):
    submission, commit = pending(fresh, amount=1)
    with pytest.raises(PeerUnavailable, match="400"):
        as_cloud(world, "discard", Discard(fresh.id, commit.session, status, ""))
    assert submission.statuses == ("pending", "prepared")


@attack("An output after an abort", "the computation's status", "ignored")
@without("output-awaited", 3)
def test_the_generator_takes_no_output_after_an_abort(world, fresh, monkeypatch):
    fresh.give(bonus=1)
    submission = fresh.submit("add_bonus")
    abort = befall(submission, world.generator, "abort")
    cheats.alter_calls(monkeypatch, "output", request=lambda it: abort() or it)
    world.drain()
    assert (verbs(world)[-1], fresh.generator_outputs()) == ("output", [])


@attack("A commit before an earlier output arrives", "that output's keys are kept", "it opens")
@without("keep-awaited-keys", ", unreported=False", "")
def test_the_keys_of_an_undelivered_output_outlast_a_later_commit(world, fresh, monkeypatch):
    fresh.give(bonus=1)
    with monkeypatch.context() as patch:
        patch.setattr(
            world, "on_call", lambda verb, go: (503, "", b"") if verb == "output" else go()
        )
        fresh.submit("add_bonus")
        fresh.submit("report")
        world.drain()
    assert (fresh.versions, fresh.generator_outputs()) == ((2, 2), [])
    world.settle()
    assert fresh.generator_outputs() == [{"total": 1}]


@attack("Starting a session that has ended", "its status", "refused")
@without("ready-waiting")
def test_a_session_that_has_ended_is_not_started_again(world, fresh):
    submission = fresh.submit("report")
    befall(submission, world.generator, "cancel")()
    assert readiness(submission) == SessionState("cancelled", "cancelled meanwhile")
