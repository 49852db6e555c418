from uuid import uuid4

import pytest

from tests.mutations.marks import attack, without
from tests.support.people import ok


@pytest.fixture
def run(ledger):
    """The id of a run that has had its first stage."""
    id_ = uuid4()
    ledger.run("in_stages", run=id_, first=1)
    return id_


def shown(shared):
    return [ok(shared.owner.ask(site, "GET", shared.path))["run"] for site in shared.world.sites]


def test_a_computation_shows_the_run_that_is_part_way(ledger, run):
    wanted = {"id": str(run), "program": "in_stages", "stage": 1, "member": 1}
    assert [{key: found[key] for key in wanted} for found in shown(ledger)] == [wanted] * 2


def test_cancelling_a_run_can_be_repeated_and_leaves_the_state_as_it_was(world, ledger, run):
    for site in world.sites * 2:
        assert ledger.owner.ask(site, "DELETE", f"{ledger.path}/runs/{run}").status_code == 204
    assert shown(ledger) == [None, None]
    assert ledger.run("report")["total"] == 100


@attack("Cancelling under another run's id", "the run's id", "unchanged")
@without("cancel-own-run", 1)
def test_cancelling_another_run_leaves_this_one(world, ledger, run):
    ok(ledger.owner.ask(world.cloud, "DELETE", f"{ledger.path}/runs/{uuid4()}"))
    assert [found["id"] for found in shown(ledger)] == [str(run)] * 2
