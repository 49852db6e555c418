"""Cheating that only a site's durable state can answer."""

import secrets
from uuid import uuid4

import pytest
from django.db import OperationalError

from computations import lifecycle, quarantine
from computations.leases import Lease
from computations.models import Computation, SavedLabels, Session
from computations.peer.client import PeerUnavailable
from computations.peer.messages import Answer, Commit, Discard, Empty, Output, Start
from computations.refusals import Ended
from computations.statuses import Life, Status
from protocol import cloud
from tests.sites import cheats, programs
from tests.sites.cheats import as_cloud, flipped, never_committing, with_fields
from tests.sites.people import ok
from workers import link


def pending(ledger, program="add", **inputs):
    """A session that the generator holds as pending, and the request that would commit it."""
    submission = ledger.submit(program, **inputs)
    with never_committing(ledger.world):
        ledger.world.drain()
    assert submission.statuses == ("pending", "prepared")
    row = submission.row(ledger.world.cloud)
    return submission, Commit(ledger.id, row.uuid, row.attempt)


def forget_at_cloud(submission):
    """A cheating cloud drops what it prepared, and takes the submission for new."""
    with submission.shared.world.cloud.bound():
        SavedLabels.objects.filter(held_by__uuid=submission.header.session).delete()
        sessions = Session.objects.filter(uuid=submission.header.session)
        sessions.delete()
    return submission


@pytest.mark.parametrize("cheat", [cheats.spoil_tables, cheats.spoil_ot_opening])
def test_a_caught_server_kills_the_computation_at_both_sites(world, ledger, monkeypatch, cheat):
    with monkeypatch.context() as patch:
        cheat(patch)
        caught, behind = ledger.submit("add", amount=1), ledger.submit("add", amount=2)
        world.settle()
    assert ledger.statuses == ("aborted", "aborted")
    assert caught.at(world.cloud)["status"] == "aborted"
    assert behind.statuses == ("aborted", "aborted")
    assert ledger.versions == (1, 1)
    assert caught.at(world.cloud)["output"] is None


def test_an_aborted_computation_stays_dead_through_every_route(world, ledger, monkeypatch):
    late = ledger.prepare("add", amount=1)
    with monkeypatch.context() as patch:
        cheats.spoil_tables(patch)
        ledger.submit("add", amount=1)
        world.settle()
    world.tick(48 * 3600)
    body = {"application": programs.ledger().hash, "circuits": 5, "salt": ledger.salt}
    for site in world.sites:
        assert ok(ledger.owner.ask(site, "PUT", ledger.path, body))["status"] == "aborted"
        assert late.put(site).data["type"] == "urn:partialgc:computation-ended"
        assert (
            ledger.owner.ask(site, "PUT", f"{ledger.path}/members/operator", {}).status_code == 409
        )
        for revive in (lifecycle.resume, lifecycle.pause, lifecycle.close):
            with site.bound(), pytest.raises(Ended):
                revive(ledger.id)
    start = Start(ledger.id, late.header.session, uuid4(), "127.0.0.1", 1)
    assert as_cloud(world, "start", start).status == "aborted"
    for site in world.sites:
        ok(ledger.owner.ask(site, "DELETE", ledger.path))
        assert ledger.owner.ask(site, "PUT", ledger.path, body).status_code == 409


def test_the_peer_hears_of_an_abort_and_nothing_about_it(world, ledger, monkeypatch):
    cheats.spoil_tables(monkeypatch)
    world.calls.clear()
    submission = ledger.submit("add", amount=1)
    world.settle()
    # An evaluator may be the generator's friend, so it is told no more.
    assert submission.at(world.cloud)["reason"] == "the cloud caught the generator cheating"
    assert (submission.at(world.cloud)["phase"], submission.at(world.cloud)["timings"]) == ("", {})
    assert [verb for verb, *_ in world.calls] == ["start", "abort"]
    assert world.calls[-1][1] == f'{{"computation":"{ledger.id}"}}'.encode()


def test_the_abort_is_stored_before_the_link_is_touched_again(world, ledger, monkeypatch):
    cheats.spoil_tables(monkeypatch)
    close, at_close = link.Link.close, []

    def watched(self):
        if link.site().is_cloud:
            at_close.append(ledger.row(world.cloud).status)
        close(self)

    monkeypatch.setattr(link.Link, "close", watched)
    ledger.submit("add", amount=1)
    world.settle()
    assert at_close == ["aborted"]


@pytest.mark.parametrize("database", ["refuses", "hangs"])
def test_a_cloud_that_cannot_store_an_abort_never_serves_again(
    world, ledger, monkeypatch, database
):
    def unwritable(*arguments, **options):
        if database == "hangs":
            world.cloud.crash()
        raise OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        cheats.spoil_tables(patch)
        patch.setattr(lifecycle, "abort", unwritable)
        patch.setattr(quarantine.time, "sleep", lambda seconds: world.cloud.crash())
        ledger.submit("add", amount=1)
        world.drain()
    assert ledger.row(world.cloud).status == "active"
    probe = ledger.submit("add", amount=1)
    world.settle()
    assert probe.statuses == ("aborted", "aborted")
    assert not probe.row(world.cloud).spent


def test_an_abort_is_stored_though_the_blob_store_is_down(world, ledger, monkeypatch):
    def down(name):
        raise RuntimeError("an error of the backend's own")

    cheats.spoil_tables(monkeypatch)
    monkeypatch.setattr(world.cloud.conf.storage, "exists", down)
    ledger.submit("add", amount=1)
    world.drain()
    assert ledger.statuses == ("aborted", "aborted")


def test_wrong_decoding_bits_abort_and_give_no_output(world, ledger, monkeypatch):
    cheats.alter_calls(monkeypatch, "commit", reply=with_fields(decoding=flipped))
    submission = ledger.submit("add", amount=1)
    world.settle()
    assert submission.at(world.cloud)["status"] == "aborted"
    assert submission.at(world.cloud)["output"] is None
    assert ledger.statuses == ("aborted", "aborted")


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


@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_a_second_set_up_or_an_older_version_fails_the_session(world, ledger, monkeypatch, role):
    ledger.run("add", amount=1)
    for claim in ({"version": 0, "keys": b"", "saved": {}}, {"version": 1}):
        with monkeypatch.context() as patch:
            cheats.alter_job(patch, role, **claim)
            submission = ledger.submit("add", amount=1)
            world.settle()
        assert submission.statuses == ("failed", "failed")
    assert ledger.run("report") == {"total": 101, "count": 2}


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


def test_a_commit_needs_a_current_base_version(world, ledger):
    _, commit = pending(ledger, amount=1)
    with world.generator.bound():
        Computation.objects.update(version=2)
    assert as_cloud(world, "commit", commit).status == "failed"


@pytest.mark.parametrize("end", [Life.CLOSED, Life.ABORTED])
def test_a_commit_needs_a_living_computation(world, ledger, end):
    _, commit = pending(ledger, amount=1)
    with world.generator.bound():
        Computation.objects.update(status=end)
    assert as_cloud(world, "commit", commit).status == "failed"
    assert ledger.versions == (1, 1)


def test_a_cloud_cannot_fork_the_state_with_two_pending_attempts(world, ledger):
    first, commit_first = pending(ledger, amount=1)
    forget_at_cloud(first)
    second, _ = pending(ledger, amount=2)
    assert first.at(world.generator)["status"] == "failed"
    assert as_cloud(world, "commit", commit_first).decoding == b""
    world.settle()
    assert second.output() == {"total": 102}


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


def test_a_lease_has_one_holder_until_it_runs_out(world, ledger):
    with world.cloud.bound():
        assert Lease(ledger.id).take()
    submission = ledger.submit("add", amount=1)
    world.tick(5)
    assert submission.statuses == ("waiting", "waiting")
    world.settle()
    assert submission.output() == {"total": 101}


@pytest.mark.parametrize("loss", ["time", "holder"])
def test_a_worker_that_lost_its_lease_holds_nothing(world, ledger, monkeypatch, loss):
    run = cloud.run

    def stalled(*arguments):
        if loss == "time":
            world.now = world.cloud.conf.after(11)
        else:
            Computation.objects.update(lease_holder=uuid4())
        run(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(cloud, "run", stalled)
        submission = ledger.submit("add", amount=1)
        world.drain()
    world.settle()
    assert submission.at(world.cloud)["reason"] == "the cloud's worker lost its lease"
    assert ledger.versions == (1, 1)


@pytest.mark.parametrize("committed", [False, True])
def test_a_cloud_cannot_run_one_submission_twice(world, ledger, committed):
    submission, commit = pending(ledger, amount=1)
    if committed:
        world.settle()
    else:
        as_cloud(world, "discard", Discard(ledger.id, commit.session, Status.FAILED, ""))
    assert submission.row(world.generator).spent
    ok(forget_at_cloud(submission).put(world.cloud))
    world.settle()
    assert submission.at(world.cloud)["status"] == "failed"
    assert ledger.run("report")["total"] == 100 + committed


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


def test_a_changed_or_replayed_generator_output_is_never_accepted(world, ledger, monkeypatch):
    ledger.give(bonus=1)
    sent = []
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "output", request=lambda it: sent.append(it) or it)
        ledger.run("add_bonus")
    as_cloud(world, "output", Output(ledger.id, sent[0].session, secrets.token_bytes(18)), Empty)
    assert ledger.statuses == ("active", "active")
    cheats.alter_calls(monkeypatch, "output", request=with_fields(padded=lambda _: sent[0].padded))
    ledger.run("add_bonus")
    assert ledger.generator_outputs() == [{"total": 101}]
    page = ledger.operator.ask(world.generator, "GET", f"{ledger.path}/generator-outputs")
    assert ok(page)["awaited"] == 0
    assert ledger.statuses == ("aborted", "aborted")


def test_the_generator_refuses_a_start_off_its_allow_list(world, ledger):
    submission = ledger.prepare("add", amount=1)
    ok(submission.put(world.generator))
    start = Start(ledger.id, submission.header.session, uuid4(), "localhost", 1)
    with pytest.raises(PeerUnavailable, match="403"):
        as_cloud(world, "start", start)
    assert submission.row(world.generator).attempt is None


def flip(offset):
    return lambda half: half[:offset] + flipped(half[offset : offset + 1]) + half[offset + 1 :]


@pytest.mark.parametrize("role", ["generator", "cloud"])
@pytest.mark.parametrize(
    "spoil", [flip(0), flip(16), flip(32), flip(48)], ids=["seed", "audit seed", "audit", "hash"]
)
def test_an_evaluators_wrong_audit_is_rejected_and_harms_nothing(world, ledger, role, spoil):
    submission = ledger.prepare("add", amount=1)
    for site in world.sites:
        half = getattr(submission.halves, f"{site.role}_half")
        ok(submission.put(site, half=spoil(half) if site.role == role else half))
    world.settle()
    assert submission.statuses == ("rejected", "rejected")
    assert ledger.run("report") == {"total": 100, "count": 1}


def test_halves_whose_headers_disagree_are_rejected(world, ledger):
    submission = ledger.prepare("scale", factor=2)
    ok(submission.put(world.generator))
    ok(submission.put(world.cloud, public="Aw=="))
    world.settle()
    assert submission.statuses == ("rejected", "rejected")
    assert ledger.run("report")["total"] == 100


def test_a_member_cannot_take_anothers_number_or_session(world, ledger):
    guest = ledger.invite("guest")
    theirs, mine = ledger.submit("add", amount=1), ledger.prepare("add", by=guest, amount=9)
    for site in world.sites:
        assert mine.put(site, member=1).status_code == 403
        assert mine.put(site, member=1, evaluator="host").status_code == 403
        stolen = mine.body(site, session=str(theirs.header.session))
        assert guest.ask(site, "PUT", theirs.path, stolen).status_code == 409
        assert mine.put(site, half=b"short").status_code == 400
    world.settle()
    assert theirs.output() == {"total": 101}


def test_a_replayed_submission_counts_once(world, ledger):
    submission = ledger.submit("add", amount=1)
    world.settle()
    submission.send()
    world.settle()
    assert ledger.run("report") == {"total": 101, "count": 2}
