"""A computation that has ended stays so, and keeps nothing that could go on."""

from uuid import uuid4

import pytest

from computations.peer.messages import Start
from computations.rules.lifecycle import computations
from computations.rules.refusals import Ended
from tests.mutations.marks import attack, without
from tests.support import cheats, programs
from tests.support.cheats import as_cloud
from tests.support.people import ok
from tests.support.races import second_stage


@attack("Reviving an aborted computation", "no move leaves `aborted`; no id is reused", "refused")
@without("computation-moves")
@without("id-not-reused")
@without("submit-if-alive")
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
        for revive in (computations.resume, computations.pause, computations.close):
            with site.bound(), pytest.raises(Ended):
                revive(ledger.id)
    start = Start(ledger.id, late.header.session, uuid4(), "127.0.0.1", 1)
    assert as_cloud(world, "start", start).status == "aborted"
    for site in world.sites:
        ok(ledger.owner.ask(site, "DELETE", ledger.path))
        assert ledger.owner.ask(site, "PUT", ledger.path, body).status_code == 409


@attack("Reading the split off the error", "one text for every check")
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


@attack("A second abort", "the first stays", "aborted")
@without("first-abort-stays")
def test_a_later_abort_does_not_replace_the_first(world, fresh):
    with world.cloud.bound():
        computations.abort(fresh.id, tell_peer=True)
        computations.abort(fresh.id, tell_peer=False)
    row = fresh.row(world.cloud)
    assert (row.reason, row.abort_untold) == ("the cloud caught the generator cheating", True)
    with world.cloud.bound():
        computations.delete(fresh.id)
        computations.abort(fresh.id, tell_peer=False)
    assert fresh.row(world.cloud).status == "deleted"


@attack("A session or run after a close or abort", "both end with it", "cancelled or aborted")
@without("close-ends-run", case="closed")
@without("abort-ends-run", case="aborted")
@without("close-ends-sessions", case="closed")
@without("abort-ends-all", case="aborted")
@pytest.mark.parametrize("end", ["closed", "aborted"])
def test_the_end_of_a_computation_ends_its_run_and_its_sessions(world, fresh, end):
    site, submission = world.generator, fresh.submit("in_stages", **second_stage(fresh))
    with site.bound():
        if end == "closed":
            computations.close(fresh.id)
        else:
            computations.abort(fresh.id, tell_peer=False)
    assert submission.row(site).status == {"closed": "cancelled", "aborted": "aborted"}[end]
    assert (fresh.row(site).run_id, site.blobs()) == (None, [])
