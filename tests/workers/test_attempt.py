"""An attempt looks again before each step, since anything may have happened since the last."""

import pytest
from django.db import DatabaseError, transaction

from computations.rules.attempts import state
from computations.rules.lifecycle import computations
from computations.site import settings
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from tests.mutations.marks import attack, shortened, without
from tests.support import cheats
from tests.support.cheats import play
from tests.support.races import befall, just_before, pending, raising, second_stage, stall
from tests.support.services import eventually
from workers import sweep
from workers.attempt import Attempt
from workers.link import link


@pytest.mark.medium
@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_a_second_set_up_or_an_older_version_fails_the_session(world, ledger, monkeypatch, role):
    ledger.run("add", amount=1)
    for claim in ({"version": 0, "keys": b"", "saved": {}}, {"version": 1}):
        with monkeypatch.context() as patch:
            cheats.alter_job(patch, role, **claim)
            submission = ledger.submit("add", amount=1)
            world.settle()
        assert submission.statuses == ("failed", "failed")
        assert ledger.statuses == ("paused", "paused")
        for site in world.sites:
            site.call(computations.resume, ledger.id)
    assert ledger.run("report") == {"total": 101, "count": 2}


REFUSALS = {
    "new holder": "the {}'s worker lost its lease",
    "cancel": "the session is cancelled at the {}",
    "new attempt": "the session is running at the {}",
}


@attack("A cancel, new attempt or new lease holder midway", "reread to spend and to hold", "failed")
@without("still-lease-holder", case="generator-spend-new holder")
@without("still-running", put="session.attempt != self._id", case="cloud-spend-cancel")
@without("still-running", put="session.status != Status.RUNNING", case="generator-hold-new attempt")
@without(
    "spend-if-current", "self._current()", "locked_group(self.group)", case="cloud-spend-new holder"
)
@without(
    "hold-if-current", "self._current()", "locked_group(self.group)", case="cloud-hold-new holder"
)
@without("clean-up-held", case="cloud-hold-cancel")
@without("end-if-open", put="True", case="cloud-spend-cancel")
@pytest.mark.parametrize("what", REFUSALS)
@pytest.mark.parametrize("step", ["spend", "hold"])
def test_an_attempt_that_was_overtaken_neither_spends_nor_holds(
    world, fresh, site, monkeypatch, step, what
):
    submission = fresh.submit("add", amount=1)
    ends = just_before(monkeypatch, site, Attempt, step, befall(submission, site, what))
    world.drain()
    assert ends == [REFUSALS[what].format(site.role)]
    assert submission.row(site).spent == (step == "hold")
    assert (fresh.versions, site.blobs()) == ((0, 0), [])


@attack("A half is spent while its attempt runs", "the spent mark, under the lock", "failed")
@without("spend-once", case="cloud")
def test_an_attempt_does_not_spend_what_is_spent(world, fresh, site, monkeypatch):
    submission = fresh.submit("add", amount=1)
    just_before(monkeypatch, site, Attempt, "spend", befall(submission, site, "spend"))
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert submission.at(site)["reason"] == "the submission has already served an attempt"


@attack("The run expires during a stage", "the stage that is due, when it is held", "failed")
@without("run-at-hold", case="cloud")
def test_a_stage_whose_run_expired_during_the_attempt_is_not_held(world, fresh, site, monkeypatch):
    submission = fresh.submit("in_stages", **second_stage(fresh))
    ends = just_before(monkeypatch, site, Attempt, "hold", befall(submission, site, "run expires"))
    world.drain()
    assert ends == ["its run has not started, or was cancelled or has expired"]
    assert (submission.statuses, fresh.versions) == (("failed", "failed"), (1, 1))


@attack("A worker stalls, then uses the link", "its lease, at each write and read", "failed")
@without("lease-before-write", case="cloud-write")
@without("lease-before-post", case="cloud-post")
@without("lease-before-read", case="cloud-read_into")
@pytest.mark.parametrize(
    ("use", "engine"),
    [("write", CUT_AND_CHOOSE), ("read_into", CUT_AND_CHOOSE), ("post", AUTHENTICATED)],
    ids=["write", "read_into", "post"],
)
def test_a_stalled_worker_neither_writes_to_the_link_nor_acts_on_what_it_reads(
    world, fresh, site, monkeypatch, use
):
    submission = fresh.submit("add", amount=1)
    ends = just_before(monkeypatch, site, Attempt, use, lambda: stall(monkeypatch, site))
    world.drain()
    assert ends == [f"the {site.role}'s worker lost its lease"]
    assert (submission.row(site).status, submission.row(site).spent) == ("failed", False)


@attack("A replaced attempt reports its error", "the attempt's id", "unchanged")
@without("own-attempt-only", 1)
def test_an_attempt_that_was_replaced_does_not_end_the_session(world, fresh, monkeypatch):
    site, submission = world.generator, fresh.submit("add", amount=1)
    just_before(monkeypatch, site, Attempt, "spend", befall(submission, site, "new attempt"))
    with cheats.withholding(world, "discard"):
        world.drain()
    assert submission.statuses == ("running", "failed")


@attack("The link breaks after the attempt is held", "what is held stays held", "succeeded")
@without("held-not-ended", put="session.status == Status.PREPARED", case="generator")
@without("held-not-ended", put="session.status == Status.PENDING", case="cloud")
def test_an_error_after_the_attempt_is_held_does_not_discard_it(world, fresh, site, monkeypatch):
    def then_break(honest, *arguments):
        honest(*arguments)
        raise link.LinkDown("the link between the sites broke")

    play(monkeypatch, site.role, then_break)
    submission, _ = pending(fresh, amount=1)
    world.settle()
    assert submission.output() == {"total": 1}


@attack("The generator never ends its stream", "the cloud deletes what it wrote", "failed")
@without("clean-up-ahead")
@shortened("clean-up-ahead", "self._written_ahead")
def test_labels_that_were_written_ahead_and_never_held_are_deleted(world, fresh, monkeypatch):
    written = []

    def break_off():
        eventually(world.cloud.blobs)
        written.extend(world.cloud.blobs())
        raise link.LinkDown("the link between the sites broke")

    submission = fresh.submit("add", amount=1)
    just_before(monkeypatch, world.generator, Attempt, "hold", break_off)
    world.drain()
    assert written
    assert (submission.statuses, world.cloud.blobs()) == (("failed", "failed"), [])


@attack("The generator delays `END` until the cloud's sweep", "orphans outlast the link", "kept")
@without("orphan-outlasts-link", "2 * limits.link_seconds", "0")
def test_labels_that_were_written_ahead_outlast_a_sweep_with_a_low_limit(
    world, fresh, limit, monkeypatch
):
    def sweep_late():
        with monkeypatch.context() as patch:
            stall(patch, world.cloud, world.cloud.conf.limits.link_seconds)
            sweep.delete_orphans()

    limit(world.cloud, orphan_seconds=1)
    just_before(monkeypatch, world.cloud, Attempt, "hold", sweep_late)
    assert [fresh.run("add", amount=1) for _ in range(2)] == [{"total": 1}, {"total": 2}]


@attack("The database stores a held attempt, and then reports an error", "its blobs stay")
@without("keep-held-blobs", ", []", ", self._written_ahead")
def test_an_unknown_error_after_the_rows_are_stored_leaves_their_blobs(world, fresh, monkeypatch):
    def hold(*arguments, honest=state.hold):
        honest(*arguments)
        if settings.site().is_cloud:
            transaction.on_commit(raising(DatabaseError()))

    monkeypatch.setattr(state, "hold", hold)
    submission = fresh.submit("add", amount=1)
    world.settle()
    assert submission.output() == {"total": 1}
    assert fresh.run("add", amount=1) == {"total": 2}


@attack("An error that nobody foresaw", "only its type is stored", "failed")
@without("rejection-not-abort", "Exception", "()", case="cloud")
def test_an_error_of_any_kind_fails_the_session_and_shows_only_its_type(
    world, fresh, site, monkeypatch
):
    play(monkeypatch, site.role, raising(KeyError("a secret")))
    submission = fresh.submit("add", amount=1)
    world.drain()
    assert submission.statuses == ("failed", "failed")
    assert submission.at(site)["reason"] == f"the {site.role} hit an error (KeyError)"


@attack("A deletion during the phases", "the lock finds no session", "nothing is kept")
@without("end-if-deleted", "NotFound", "()", case="generator")
def test_a_computation_deleted_during_an_attempt_keeps_nothing(world, fresh, site, monkeypatch):
    submission = fresh.submit("add", amount=1)
    ends = just_before(monkeypatch, site, Attempt, "hold", befall(submission, site, "delete"))
    world.drain()
    assert (ends, site.blobs()) == (["the computation was deleted"], [])


@attack("The cloud's next call comes at once", "the lease is freed as the end is stored", "goes on")
@without("release-at-hold", case="held")
@without("release-at-end", case="failed")
@pytest.mark.parametrize("end", ["held", "failed"])
def test_the_generators_lease_is_free_before_its_link_closes(world, fresh, monkeypatch, end):
    """The cloud's next call may come at once."""
    site, submission, holders = world.generator, fresh.submit("add", amount=1), []
    if end == "failed":
        just_before(monkeypatch, site, Attempt, "spend", befall(submission, site, "cancel"))
    just_before(
        monkeypatch, site, link.Link, "close", lambda: holders.append(fresh.row(site).lease_holder)
    )
    world.drain()
    assert holders == [None]
