import re

import pytest
from django.contrib.auth.models import User

from computations.admin import flows
from computations.models import Session
from partialgc import Application, UInt
from tests.mutations.marks import attack, without
from tests.support.operators import MODELS, Admin, url
from tests.support.people import Person, ok
from tests.support.programs import till
from tests.support.upgrades import Proposal


@pytest.fixture
def shop(world):
    return Person(world, "host").create(till())


def proposed(shop, app, drop=()):
    proposal = Proposal(shop, app, drop)
    return proposal.at_both(proposal.propose)


def page_of(admin, proposal):
    return admin.open("upgrade", admin.pk("upgrade", uuid=proposal.id))


def marked(page, tag):
    """The words inside each `<ins>` or `<del>`."""
    found = re.findall(f"<{tag}>(.*?)</{tag}>", page.html)
    return {re.sub("<[^>]*>", "", each) for each in found}


@pytest.mark.medium
def test_both_operators_approve_in_the_admin_and_the_past_still_shows(world, shop):
    old, before = shop.manifest.digest, shop.submit("add", amount=1)
    world.settle()
    proposal = proposed(shop, till(2, stamps=0), ["stamps"])
    admins = [Admin(site) for site in world.sites]
    for admin in admins:
        assert "1 upgrade to approve or decline" in admin.get("/admin/").text
        asked = admin.get(page_of(admin, proposal).buttons["approve"])
        assert f"to {proposal.hash}" in asked.text
        assert "could reveal the whole state" in asked.text
        assert proposal.at(admin.site)["status"] == "proposed"
        assert "Approved by: root" in admin.confirm(asked).text
        assert admin.log() == [("root", "Approved.", f"till {shop.id}, to {proposal.hash}")]
    proposal.at_both(proposal.order)
    world.drain()
    assert proposal.follow().statuses == ("done", "done")
    assert shop.run("add", amount=1)["total"] == 3

    admin = admins[1]
    assert page_of(admin, proposal).buttons == {}
    text = admin.open("computation", shop.id).text
    assert f"{proposal.hash} Past hashes: {old} until the upgrade at version 1" in text
    text = admin.open("session", before.row(world.cloud).pk).text
    assert "Rows named: 1 of stamps" in text
    assert f"{old} (the computation has been upgraded since)" in text


@pytest.mark.slow
def test_a_session_with_a_damaged_header_still_shows(world, shop, admin):
    shop.submit("add", amount=1)
    with world.cloud.bound():
        Session.objects.update(encoded_header=b"{")
    assert "its header is damaged" in admin.open("session", admin.pk("session")).text


@attack("An owner swaps a proposal while it is being read", "an approval names one", "refused")
def test_a_proposal_that_is_swapped_while_the_operator_reads_is_not_approved(shop, admin):
    harmless = proposed(shop, till(2))
    asked = admin.get(page_of(admin, harmless).buttons["approve"])
    other = proposed(shop, till(3))
    assert "read that one first" in admin.confirm(asked).text
    assert (harmless.statuses[1], other.statuses[1]) == ("withdrawn", "proposed")
    assert admin.log() == []


def test_an_operator_can_decline_even_after_approving(world, shop):
    proposal = Proposal(shop, till(2)).approved()
    admin = Admin(world.generator)
    admin.press("upgrade", admin.pk("upgrade"), "decline")
    assert proposal.at(world.generator)["reason"] == "the generator's operator declined it"
    assert proposal.order(world.generator).status_code == 409
    assert [entry[1] for entry in admin.log()] == ["Declined."]


@attack(
    "Approving without the permission, by a forged request, or in bulk",
    "`change_upgrade`, the CSRF token, and no entry in a list's menu",
    "refused",
)
@without("permitted-actions", "each.in_menu", "True")
def test_an_approval_takes_its_permission_a_post_and_its_own_page(world, shop):
    proposal = proposed(shop, till(2))
    every = {f"{verb}_{name}" for name in MODELS for verb in ("view", "add", "change", "delete")}
    without = Admin(world.cloud, "without", every - {"change_upgrade"})
    pk = without.pk("upgrade")
    assert without.open("upgrade", pk).buttons == {}
    assert {without.force("upgrade", pk, it).status for it in ("approve", "decline")} == {403}

    admin = Admin(world.cloud, "with", ["view_upgrade", "change_upgrade"])
    assert admin.post(url("upgrade", "do_approve"), id=pk, csrfmiddlewaretoken="").status == 403
    assert not admin.choose(url("upgrade"), "approve", [pk]).find("form", id="confirm")
    assert proposal.statuses == ("proposed", "proposed")
    admin.press("upgrade", pk, "approve")
    assert proposal.statuses == ("proposed", "approved")


@pytest.mark.slow
def test_a_former_operator_who_approved_over_rest_cannot_be_deleted(world, shop, admin):
    Proposal(shop, till(2)).approved()
    with world.cloud.bound():
        User.objects.filter(username="operator").update(is_staff=False)
    assert "delete" not in admin.open("user", admin.pk("user", username="operator")).buttons


@attack("An upgrade changes only a circuit", "the page compares the circuits' hashes", "flagged")
def test_another_circuit_under_the_same_signature_stands_out(shop, admin):
    proposal = proposed(shop, till(2))
    page = page_of(admin, proposal)
    assert "Changed inside: add The inputs and outputs are as before" in page.text
    assert "add changed inside Its circuit changed" in page.text
    assert "in_stages unchanged" in page.text
    assert (marked(page, "ins"), marked(page, "del")) == ({"new"}, {"goes"})  # The key alone.
    assert "Approving could reveal the whole state" in page.text
    assert f"the hash that it prints is {proposal.hash}" in page.text


def test_the_page_marks_who_would_get_what_and_what_becomes_of_the_state(shop, admin):
    app = Application("till", max_members=7)
    total, _ = app.state("total", UInt(16), initial=5), app.state("spare", UInt(4))
    stamps = app.table("stamps", UInt(8), key=UInt(8))

    @app.program(owner_only=True)
    def audit(run):
        run.generator_output("takings", run.load(total))
        run.evaluator_output("card", run.load(stamps[run.public_input("card", UInt(8))]))

    page = page_of(admin, proposed(shop, app, ["tips"]))
    assert marked(page, "ins") >= {"the owner", "takings UInt(16)", "any row of stamps", "7", "no"}
    for fact in (
        "Any member tips total fixed rows of stamps nothing",
        "The generator's operators nothing total any row of stamps",
        "audit added",
        "add removed",
        "Overwrites tips total fixed rows of stamps -",
        "tips UInt(8) dropped",
        "spare UInt(4) added",
        "total UInt(16) new initial value",
        "is not upgradable",
    ):
        assert fact in page.text


@pytest.mark.slow
def test_a_page_that_cannot_compare_says_to_expect_the_worst(world, shop, monkeypatch, admin):
    monkeypatch.setattr(flows, "MAX_STEPS", 1)
    proposal = Proposal(shop, till(2))
    ok(proposal.propose(world.cloud))
    text = page_of(admin, proposal).text
    assert "Take it that the new one reveals everything" in text
    assert "Who could learn" not in text
