"""A computation's lease has one holder, who stops before another can have it."""

from types import SimpleNamespace
from uuid import uuid4

import pytest

from computations.models import Computation
from computations.rules.attempts import leases
from computations.rules.attempts.leases import Lease
from computations.site import broker
from partialgc_protocol.cut_and_choose import cloud
from partialgc_protocol.errors import Failed
from tests.mutations.marks import attack, without
from tests.support.races import stall


@attack("Two attempts at once, at the cloud", "its lease", "waits")
@without("take-expired-lease", put="bool(row.update(**mine))")
@without(
    "take-free-lease", put="Computation.objects.filter(pk=self.computation).update(**mine) > 0"
)
@without("lease-is-taken", put="lease.take() is None")
def test_a_lease_has_one_holder_until_it_runs_out(world, ledger):
    with world.cloud.bound():
        assert Lease(ledger.id).take()
    submission = ledger.submit("add", amount=1)
    world.calls.clear()
    world.dispatch(world.cloud, broker.SERVE, [str(ledger.id)])  # as one that was queued earlier
    world.tick(5)
    assert world.calls == []
    assert submission.statuses == ("waiting", "waiting")
    world.settle()
    assert submission.output() == {"total": 101}


@attack("Outlasting a stalled worker", "its lease, at each read, write and store", "failed")
@without("lease-margin", 2)
@without("still-lease-holder", case="holder")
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


def renew_once(lease):
    done = iter([False, True])
    lease._renew_until(SimpleNamespace(wait=lambda seconds: next(done)))


@attack("Two holders, by clocks that differ", "the holder stops a margin early", "failed")
@without("lease-margin", "- self._term / 6", "")
def test_a_holder_stops_a_margin_before_another_can_take_the_lease(world, fresh, monkeypatch):
    with world.cloud.bound():
        lease = Lease(fresh.id)
        assert lease.take()
        stall(monkeypatch, world.cloud)
        assert not Lease(fresh.id).take()
        with pytest.raises(Failed, match="lost its lease"):
            lease.check()


@attack("An attempt outlasts its lease's term", "the lease is renewed", "goes on")
@without("renew-if-holder")
def test_a_renewed_lease_outlasts_its_first_term(world, fresh, monkeypatch):
    with world.cloud.bound():
        lease = Lease(fresh.id)
        assert lease.take()
        stall(monkeypatch, world.cloud, 8)
        renew_once(lease)
        stall(monkeypatch, world.cloud, 8)
        lease.check()
        assert not Lease(fresh.id).take()


@attack("A former holder renews or releases a lease", "the holder's id", "unchanged")
@without("lease-holder", ", lease_holder=holder", "")
@without("renew-if-holder", put="True")
def test_a_former_holder_can_neither_renew_nor_release_the_lease(world, fresh, monkeypatch):
    with world.cloud.bound():
        former = Lease(fresh.id)
        assert former.take()
        stall(monkeypatch, world.cloud, 12)
        heir = Lease(fresh.id)
        assert (heir.take(), heir.inherited) == (True, True)
        renew_once(former)
        with pytest.raises(Failed, match="lost its lease"):
            former.check()
        former.release()
    assert fresh.row(world.cloud).lease_holder == heir.holder


def taken_while_ahead(site, shared, monkeypatch):
    with monkeypatch.context() as patch, site.bound():
        stall(patch, site, 400)
        lease = Lease(shared.id)
        assert lease.take()
    return lease


def heir(site, shared):
    with site.bound():
        lease = Lease(shared.id)
        return lease if lease.take() else None


@attack(
    "A worker stalls, and its clock is put back",
    "its lease is timed monotonically too",
    "one holder",
)
@without("lease-margin", 1, case="cloud-60")
@without("stranded-term", put="monotonic() - since >= term", case="cloud-60")
@pytest.mark.parametrize("term", [12, 60])
def test_a_lease_from_the_future_passes_on_only_once_its_holder_has_stopped(
    world, fresh, site, monkeypatch, limit, term
):
    limit(lease_seconds=term)
    lease = taken_while_ahead(site, fresh, monkeypatch)
    limit(lease_seconds=12)
    world.tick(0)
    lease.check()
    world.tick(term - 1)
    with pytest.raises(Failed, match="lost its lease"):
        lease.check()
    assert not heir(site, fresh)
    world.tick(1)
    assert heir(site, fresh).inherited


def test_a_holder_whose_clock_stays_ahead_of_the_sweeps_keeps_its_lease(world, fresh, monkeypatch):
    site = world.cloud
    lease = taken_while_ahead(site, fresh, monkeypatch)
    for _ in range(4):
        world.tick(8)
        assert not heir(site, fresh)
        with monkeypatch.context() as patch, site.bound():
            stall(patch, site, 400)
            lease.check()
            renew_once(lease)


@attack(
    "A renewal just as the sweep ends a lease", "only an unchanged lease is ended", "one holder"
)
@without("stranded-unchanged", ", lease_until=until", "")
def test_a_lease_that_is_renewed_just_as_it_is_given_up_stays(world, fresh, monkeypatch):
    def renewed_meanwhile():
        Computation.objects.update(lease_until=site.conf.after(400))
        return world.elapsed + 12

    site = world.cloud
    taken_while_ahead(site, fresh, monkeypatch)
    world.tick(1)
    world.now = site.conf.after(1)
    with monkeypatch.context() as patch, site.bound():
        patch.setattr(leases, "monotonic", renewed_meanwhile)
        leases.free_stranded()
    assert not heir(site, fresh)
