"""The sweep ends only what is still stale once it has the lock."""

from functools import partial
from uuid import uuid4

import pytest

from computations.rules.statuses import Status
from computations.site import blobs, broker
from tests.mutations.marks import attack, without
from tests.support.cheats import as_cloud
from tests.support.races import change, change_computation, just_before, pending, second_stage
from workers import sweep


@attack("A blob is written just before its row", "only old, unnamed blobs are deleted", "kept")
@without("orphan-old", "blobs.is_older(name, cutoff)", "True", case="cloud")
@without("orphan-unnamed", put="blobs.names_in(folder).difference(())", case="cloud")
def test_the_sweep_deletes_only_old_blobs_that_no_row_names(world, ledger, site):
    kept = site.blobs()
    with site.bound():
        blobs.write(blobs.new_name(blobs.LABELS), b"orphan")
        sweep.delete_orphans()
        assert len(site.blobs()) == len(kept) + 1
        world.now = site.conf.after(2 * 3600)
        sweep.delete_orphans()
    assert site.blobs() == kept
    assert len(site.blobs(blobs.BUNDLES)) == 1


def sweep_after(world, site, seconds):
    world.now = site.conf.after(seconds)
    site.call(sweep.sweep)


@attack("A session starts as it would expire", "the status is reread", "goes on")
@without("expire-rereads", put="True")
def test_a_session_that_starts_as_it_would_expire_goes_on(world, fresh, monkeypatch):
    site, submission = world.cloud, fresh.submit("report")
    start = partial(change, submission, site, status=Status.RUNNING)
    just_before(monkeypatch, site, sweep, "locked_session", start)
    sweep_after(world, site, 25 * 3600)
    assert submission.row(site).status == "running"


@attack("Letting one session expire, to fail its group", "a group expires whole", "stays pending")
@without("expire-whole-group", put="True")
def test_a_pending_session_expires_only_with_its_whole_group(world, fresh):
    site, attempt, group = world.generator, uuid4(), []
    for index in range(2):
        group.append(fresh.submit("report"))
        change(group[-1], site, status=Status.PENDING, attempt=attempt, group_index=index)
    change(group[0], site, created_at=site.conf.after(-25 * 3600))
    sweep_after(world, site, 1)
    assert [each.row(site).status for each in group] == ["pending", "pending"]
    sweep_after(world, site, 25 * 3600)
    assert [each.row(site).status for each in group] == ["expired", "expired"]


@attack("A prepared stage waits past every time-out", "neither it nor its run expires", "prepared")
@without("expirable-statuses", "Status.PENDING", "{}, Status.PREPARED")
@without("run-outlasts-commit", 3)
def test_a_prepared_stage_and_its_run_outlast_any_wait(world, fresh):
    stage = second_stage(fresh)
    submission, commit = pending(fresh, "in_stages", **stage)
    as_cloud(world, "commit", commit)
    sweep_after(world, world.cloud, 25 * 3600)
    assert submission.statuses == ("succeeded", "prepared")
    assert fresh.row(world.cloud).run_id == stage["run"]


@attack("A run advances as it would expire", "its time is reread", "goes on")
@without("run-outlasts-commit", 2)
def test_a_run_that_advances_as_it_would_expire_goes_on(world, fresh, monkeypatch):
    site, stage = world.cloud, second_stage(fresh)
    advance = partial(change_computation, site, run_until=site.conf.after(3600 + 60))
    just_before(monkeypatch, site, sweep, "locked", advance)
    sweep_after(world, site, 3600)
    assert fresh.row(site).run_id == stage["run"]


@attack("The generator's worker dies", "its lease must have run out", "failed")
@without("abandoned-unleased")
@without("generator-sweeps")
def test_the_generator_fails_a_running_session_only_once_its_lease_is_out(
    world, fresh, monkeypatch
):
    site, submission = world.generator, fresh.submit("report")
    change(submission, site, status=Status.RUNNING)
    change_computation(site, lease_until=site.conf.after(12))
    locks = just_before(monkeypatch, site, sweep, "locked_session", lambda: None)
    sweep_after(world, site, 11)
    assert (submission.row(site).status, locks) == ("running", [])
    sweep_after(world, site, 1)
    assert submission.row(site).reason == "the generator's worker stopped"


@attack("A worker comes back as it is given up", "lease and status are reread", "goes on")
@without("abandoned-rereads", 2, case="running")
@without("abandoned-rereads", 1, case="pending")
@pytest.mark.parametrize("status", ["running", "pending"])
def test_a_worker_that_comes_back_as_it_is_given_up_keeps_its_session(
    world, fresh, monkeypatch, status
):
    def come_back():
        change(submission, site, status=status)
        if status == "running":
            change_computation(site, lease_until=site.conf.after(12))

    site, submission = world.generator, fresh.submit("report")
    change(submission, site, status=Status.RUNNING)
    just_before(monkeypatch, site, sweep, "locked_session", come_back)
    sweep_after(world, site, 0)
    assert submission.row(site).status == status


@attack("The queue fills with copies", "the lease", "nothing is enqueued")
@without("enqueue-unleased", "leases.free(),", "")
def test_the_sweep_enqueues_nothing_that_no_worker_could_take(world, fresh):
    site = world.cloud
    fresh.submit("report")
    site.conf.broker.messages.clear()
    change_computation(site, lease_until=site.conf.after(12))
    sweep_after(world, site, 0)
    assert site.conf.broker.messages == []
    sweep_after(world, site, 12)
    assert site.conf.broker.messages == [(broker.SERVE, str(fresh.id))]
