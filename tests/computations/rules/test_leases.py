"""A computation's lease has one holder, who stops before another can have it."""

from types import SimpleNamespace
from uuid import uuid4

import pytest

from computations.models import Computation
from computations.rules.leases import Lease
from computations.site import broker
from partialgc_protocol.cut_and_choose import cloud
from partialgc_protocol.errors import Failed
from tests.support.races import (
    stall,
)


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


def test_a_holder_stops_a_margin_before_another_can_take_the_lease(world, fresh, monkeypatch):
    with world.cloud.bound():
        lease = Lease(fresh.id)
        assert lease.take()
        stall(monkeypatch, world.cloud)
        assert not Lease(fresh.id).take()
        with pytest.raises(Failed, match="lost its lease"):
            lease.check()


def test_a_renewed_lease_outlasts_its_first_term(world, fresh, monkeypatch):
    with world.cloud.bound():
        lease = Lease(fresh.id)
        assert lease.take()
        stall(monkeypatch, world.cloud, 8)
        renew_once(lease)
        stall(monkeypatch, world.cloud, 8)
        lease.check()
        assert not Lease(fresh.id).take()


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
