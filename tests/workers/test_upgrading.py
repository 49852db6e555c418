"""An upgrade between the sites: crashes, lost calls and lies."""

from contextlib import suppress
from uuid import uuid4

import pytest
from msgspec.structs import replace

from computations.peer import upgrading
from computations.peer.messages import DoUpgrade, Verdict
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.answers import refused
from tests.support.engines import both_engines_at_length
from tests.support.people import Person, ok
from tests.support.programs import till
from tests.support.races import pending
from tests.support.upgrades import Proposal
from tests.support.world import Crash
from tests.workers.test_crashes import double, lose_reply, lose_request


@pytest.fixture
def shop(world, engine):
    return Person(world, "host").create(till(), engine=engine)


def request(proposal, **changes):
    terms = DoUpgrade(proposal.shared.id, proposal.id, **proposal.terms, version=0)
    return replace(terms, **changes)


def upgrade_with(proposal, site, on_step):
    """The owner gives up at the first error. The sites then have a minute to themselves."""
    world = proposal.world
    site.on_step = on_step
    with suppress(Crash):
        proposal.at_both(proposal.order)
    world.drain()
    site.on_step = None
    for _ in range(2):
        world.tick(30)


@both_engines_at_length
def test_both_sites_upgrade_or_neither_wherever_one_stops(world, shop, site):
    def next_proposal():
        step = 2 if shop.manifest.digest == till().hash else 1
        return step, Proposal(shop, till(step), drop=["tips", "stamps"]).approved()

    seen, outcomes = [], set()
    shop.run("add", amount=1)
    upgrade_with(first := next_proposal()[1], site, lambda *step: seen.append(step))
    first.follow()
    total = shop.run("add", amount=1)["total"]
    for moment in range(len(seen)):
        (step, proposal), steps, lives = next_proposal(), [], site.life

        def on_step(*step, steps=steps, moment=moment):
            steps.append(step)
            if len(steps) == moment + 1:
                site.crash()

        upgrade_with(proposal, site, on_step)
        assert site.life == lives + 1
        assert proposal.taken in [(True, True), (False, False)]
        outcomes.add(proposal.taken[0])
        proposal.at_both(proposal.order)
        world.settle()
        assert proposal.follow().statuses == ("done", "done")
        total += step
        assert shop.run("add", amount=1) == {"total": total, "tips": 1, "stamps": 1}
    assert outcomes == {True, False}


@pytest.mark.parametrize("fault", [lose_request, lose_reply, double])
def test_no_session_runs_until_the_generator_has_answered(world, shop, fault):
    proposal, old = Proposal(shop, till(2)).approved(), shop.submit("add", amount=1)
    world.on_call = lambda verb, deliver: fault(deliver) if verb == "upgrade" else deliver()
    proposal.at_both(proposal.order)
    world.drain()
    if fault is not double:
        assert old.at(world.cloud)["status"] == "waiting"
        refused(shop.owner.ask(world.cloud, "DELETE", proposal.path), 409, "prepared")
        refused(Proposal(shop, till(3)).propose(world.cloud), 409, "prepared")
    world.on_call = lambda verb, deliver: deliver()
    world.settle()
    assert (proposal.taken, old.statuses) == ((True, True), ("rejected", "rejected"))


@pytest.mark.medium
def test_a_session_that_is_committing_counts_before_the_upgrade(world, shop):
    submission, _ = pending(shop, amount=5)
    Proposal(shop, till(2)).done()
    assert submission.output()["total"] == 5
    assert shop.run("add", amount=1)["total"] == 7


@attack("Committing an old session after an upgrade", "the upgrade ends open sessions", "rejected")
@without("upgrade-rejects")
def test_a_cloud_cannot_commit_an_old_session_after_the_upgrade(world, shop):
    proposal, (_, commit) = Proposal(shop, till(2)).approved(), pending(shop, amount=5)
    ok(proposal.order(world.generator))
    assert cheats.as_cloud(world, "upgrade", request(proposal), Verdict).status == "done"
    answer = cheats.as_cloud(world, "commit", commit)
    assert (answer.status, answer.decoding) == ("rejected", b"")


@attack("A late copy of a refused `upgrade` call", "the refusal is stored", "failed")
@without("refusal-is-final", put="return", case="approved")
@pytest.mark.parametrize("steps", [0, 1, 2], ids=["unknown", "proposed", "approved"])
def test_the_clouds_call_upgrades_nothing_and_a_refusal_is_final(world, shop, steps):
    proposal, generator = Proposal(shop, till(2)), world.generator
    for step in (proposal.propose, proposal.approve)[:steps]:
        ok(step(generator))
    assert cheats.as_cloud(world, "upgrade", request(proposal), Verdict).status == "failed"
    # A late copy of that call must not find the upgrade ordered, when the cloud has given it up.
    proposal.propose(generator), proposal.approve(generator)
    refused(proposal.order(generator), 409, "failed")
    assert proposal.taken == (False, False)


@attack("The owner gives the sites different terms", "the generator compares the cloud's", "failed")
@without("upgrade-terms", case="drop")
@pytest.mark.parametrize(
    "lie", [{"drop": ["tips"]}, {"application": "0" * 64}, {"version": 1}], ids=lambda it: min(it)
)
def test_the_sites_upgrade_only_on_the_same_terms_and_state(world, shop, lie):
    proposal = Proposal(shop, till(2)).approved()
    ok(proposal.order(world.generator))
    assert cheats.as_cloud(world, "upgrade", request(proposal, **lie), Verdict).status == "failed"
    assert proposal.taken == (False, False)


@attack("Hiding an ordered upgrade behind a made-up one", "that ends the ordered one", "failed")
@without("other-upgrade-fails")
def test_a_cloud_cannot_hide_an_ordered_upgrade_behind_one_that_it_makes_up(world, shop):
    proposal = Proposal(shop, till(2)).approved()
    ok(proposal.order(world.generator))
    for asked in request(proposal, upgrade=uuid4()), request(proposal):
        assert cheats.as_cloud(world, "upgrade", asked, Verdict).status == "failed"
    assert proposal.taken == (False, False)


def test_a_site_checks_again_as_it_upgrades(world, shop, site):
    proposal = Proposal(shop, till(max_members=2)).approved()
    proposal.at_both(proposal.order)
    Person(world, "ann")
    ok(shop.owner.ask(site, "PUT", f"{shop.path}/members/ann", {"number": 3}))
    world.drain()
    assert proposal.taken == (False, False)
    assert "number 3 is given out" in proposal.at(world.cloud)["reason"]


@attack("The generator gives no verdict", "only a final one ends the cloud's wait", "asked again")
@without("upgrade-verdict")
def test_a_generator_that_gives_no_verdict_is_asked_again(world, shop, monkeypatch):
    proposal = Proposal(shop, till(2)).approved()
    with monkeypatch.context() as patch:
        cheats.alter_calls(patch, "upgrade", reply=lambda _: Verdict("ordered"))
        proposal.at_both(proposal.order)
        world.drain()
    assert proposal.statuses == ("done", "prepared")
    world.tick()
    assert proposal.taken == (True, True)


@attack("The cloud makes up upgrades without end", "20 in a row are stored at most", "no verdict")
@without("bounded-upgrades", put="Verdict(UpgradeStatus.FAILED, _TOO_MANY)")
def test_a_cloud_cannot_pile_up_upgrades_and_every_refusal_stays_final(world, shop, monkeypatch):
    monkeypatch.setattr(upgrading, "MAX_UNKNOWN", 3)
    made_up = [Proposal(shop, till(2)) for _ in range(5)]
    for _ in range(2):
        verdicts = [cheats.as_cloud(world, "upgrade", request(it), Verdict) for it in made_up]
        assert [it.status for it in verdicts] == ["failed"] * 3 + ["proposed"] * 2
    assert len(ok(shop.owner.ask(world.generator, "GET", f"{shop.path}/upgrades"))["results"]) == 3
    assert ok(made_up[0].propose(world.cloud))["status"] == "proposed"
    refused(made_up[0].order(world.generator), 409, "failed")
    Proposal(shop, till(2)).done()


@pytest.mark.medium
def test_a_cloud_that_gets_no_verdict_says_why_until_the_owner_acts(world, shop, monkeypatch):
    monkeypatch.setattr(upgrading, "MAX_UNKNOWN", 1)
    for _ in range(2):
        proposal = Proposal(shop, till(2))
        for step in proposal.propose, proposal.approve, proposal.order:
            ok(step(world.cloud))
        world.drain()
    waiting = shop.submit("add", amount=1)
    world.tick()
    assert "the owner must propose one at the generator" in waiting.at(world.cloud)["reason"]
    ok(Proposal(shop, till(3)).propose(world.generator))
    world.settle()
    assert (proposal.statuses, waiting.output()["total"]) == (("failed", "failed"), 1)
