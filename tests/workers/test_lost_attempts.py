"""Each site counts the attempts from which its peer could have run off with a guess."""

import re
import threading
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import cycle, groupby, islice, product
from uuid import uuid4

import pytest

from computations.models import Session
from computations.rules.lifecycle import computations
from computations.rules.members import members
from partialgc import Application, UInt
from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.errors import Failed
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE
from partialgc_protocol.framing import DuplexChannel
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.accounts import Account, counts_despite_a_crash, moments
from tests.support.engines import authenticated
from tests.support.groups import FAILED, adding, statuses, totals, with_a_bad_audit
from tests.support.guests import Link
from tests.support.people import ok
from tests.support.races import change_computation, just_before, pending, stall
from tests.support.world import LIMITS
from workers import sweep
from workers.attempt import Attempt
from workers.link import stream

pytestmark = authenticated


def lost(ledger):
    """Each site's count, which must leave no attempt to be counted later."""
    rows = [ledger.row(each) for each in ledger.world.sites]
    assert [row.open_attempt for row in rows] == [None, None]
    return tuple(row.lost_attempts for row in rows)


def break_off(ledger, kind, batch=0, sessions=1):
    """Both links break when the peer's message of this kind has come in this batch."""
    exchange, seen = DuplexChannel.exchange, Counter()

    def breaking(self, sent, *parts, **options):
        received = exchange(self, sent, *parts, **options)
        seen[self, sent] += 1
        if seen[self, kind] > batch:
            raise Failed("the link broke")
        return received

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DuplexChannel, "exchange", breaking)
        submissions = adding(ledger, *[1] * sessions)
        ledger.world.settle()
    assert statuses(submissions) == [FAILED] * sessions


def cancelled_during(step, ledger, site, by):
    """A session that its member cancels at one site, as that site's attempt comes to `step`."""
    submission = ledger.submit("add", amount=1, by=by)

    def cancel():
        ok(by.ask(site, "DELETE", submission.path))

    with pytest.MonkeyPatch.context() as patch:
        ends = just_before(patch, site, Attempt, step, cancel)
        ledger.world.settle()
    assert (len(ends), submission.at(site)["status"]) == (1, "cancelled")


def at_the_limit(ledger, site):
    """Leave `site` just the memory that a session needs when no attempt has been lost."""
    stage = ledger.manifest.program("add").stages[0]
    limit = ledger.row(site).engine.labels_held(ledger.manifest, stage)
    site.conf.limits = replace(site.conf.limits, max_live_labels=limit)


@attack(
    "Breaking off after a guess, to try again",
    "an attempt that ends within any batch's step 7 is lost",
    "failed, and counted",
    also="test_a_server_stays_exposed_until_the_peers_opening_has_passed",
)
@without("mark-exposed", "self._is_exposed = True")
@without("end-exposure")
@pytest.mark.medium
def test_an_attempt_that_breaks_off_counts_only_within_step_7(ledger, monkeypatch):
    monkeypatch.setattr(batches, "MAX_ANDS", 400)
    for kind, batch in (Kind.COMMITMENT, 0), (Kind.MASK_DIFFERENCES, 0), (Kind.CHALLENGE, 1):
        break_off(ledger, kind, batch)
    assert lost(ledger) == (0, 0)
    for batch in 0, 1:
        break_off(ledger, Kind.OPENING, batch)
    assert ledger.run("add", amount=1) == {"total": 101}
    assert lost(ledger) == (2, 2)


def test_a_group_that_breaks_off_is_one_lost_attempt_and_its_commit_takes_none_back(ledger):
    break_off(ledger, Kind.OPENING, sessions=3)
    runs = adding(ledger, 1, 2, 3)
    ledger.world.settle()
    assert (totals(*runs), lost(ledger)) == ([101, 103, 106], (1, 1))


@attack(
    "A member submits and cancels",
    "a cancel takes effect only before step 2 or after the last batch",
    "cancelled, and not counted",
    also="test_a_pending_attempt_that_is_cancelled_is_not_counted "
    "test_a_cancel_at_the_limit_on_memory_stops_nothing",
)
@pytest.mark.parametrize("times", [2, pytest.param(34, marks=pytest.mark.slow)])
def test_a_guest_who_submits_and_cancels_makes_nothing_dearer(world, ledger, times):
    guest = Link(ledger).send().join(2)
    chances = cycle(product(["hold", "expose", "spend"], world.sites))
    for step, site in islice(chances, times):
        cancelled_during(step, ledger, site, guest)
    assert lost(ledger) == (0, 0)


def test_a_cancel_at_the_limit_on_memory_stops_nothing(world, ledger):
    at_the_limit(ledger, world.generator)
    cancelled_during("hold", ledger, world.cloud, ledger.owner)
    assert ledger.run("add", amount=1) == {"total": 101}


@without("record-end")
def test_a_pending_attempt_that_is_cancelled_is_not_counted(world, ledger):
    submission, _ = pending(ledger, amount=1)
    ok(ledger.owner.ask(world.generator, "DELETE", submission.path))
    world.settle()
    assert (submission.statuses, lost(ledger)) == (("cancelled", "cancelled"), (0, 0))


UPSETS = {
    "pause": lambda ledger: computations.pause(ledger.id),
    "close": lambda ledger: computations.close(ledger.id),
    "delete": lambda ledger: computations.delete(ledger.id),
    "remove the member": lambda ledger: members.remove(ledger.id, "ann"),
    "sweep": lambda ledger: sweep.sweep(),
}


@attack(
    "A pause, close, deletion, removal or sweep in step 7",
    "none stops an attempt there",
    "not counted",
    also="test_an_attempt_in_flight_is_not_counted_even_by_the_sweep",
)
@pytest.mark.slow
@pytest.mark.parametrize(
    "upset",
    [it if it == "delete" else pytest.param(it, marks=pytest.mark.longest) for it in UPSETS],
)
def test_a_site_that_has_sent_step_6_finishes_step_7(world, fresh, site, monkeypatch, upset):
    """The sweep finds every session old enough to expire."""

    def event():
        with site.bound():
            Session.objects.update(created_at=world.now - timedelta(days=2))
            UPSETS[upset](fresh)

    adding(fresh, 1, 2, by=fresh.invite("ann"))
    ends = just_before(monkeypatch, site, Attempt, "expose", event)
    world.drain()
    assert (ends, lost(fresh)) == ([None], (0, 0))


@attack(
    "Stalling in step 7, or outlasting the lease there",
    "the link's time-out and the lease still hold",
    "failed, and counted",
    also="test_a_lost_lease_stops_a_site_in_step_7",
)
@pytest.mark.slow
def test_a_peer_that_stalls_in_step_7_times_out_and_is_counted(world, ledger, monkeypatch):
    def stall_until_the_cloud_gives_up():
        assert gave_up.wait(30)
        raise Failed("the generator kept its opening")

    def shorten_the_wait(attempt):
        attempt._link._seconds = 0.05

    gave_up, expose = threading.Event(), Attempt.expose
    monkeypatch.setattr(Attempt, "expose", lambda it: shorten_the_wait(it) or expose(it))
    just_before(monkeypatch, world.generator, Attempt, "expose", stall_until_the_cloud_gives_up)
    just_before(monkeypatch, world.cloud, stream.Link, "close", gave_up.set)
    submission = ledger.submit("add", amount=1)
    world.settle()
    assert submission.at(world.cloud)["reason"] == "the generator fell silent on the link"
    assert lost(ledger) == (0, 1)


@pytest.mark.slow
def test_a_lost_lease_stops_a_site_in_step_7(world, ledger, monkeypatch):
    site = world.generator
    just_before(monkeypatch, site, Attempt, "expose", lambda: stall(monkeypatch, site))
    submission = ledger.submit("add", amount=1)
    world.drain()
    assert submission.row(site).reason == "the generator's worker lost its lease"
    assert lost(ledger) == (1, 1)


@without("count-if-unleased", "leases.free(),", "")
def test_an_attempt_in_flight_is_not_counted_even_by_the_sweep(world, ledger, monkeypatch):
    def look():
        site.call(sweep.sweep)
        seen.append(ledger.row(site).lost_attempts)

    site, seen = world.cloud, []
    just_before(monkeypatch, site, Attempt, "hold", look)
    assert ledger.run("add", amount=1) == {"total": 101}
    assert (seen, lost(ledger)) == ([0], (0, 0))


@attack(
    "Crashing the honest site, so that it does not count",
    "the attempt is marked as open when its submission is spent",
    "counted",
    also="test_a_site_that_stops_anywhere_counts_only_an_attempt_with_no_recorded_end",
)
@without("record-start", case="cloud")
@pytest.mark.slow
def test_the_sweep_counts_an_attempt_whose_worker_died(world, ledger, site, monkeypatch):
    just_before(monkeypatch, site, Attempt, "hold", site.crash)
    ledger.submit("add", amount=1)
    world.drain()
    world.tick(LIMITS.lease_seconds)
    assert lost(ledger) == tuple(int(each is site) for each in world.sites)


@attack("Starting before the sweep counts a lost attempt", "the next one counts it", "counted")
@without("count-open-attempt", put="computation.lost_attempts", case="cloud")
@without("count-at-start", case="cloud")
def test_the_next_attempt_counts_an_unrecorded_one_before_the_sweep_has(world, ledger, site):
    plain = ledger.submit("add", amount=1)
    world.drain()
    change_computation(site, open_attempt=uuid4())
    dearer = ledger.submit("add", amount=1)
    world.drain()
    assert dearer.at(site)["bytes_sent"] > 1.05 * plain.at(site)["bytes_sent"]
    assert lost(ledger) == tuple(int(each is site) for each in world.sites)


@attack("A stalled worker closes a later attempt", "the record names its worker", "stays open")
@without("own-end", ", open_attempt=holder", "")
@pytest.mark.slow
def test_a_stalled_worker_cannot_record_the_end_of_its_successors_attempt(
    world, ledger, monkeypatch
):
    site, successor = world.cloud, uuid4()
    taken_over = partial(change_computation, site, lease_holder=successor, open_attempt=successor)
    just_before(monkeypatch, site, Attempt, "hold", taken_over)
    ledger.submit("add", amount=1)
    world.drain()
    assert ledger.row(site).open_attempt == successor


def test_cut_and_choose_counts_nothing(world, fresh, monkeypatch):
    other = fresh.owner.create(programs.ledger(), engine=CUT_AND_CHOOSE)
    just_before(monkeypatch, world.cloud, Attempt, "hold", world.cloud.crash)
    other.submit("add", amount=1)
    world.settle()
    assert lost(other) == (0, 0)


@attack("A member sends bad audits", "the attempt ends before step 7", "rejected, and not counted")
@pytest.mark.medium
@pytest.mark.parametrize("program", ["add", "put"])
def test_a_clients_bad_audit_makes_nothing_dearer(world, fresh, engine, site, program):
    """`put` has no AND, so no step follows the audits."""
    app = Application("tally")
    total = app.state("total", UInt(8))

    @app.program()
    def add(run):
        run.save(total, run.load(total) + run.evaluator_input("amount", UInt(8)))

    @app.program()
    def put(run):
        run.save(total, run.evaluator_input("amount", UInt(8)))

    tally = fresh.owner.create(app, engine=engine)
    submission = with_a_bad_audit(tally.prepare(program, amount=1), site)
    world.settle()
    assert submission.at(site)["status"] == "rejected"
    assert tally.versions == lost(tally) == (0, 0)


@attack("Claiming a lower count", "the greater of the two is used", "larger buckets")
@without("job-lost-attempts", "lost_attempts.before_attempt(computation)", "0", case="cloud")
def test_either_sites_count_makes_the_buckets_larger(ledger, site):
    plain = ledger.submit("add", amount=1)
    ledger.world.settle()
    change_computation(site, lost_attempts=1000)
    dearer = ledger.submit("add", amount=1)
    ledger.world.settle()
    assert dearer.output() == {"total": 102}
    assert dearer.at(site)["bytes_sent"] > 1.2 * plain.at(site)["bytes_sent"]


@pytest.mark.slow
def test_a_site_that_stops_anywhere_counts_only_an_attempt_with_no_recorded_end(ledger, site):
    account, rises = Account(ledger, total=100), []
    assert account.session(lambda: None)
    for moment in moments(site, account):
        before = ledger.row(site).lost_attempts
        committed = counts_despite_a_crash(site, account, moment)
        ledger.world.tick(LIMITS.lease_seconds)
        rises.append(ledger.row(site).lost_attempts - before)
        assert not (committed and rises[-1]), moment
    # The moments that count lie together, from spending the submission to holding the attempt.
    assert [rise for rise, _ in groupby(rises)] == [0, 1, 0]
    assert lost(ledger) == tuple(sum(rises) * (each is site) for each in ledger.world.sites)


def test_no_count_stops_a_computation_at_a_sites_limit_on_memory(world, ledger, site):
    at_the_limit(ledger, site)
    (peer,) = set(world.sites) - {site}
    change_computation(peer, lost_attempts=1 << 32)
    assert ledger.run("add", amount=1) == {"total": 101}


@attack("Deleting the computation to hide the tries", "the metrics' sum keeps them")
def test_the_metrics_keep_the_count_of_a_computation_that_was_deleted(world, ledger, monkeypatch):
    def gauges():
        text = ledger.operator.ask(world.cloud, "GET", "/metrics").content.decode()
        return re.findall(r"^partialgc_(?:most_)?lost_attempts (.*)", text, re.MULTILINE)

    monkeypatch.setattr("computations.monitoring.health._PROBES", {})
    assert gauges() == ["0.0", "0.0"]
    break_off(ledger, Kind.OPENING)
    assert gauges() == ["1.0", "1.0"]
    world.cloud.call(computations.delete, ledger.id)
    assert gauges() == ["1.0", "0.0"]
