"""The friend finder as one link: joining by it, and outlasting reloads and lost connections."""

import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

import partialgc
from partialgc import apps
from partialgc.client.members.texts import Invitation
from tests.partialgc.web.finder import (
    cell,
    change_answers,
    check_access,
    forget,
    give_name,
    join,
    move,
    press,
    reads,
    requests_of,
    stored,
    visit,
)


@pytest.fixture
def party(web_sites, server):
    """A new map, and an invitation for two."""
    app = apps.friend_finder(64)
    computation = web_sites.client("host").create(app, engine="authenticated", label="<i>Picnic")
    text = computation.invitation(uses=2)
    return SimpleNamespace(computation=computation, text=text, link=server.link(text))


def reload_at(tab, method, pattern, act):
    """Reload as the first such request has reached its site, before the page hears the answer."""
    cut = []

    def swallow(route):
        if route.request.method != method or cut:
            route.continue_()
        else:
            cut.append(route.fetch())

    tab.route(re.compile(pattern), swallow)
    act()
    while not cut:
        tab.wait_for_timeout(20)
    tab.reload()


def test_friends_join_by_one_link_whose_secret_goes_to_the_sites_alone(party, phone, server):
    ada, name = phone(), "<img src=x> 名"
    seen = requests_of(ada)
    visit(ada, party.link, "You are invited")
    assert ada.url == f"{server.origin}/friend-finder/"
    give_name(ada, name)
    assert not [it for it in seen if "/members?" in it.url]
    expect(ada.locator("#label")).to_have_text("<i>Picnic")
    move(ada, "C2")
    move(join(phone(), party.link, "Bo"), "C2", f"{name} is at C2!")
    join(phone(), party.link, "Cy", "This invitation is used up")

    secrets = [it.hex() for it in Invitation.from_text(party.text).secrets]
    for request in seen:
        sent = f"{request.url} {request.all_headers()} {request.post_data}"
        assert "pgci1" not in sent
        for site, secret in zip(server.sites, secrets, strict=True):
            assert secret not in sent or request.url.startswith(f"{site}/")
    assert not re.search("pgci1|partialgc.ticket|partialgc.join", stored(ada))


def test_a_device_remembers_its_members_until_it_is_told_to_forget(party, phone, server):
    first = join(phone(), party.link, "Ada")
    move(first, "D4")
    visit(first, party.link, "You are at D4")
    second = visit(first.context.new_page(), party.link, "Welcome back")
    move(give_name(second, "Bo"), "D4", "Ada is at D4!")
    third = visit(first.context.new_page(), server.origin, "Welcome back")
    third.get_by_role("button", name=re.compile("Continue as .Ada")).tap()
    reads(third, "You are at D4")
    move(third, "E4")
    reads(first, "You are at E4")

    forget(second, "This map cannot take you off")
    assert stored(second).count("pgcg1") == 2
    press(second, "Forget me anyway", "This device has forgotten you")
    expect(second.locator("#advice")).to_contain_text("You may still be on the map")
    assert stored(second).count("pgcg1") == 1


def test_a_reload_in_the_middle_of_a_join_or_a_move_loses_nothing(party, phone, web_sites):
    tab = visit(phone(), party.link, "You are invited")
    tab.get_by_role("textbox").fill("Ada")
    at_cloud = re.escape(web_sites.cloud_url)
    reload_at(tab, "PUT", f"{at_cloud}.*/places/", lambda: tab.keyboard.press("Enter"))
    reads(tab, "Where are you?")
    assert party.computation.members() == {"host": 1, "Ada": 2}
    for site, name in [(web_sites.generator_url, "B1"), (web_sites.cloud_url, "C1")]:
        reload_at(tab, "PUT", f"{re.escape(site)}.*/sessions/", cell(tab, name).tap)
        reads(tab, f"You are at {name}")
    assert party.computation.version == 2


def test_a_join_and_a_move_that_are_made_offline_go_on_by_themselves(party, phone):
    tab = visit(phone(), party.link, "You are invited")
    tab.context.set_offline(True)
    give_name(tab, "Ada", "You are offline")
    tab.context.set_offline(False)
    reads(tab, "Where are you?")
    tab.context.set_offline(True)
    move(tab, "B1", "You are offline")
    expect(cell(tab, "C1")).to_be_disabled()
    tab.context.set_offline(False)
    reads(tab, "You are at B1")
    assert party.computation.version == 1


def test_the_page_goes_on_while_the_sites_disagree_on_who_has_joined(party, phone, web_sites):
    partialgc.join(party.text, "Ada").run("move", cell=0)
    tab = phone()
    change_answers(tab, f"{re.escape(web_sites.cloud_url)}.*/members", lambda _: {"results": []})
    move(join(tab, party.link, "Bo"), "A1", "Member 2 is at A1!")
    move(tab, "B1")
    tab.unroute_all(behavior="wait")
    move(tab, "A1", "Ada is at A1!")


def test_a_tab_that_wakes_late_does_not_undo_a_later_move(party, phone):
    tab, held = join(phone(), party.link, "Ada"), []
    tab.route(re.compile(r"\?wait="), lambda route: held.append(route))
    cell(tab, "A1").tap()
    while not held:
        tab.wait_for_timeout(20)
    other = visit(tab.context.new_page(), party.link, "Welcome back")
    other.get_by_role("button", name=re.compile("Continue as")).tap()
    reads(other, "You are at A1")
    move(other, "B2")
    tab.route(re.compile(r"\?wait="), lambda route: route.continue_())
    for route in held:
        route.continue_()
    reads(tab, "You are at B2")
    reads(other, "You are at B2")


def test_the_way_in_fits_a_small_phone_and_passes_axe(party, phone):
    tab = phone(color_scheme="dark", viewport={"width": 320, "height": 640})
    check_access(join(tab, party.link, "W" * 200))
    other = tab.context.new_page()
    check_access(visit(other, party.link, "Welcome back"))


def test_a_name_must_show_and_cannot_pass_for_another(party, phone):
    partialgc.join(party.text, "Ada").close()
    tab = visit(phone(), party.link, "You are invited")
    for name, fault in ("\u200b", "visible"), ("\u3164 ", "visible"), (party.text, "secret"):
        give_name(tab, name, "You are invited")
        assert fault in tab.get_by_role("textbox").evaluate("field => field.validationMessage")
    move(give_name(tab, "\u200bAda"), "A1")
    expect(tab.locator("#user")).to_have_text("Ada (3)")
    expect(tab.locator("#initial")).to_have_text("A")


def test_a_link_that_does_not_work_says_why(party, phone):
    tab = visit(phone(), party.link[:-20], "This link is cut short")
    visit(tab, party.link.replace("pgci1.A", "pgci1.B"), "This link is mistyped")
    party.computation.revoke(party.text)
    join(tab, party.link, "Ada", "This invitation was revoked")
