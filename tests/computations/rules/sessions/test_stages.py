"""Each site sees to it that a run's stages come once each, in order, from one member."""

from uuid import uuid4

import pytest

from computations.rules.sessions import runs
from tests.mutations.marks import attack, without
from tests.support.cheats import never_committing
from tests.support.people import ok

INPUTS = [{"first": 1}, {"second": 2}, {}]


class Run:
    def __init__(self, shared):
        self.shared, self.id = shared, uuid4()

    def stage(self, number, **options):
        options = {"stage": number, "run": self.id, **INPUTS[number], **options}
        submission = self.shared.submit("in_stages", **options)
        self.shared.world.drain()
        return submission

    def cancel(self, site, by=None):
        return (by or self.shared.owner).ask(site, "DELETE", f"{self.shared.path}/runs/{self.id}")


@pytest.fixture
def run(ledger):
    run = Run(ledger)
    assert run.stage(0).output() == {}
    return run


def test_other_sessions_wait_for_the_last_stage_and_then_see_its_state(world, ledger, run):
    other = ledger.submit("report")
    run.stage(1)
    assert other.at(world.cloud)["reason"] == "another run is part-way through its stages"
    assert run.stage(2).output() == {"both": 3}
    assert other.output()["total"] == 101
    assert [len(site.blobs()) for site in world.sites] == [2, 2]


@attack("A stage skipped, repeated or run by another", "each site's own count", "rejected")
@without("ready-stage", case="cloud")
@without("stage-order")
@without("run-identity")
@without("run-is-open", "header.stage")
@without("queued-stage-order", case="generator")
@pytest.mark.parametrize("careless", ["neither", "generator", "cloud"])
def test_either_site_alone_rejects_a_stage_out_of_order(world, ledger, run, careless, monkeypatch):
    fault, guest = runs.fault, ledger.invite("guest")
    monkeypatch.setattr(runs, "fault", lambda s: "" if runs.site().role == careless else fault(s))
    for wrong in (run.stage(2), run.stage(0), run.stage(1, by=guest)):
        assert wrong.statuses == ("rejected", "rejected")
    run.stage(1)
    assert run.stage(1).statuses == ("rejected", "rejected")
    assert run.stage(2).output() == {"both": 3}
    assert run.stage(2).statuses == ("rejected", "rejected")
    assert ledger.run("report")["total"] == 101


@attack("Carries after a run has stopped", "they are deleted", "nothing is kept")
@without("delete-carries", "row.variable in names", case="cancel")
@pytest.mark.parametrize("end", ["cancel", "expire"])
def test_a_run_that_stops_early_leaves_no_trace(world, ledger, run, end):
    other = ledger.submit("report")
    if end == "cancel":
        for site in world.sites:
            ok(run.cancel(site))
        world.drain()
    else:
        world.tick(3599)
        assert other.statuses == ("waiting", "waiting")
        world.tick()
    assert other.output()["total"] == 100
    assert run.stage(1).statuses == ("rejected", "rejected")
    assert [len(site.blobs()) for site in world.sites] == [2, 2]


@attack("A session during another's run", "each site's own record of the run", "waits")
@without("ready-no-other-run", case="cloud")
@without("queue-open-run", case="generator")
def test_others_wait_while_either_site_holds_the_run_open(world, ledger, run, site):
    ok(run.cancel(site))
    other = ledger.submit("report")
    world.tick()
    assert other.statuses == ("waiting", "waiting")


@attack("Abandoning run after run", "that member's queued runs end too", "cancelled")
@without("cancel-queued-runs")
def test_a_member_who_abandons_run_after_run_holds_the_others_up_once(world, ledger, run):
    queued = [Run(ledger).stage(0) for _ in range(3)]
    other = ledger.submit("add", by=ledger.invite("guest"), amount=1)
    world.tick(3601)
    assert other.output() == {"total": 101}
    assert {submission.statuses for submission in queued} == {("cancelled", "cancelled")}


@attack("A removal during a stage's commit", "the commit closes the run", "no run is left")
@without("run-needs-member", 1)
def test_a_member_removed_during_a_commit_leaves_no_run_behind(world, ledger):
    guest = ledger.invite("guest")
    with never_committing(world):
        Run(ledger).stage(0, by=guest)
        ok(ledger.owner.ask(world.cloud, "DELETE", f"{ledger.path}/members/guest"))
    world.settle()
    ok(ledger.owner.ask(world.generator, "DELETE", f"{ledger.path}/members/guest"))
    assert ledger.versions == (2, 2)
    assert ledger.run("report")["total"] == 100


def test_another_member_cannot_cancel_a_run(world, ledger, run):
    guest = ledger.invite("guest")
    for site in world.sites:
        run.cancel(site, by=guest)
    run.stage(1)
    assert run.stage(2).output() == {"both": 3}


def test_a_stage_that_failed_can_be_run_again(world, run):
    world.cloud.on_step = lambda step, _: step == "save a blob" and world.cloud.crash()
    failed = run.stage(1)
    world.cloud.on_step = None
    world.settle()
    assert failed.statuses == ("failed", "failed")
    run.stage(1)
    assert run.stage(2).output() == {"both": 3}


@attack("A lost carry", "a carry has no initial value", "failed")
@without("carry-present")
def test_a_lost_carry_is_not_taken_for_zero(world, ledger, run):
    for site in world.sites:
        with site.bound():
            ledger.row(site).labels.exclude(variable__in=["total", "count"]).delete()
    assert run.stage(1).statuses == ("failed", "failed")
