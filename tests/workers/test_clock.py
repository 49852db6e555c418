"""A clock that was 400 seconds ahead is put right."""

from datetime import timedelta
from uuid import uuid4

import pytest
from axes.models import AccessAttempt
from django.contrib.sessions.models import Session as Login
from django.utils import timezone

from computations.models import Application, Claim, Computation, Invitation, Restore, Session
from computations.rules.attempts.leases import Lease
from computations.rules.members import invitations
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.engines import both_engines_slowly
from tests.support.people import Person
from tests.support.races import second_stage, stall
from workers import clock

AHEAD = timedelta(seconds=400)


@pytest.fixture(autouse=True)
def django_shares_the_clock(world, monkeypatch):
    monkeypatch.setattr(timezone, "now", lambda: world.now)


@attack("A fast clock left retries and a lease in the future", "the sweep ends both", "goes on")
@without("free-stranded", case="cloud")
@without("stranded", "retry_at__gt=latest", "pk=0", case="cloud")
@pytest.mark.medium
def test_a_waiting_session_names_the_clock_and_runs_once_that_is_right(
    world, fresh, site, monkeypatch
):
    with monkeypatch.context() as patch:
        stall(patch, site, 400)
        whole, lone = fresh.submit("add", amount=1), fresh.prepare("add", amount=2)
        lone.put(world.cloud)
        world.drain()
        with site.bound():
            assert Lease(fresh.id).take()  # by a worker that is stopped to set the clock
        how = "behind" if site is world.cloud else "ahead of"
        cause = f"the generator's clock is about 400 seconds {how} the cloud's"
        assert cause in whole.at(world.cloud)["reason"]
    lone.put(world.generator)
    world.settle(seconds=30)
    assert (whole.output(), lone.output()) == ({"total": 1}, {"total": 3})


def stored_times(site):
    """In seconds from now."""
    fields = {
        Computation: ["run_until"],
        Session: ["created_at", "started_at", "ended_at"],
        Invitation: ["created_at", "expires_at"],
        Claim: ["created_at"],
        Restore: ["at"],
        Application: ["used_at"],
        AccessAttempt: ["attempt_time"],
        Login: ["expire_date"],
    }
    with site.bound():
        return {
            (model, field): sorted(
                (time - site.conf.now()).total_seconds()
                for time in model.objects.values_list(field, flat=True)
                if time
            )
            for model, names in fields.items()
            for field in names
        }


@pytest.fixture
def busy(world):
    """Both sites hold a time of every kind, all from this moment."""
    ledger = Person(world, "host").create(programs.ledger())
    second_stage(ledger)
    ledger.submit("report")
    for site in world.sites:
        with site.bound():
            invitation, _ = invitations.create(ledger.id, uuid4(), "0" * 64, 2, 1, 600)
            invitation.claims.create(number=2, created_at=world.now)
            Restore.objects.create(id=uuid4(), is_ours=False, at=world.now)
            Application.objects.update(used_at=world.now)
            AccessAttempt.objects.create(failures_since_start=10)
            Login.objects.create(session_key="key", expire_date=site.conf.after(12 * 3600))


@pytest.mark.usefixtures("busy")
def test_every_stored_time_comes_back_from_the_future(world):
    before = list(map(stored_times, world.sites))
    assert all(before[0].values())
    world.now -= AHEAD
    for site in world.sites:
        site.call(clock.redate)
    assert list(map(stored_times, world.sites)) == before


@attack("A slow clock makes right times look wrong", "the peer's clock must agree", "unchanged")
@without("peer-confirms-clock", put="not (found or invitations.exists())")
@pytest.mark.usefixtures("busy")
def test_a_clock_that_is_wrongly_behind_makes_nothing_older(world, monkeypatch):
    site, before = world.cloud, stored_times(world.cloud)
    for seconds in 100, 10**8:
        with monkeypatch.context() as patch, site.bound():
            stall(patch, site, -seconds)
            clock.redate()
        assert stored_times(site) == before


@attack("A fast clock left a later `run.now`", "that time is never moved", "failed")
@both_engines_slowly
def test_a_last_time_in_the_future_stays_and_its_sessions_say_so(world, bank):
    last = bank.run("draw")["now"]
    world.now -= AHEAD
    for site in world.sites:
        site.call(clock.redate)
    early = bank.submit("draw")
    world.settle()
    assert early.statuses == ("failed", "failed")
    assert "last time by 400 seconds" in early.at(world.generator)["reason"]
    assert bank.run("fill", pot="a", amount=1) == {"held": 1}
    world.tick(350)
    assert bank.run("draw")["now"] == last


def test_a_computation_keeps_the_date_by_which_clients_and_tickets_know_it(world, busy, site):
    with site.bound():
        made = Computation.objects.get().created_at
        world.now -= timedelta(seconds=400)
        clock.redate()
        assert Computation.objects.get().created_at == made
        assert Session.objects.latest("created_at").created_at == world.now
