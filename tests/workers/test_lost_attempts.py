"""Each site counts the attempts from which its peer could have run off with a guess."""

from dataclasses import replace

import pytest

from computations.models import Computation
from computations.site.settings import site as this_site
from partialgc import Application, UInt
from partialgc_protocol.authenticated import buckets
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.errors import Failed
from partialgc_protocol.framing import DuplexChannel
from tests.support.accounts import Account, counts_despite_a_crash, moments
from tests.support.engines import authenticated
from tests.support.groups import with_a_bad_audit
from workers.attempt import Attempt

pytestmark = authenticated


def lost(ledger):
    return tuple(ledger.row(each).lost_attempts for each in ledger.world.sites)


def break_off(ledger, kind):
    """Both links break when the peer's message of this kind has come."""
    exchange = DuplexChannel.exchange

    def breaking(self, sent, *parts, **options):
        received = exchange(self, sent, *parts, **options)
        if sent == kind:
            raise Failed("the link broke")
        return received

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DuplexChannel, "exchange", breaking)
        submission = ledger.submit("add", amount=1)
        ledger.world.settle()
    assert submission.statuses == ("failed", "failed")


def test_an_attempt_that_breaks_off_counts_from_step_7_on(ledger):
    assert lost(ledger) == (0, 0)
    for kind in Kind.CHALLENGE, Kind.COMMITMENT:
        break_off(ledger, kind)
    assert lost(ledger) == (0, 0)
    for kind in Kind.OPENING, Kind.MASK_DIFFERENCES:
        break_off(ledger, kind)
    assert ledger.run("add", amount=1) == {"total": 101}
    assert lost(ledger) == (2, 2)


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


def test_either_sites_count_makes_the_buckets_larger(ledger, site, monkeypatch):
    size_for, sizes = buckets.size_for, []
    monkeypatch.setattr(buckets, "size_for", lambda *it: sizes.append(it[1]) or size_for(*it))
    plain = ledger.submit("add", amount=1)
    ledger.world.settle()
    with site.bound():
        Computation.objects.update(lost_attempts=1000)
    dearer = ledger.submit("add", amount=1)
    ledger.world.settle()
    assert dearer.output() == {"total": 102}
    assert sizes == 4 * [0] + 4 * [1000]  # each site asks for its limit, and for its batch
    assert dearer.at(site)["bytes_sent"] > 1.2 * plain.at(site)["bytes_sent"]


@pytest.mark.slow
def test_a_site_that_stops_anywhere_after_step_7_has_counted_the_attempt(ledger, site, monkeypatch):
    account, exposed, expose = Account(ledger, total=100), [], Attempt.expose
    monkeypatch.setattr(
        Attempt, "expose", lambda it: exposed.append(this_site().role) or expose(it)
    )
    assert account.session(lambda: None)
    outcomes = set()
    for moment in moments(site, account):
        before = ledger.row(site).lost_attempts
        exposed.clear()
        committed = counts_despite_a_crash(site, account, moment)
        rise = ledger.row(site).lost_attempts - before
        assert rise in ({0} if committed else {1} if site.role in exposed else {0, 1}), moment
        outcomes.add((committed, site.role in exposed))
    assert {(False, True), (True, True)} <= outcomes


def test_a_peers_count_cannot_take_a_site_past_its_limit_on_memory(world, ledger, site):
    stage = ledger.manifest.program("add").stages[0]
    limit = ledger.row(site).engine.labels_held(ledger.manifest, stage)
    site.conf.limits = replace(site.conf.limits, max_live_labels=limit)
    assert ledger.run("add", amount=1) == {"total": 101}
    (peer,) = set(world.sites) - {site}
    with peer.bound():
        Computation.objects.update(lost_attempts=1 << 32)
    submission = ledger.submit("add", amount=1)
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert "limit on memory" in submission.at(site)["reason"]
