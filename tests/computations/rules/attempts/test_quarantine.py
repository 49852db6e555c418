"""A site that catches its peer stores the abort, whatever stands in the way."""

from types import SimpleNamespace

import pytest
from django.db import OperationalError

from computations.rules.attempts import quarantine
from computations.rules.lifecycle import computations
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.races import assert_the_next_worker_aborts, raising
from workers.link import link


@attack("Cheating, then carrying on", "the abort is stored and told", "aborted at both sites")
@without("store-abort-first", put="self._end(Status.FAILED, str(error))")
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


@attack("Starting again before the abort lands", "it is stored before the link closes", "aborted")
@without("store-abort-first", put="self._link.close(); {}")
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


@attack("Cheating while the victim's database is down", "marks in Redis and blobs", "aborted")
@without("inherited-mark", "lease.inherited")
@without("mark-abort")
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
        patch.setattr(computations, "abort", unwritable)
        patch.setattr(quarantine.time, "sleep", lambda seconds: world.cloud.crash())
        ledger.submit("add", amount=1)
        world.drain()
    assert ledger.row(world.cloud).status == "active"
    assert_the_next_worker_aborts(ledger)


@attack("The blob store refuses an abort's mark", "the database is still tried", "aborted")
@without("mark-best-effort", "suppress(Exception)", "suppress()")
def test_an_abort_is_stored_though_the_blob_store_is_down(world, ledger, monkeypatch):
    cheats.spoil_tables(monkeypatch)
    monkeypatch.setattr(world.cloud.conf.storage, "exists", raising(RuntimeError("its own error")))
    ledger.submit("add", amount=1)
    world.drain()
    assert ledger.statuses == ("aborted", "aborted")


@attack("A worker stops while storing an abort", "its lease's heir reads the marks", "aborted")
@without("forfeit-lease", "False", "self._held", case="neither")
@without("release-if-held", put="True", case="neither")
@without("abort-keeps-lease", "with lease.forfeit_on_error():", "if True:", case="neither")
@without("any-mark", put="bool(site().broker.redis.exists(name))", case="redis")
@without("any-mark", put="bool(site().storage.exists(name))", case="blob")
@pytest.mark.parametrize("lost", ["neither", "redis", "blob"])
def test_a_worker_stopped_while_storing_an_abort_leaves_its_lease_to_be_inherited(
    world, ledger, monkeypatch, lost
):
    """Unlike in a crash, its `finally` blocks run, and could give the lease back."""

    with monkeypatch.context() as patch:
        cheats.spoil_tables(patch)
        patch.setattr(computations, "abort", raising(OperationalError("database or disk is full")))
        patch.setattr(quarantine, "time", SimpleNamespace(sleep=raising(InterruptedError)))
        ledger.submit("add", amount=1)
        world.drain(tolerate=InterruptedError)
    assert ledger.row(world.cloud).status == "active"
    if lost == "redis":
        world.cloud.conf.broker.redis.clear()
    elif lost == "blob":
        world.cloud.blobs("aborted")[0].unlink()
    assert_the_next_worker_aborts(ledger)


@attack("The database refuses an abort", "it is tried until it is stored", "aborted")
@without("resume-lease", "self._held = held")
@without("abort-retried", "while", "if")
def test_an_abort_is_tried_again_until_the_database_takes_it(world, fresh, monkeypatch):
    def refuse(step, moment):
        if step == "commit":
            raise OperationalError("database or disk is full")

    def mend(seconds):
        world.cloud.on_step = None

    monkeypatch.setattr(quarantine, "time", SimpleNamespace(sleep=mend))
    with world.cloud.bound():
        lease = quarantine.take_lease(fresh.id)
        with lease.renewing():
            world.cloud.on_step = refuse
            quarantine.store_abort(lease, "a wrong table")
    row = fresh.row(world.cloud)
    assert (row.status, row.lease_holder, world.cloud.blobs("aborted")) == ("aborted", None, [])
