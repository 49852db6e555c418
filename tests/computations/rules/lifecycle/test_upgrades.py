"""What an upgrade needs, and what it does to the state."""

from uuid import uuid4

import pytest

from computations.rules.lifecycle import computations
from tests.mutations.marks import attack, without
from tests.support.accounts import stored_rows
from tests.support.answers import refused
from tests.support.engines import both_engines
from tests.support.guests import Link
from tests.support.people import Person, ok
from tests.support.programs import till
from tests.support.upgrades import Proposal


@pytest.fixture
def shop(world, engine):
    return Person(world, "host").create(till(), engine=engine)


@pytest.mark.medium
@both_engines
def test_variables_and_rows_carry_over_and_members_see_the_past(world, shop):
    member, first = shop.invite("ann"), shop.manifest.digest
    done = shop.submit("add", by=member, amount=5)
    world.drain()
    Proposal(shop, till(10, max_members=300)).done()
    assert shop.run("add", by=member, amount=1) == {"total": 15, "tips": 2, "stamps": 2}
    assert done.output() == {"total": 5, "tips": 1, "stamps": 1}
    for site in world.sites:
        assert ok(member.ask(site, "GET", shop.path))["past_applications"] == [first]
        assert ok(member.ask(site, "GET", f"applications/{first}"))["max_members"] == 5


@attack("Dropped state comes back under its old name", "it is deleted", "it starts anew")
@without("upgrade-drops")
@pytest.mark.medium
@both_engines
def test_what_is_dropped_is_gone_and_starts_anew_if_it_comes_back(world, shop):
    shop.run("add", amount=5)
    Proposal(shop, till(tips=False, stamps=12), drop=["tips", "stamps"]).done()
    for site in world.sites:
        assert (stored_rows(shop, site), len(site.blobs())) == ({}, 1)
    Proposal(shop, till(stamps=12)).done()
    assert shop.run("add", amount=1) == {"total": 6, "tips": 1, "stamps": 1}


@attack("Reading saved wires as another type", "names and types are compared", "400")
@without("same-type")
def test_an_upgrade_that_would_lose_or_misread_state_is_refused(world, shop):
    Link(shop, first=4).send()
    for app, drop, words in [
        (till(total=17), [], "'total' is UInt(16), and cannot become UInt(17)"),
        (till(stamps=9), [], "'stamps' is a table of UInt(8) by UInt(8)"),
        (till(tips=False, stamps=0), ["tips"], "lacks 'stamps'"),
        (till(2), ["tip"], "drop names 'tip'"),
        (till(), [], "already runs"),
        (till(max_members=3), [], "the number 4 is given out"),
    ]:
        refused(Proposal(shop, app, drop).propose(world.cloud), 400, words)
    refused(Proposal(shop, till(2)).propose(world.cloud, source="0" * 64), 409, "runs application")


def test_an_upgrade_must_fit_the_sites_limits(world, shop, limit):
    limit(max_state_labels=1)
    refused(Proposal(shop, till(2)).propose(world.cloud), 413, "limit")


@attack("Changing an application that members took for fixed", "`upgradable` is in its hash", "400")
@without("upgradable")
def test_an_application_that_is_not_upgradable_never_changes(world, shop):
    Proposal(shop, till(upgradable=False)).done()
    refused(Proposal(shop, till(2)).propose(world.cloud), 400, "upgradable=True")


@attack("An upgrade without one operator's approval", "each site needs its own", "refused")
@without("upgrade-ordered", case="generator-order")
@pytest.mark.parametrize("missing", ["approve", "order"])
def test_with_one_approval_or_order_missing_nothing_changes(world, shop, site, missing):
    proposal = Proposal(shop, till(2))
    proposal.at_both(proposal.propose)
    for each in world.sites:
        if (each, missing) != (site, "approve"):
            ok(proposal.approve(each))
    for each in world.sites:
        if each is not site:
            ok(proposal.order(each))
        elif missing == "approve":
            refused(proposal.order(each), 409, "operator has not approved")
    world.tick()
    assert proposal.taken == (False, False)
    if site is world.generator:
        assert "lacks its operator's approval or the owner's" in proposal.at(world.cloud)["reason"]


@attack("The owner swaps an approved proposal", "an approval is for one proposal", "409")
@without("one-proposal")
def test_an_approval_is_for_one_proposal_and_its_terms(world, shop):
    site, first = world.cloud, Proposal(shop, till(2)).approved()
    assert first.propose(site).status_code == 200
    refused(first.propose(site, drop=["tips"]), 409, "another upgrade")
    second = Proposal(shop, till(2), drop=["tips"])
    ok(second.propose(site))
    refused(first.order(site), 409, "proposed another")
    refused(first.approve(site), 409, "withdrawn")
    refused(second.order(site), 409, "not approved")


def test_the_generators_operator_can_decline_until_the_commit(world, shop):
    proposal = Proposal(shop, till(2)).approved()
    proposal.at_both(proposal.order)
    ok(shop.operator.ask(world.generator, "DELETE", proposal.path))
    world.drain()
    assert (proposal.statuses, proposal.taken) == (("withdrawn", "failed"), (False, False))
    assert "operator declined" in proposal.at(world.cloud)["reason"]


def test_a_computation_that_ends_takes_its_upgrade_along(world, shop, site):
    proposal = Proposal(shop, till(2)).approved()
    proposal.at_both(proposal.order)
    site.call(computations.close, shop.id)
    world.drain()
    assert (proposal.at(site)["status"], proposal.taken) == ("failed", (False, False))


@attack("An old submission or run meets new code", "its definition; the run ends", "409")
@without("current-application")
@without("upgrade-ends-run")
@pytest.mark.medium
def test_a_session_for_the_old_application_never_runs_and_is_told_why(world, shop):
    proposal, run = Proposal(shop, till(2)).approved(), uuid4()
    shop.run("in_stages", run=run, first=9)
    late = [shop.prepare("add", amount=1), shop.prepare("in_stages", run=run, stage=1)]
    waiting = shop.submit("add", amount=1)
    proposal.at_both(proposal.order)
    world.settle()
    for site in world.sites:
        assert waiting.at(site)["status"] == "rejected"
        assert f"upgraded to application {proposal.hash}" in waiting.at(site)["reason"]
        assert (shop.row(site).run_id, site.blobs()) == (None, [])
        for submission in late:
            assert refused(submission.put(site), 409)["type"] == "urn:partialgc:upgraded"
    proposal.follow()
    assert shop.run("add", amount=1)["total"] == 2


@pytest.mark.medium
def test_the_generators_inputs_carry_over_by_type_and_its_outputs_name_their_release(world, shop):
    def listed(what):
        return ok(shop.operator.ask(world.generator, "GET", f"{shop.path}/generator-{what}"))

    shop.give(bonus=3)
    second = Proposal(shop, till(2)).done()
    shop.run("show_bonus")
    assert shop.generator_outputs() == [{"bonus": 3}]
    Proposal(shop, till(bonus=7)).done()
    assert listed("inputs")["results"] == []
    assert [output["application"] for output in listed("outputs")["results"]] == [second.hash]
