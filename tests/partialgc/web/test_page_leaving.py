"""Leaving the friend finder's map, and coming back to it in another browser."""

import re
from dataclasses import replace
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

import partialgc
from partialgc import apps
from partialgc.client.members.texts import Credentials
from tests.mutations.marks import attack
from tests.partialgc.web.finder import (
    cell,
    check_access,
    forget,
    join,
    move,
    press,
    reads,
    requests_of,
    stored,
    visit,
)

SMALL = {"width": 320, "height": 640}


@pytest.fixture
def party(web_sites, server):
    """A map that members can leave, with an invitation and the link of its owner's account."""
    app = apps.friend_finder(16, can_leave=True)
    computation = web_sites.client("host").create(app, engine="authenticated")
    return SimpleNamespace(
        computation=computation,
        link=server.link(computation.invitation(uses=2)),
        own_link=server.account_link(web_sites, computation, "host"),
        board=lambda *cells: [computation.run("map_get", cell=it)["value"] for it in cells],
    )


def come_back(tab, credentials, headline):
    tab.get_by_label("Paste your credentials").fill(credentials)
    press(tab, "Come back", headline)


def test_forgetting_empties_the_cell_first_and_loses_nothing_if_that_fails(party, phone):
    tab = join(phone(viewport=SMALL), party.link, "Ada")
    move(tab, "B1")
    other = visit(tab.context.new_page(), party.link, "Welcome back")
    press(other, "Continue as", "You are at B1")
    before = stored(tab)
    tab.route(re.compile("/sessions/"), lambda route: route.abort())
    forget(tab, "You may still be on the map")
    check_access(tab)
    assert (stored(tab), party.board(1)) == (before, [2])

    tab.unroute_all()
    # The other tab begins a move, which stalls. It must end before the member leaves.
    held, version = [], party.computation.version
    other.route(re.compile("/sessions/"), lambda route: held.append(route))
    cell(other, "C1").tap()
    while not held:
        other.wait_for_timeout(20)
    press(tab, "Try again", "This device has forgotten you")
    assert party.computation.version == version + 2
    expect(tab.locator("#advice")).to_contain_text("You are off the map")
    reads(other, "This device has forgotten you")
    expect(other.get_by_role("gridcell")).to_have_count(0)
    assert (stored(tab), stored(other), party.board(1, 2)) == ("[{},{}]", "[{},{}]", [0, 0])
    tab.reload()
    reads(tab, "You need an invitation")


def test_an_account_s_link_shows_its_true_cell_in_any_browser(party, phone):
    party.computation.run("move", cell=1)
    tab = visit(phone(), party.own_link, "You are at B1")
    party.computation.run("move", cell=2)
    tab.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    reads(tab, "You are at C1")
    party.computation.run("move", cell=3)
    party.computation.run("map_set", cell=0, value=9)
    move(tab, "A1", "Member 9 is at A1!")
    expect(cell(tab, "D1")).to_have_accessible_name("D1, you are here")
    forget(tab)
    assert (party.board(3), stored(tab)) == ([0], "[{},{}]")


@attack("Forged credentials name other sites, to get a saved move", "the saved sites", "refused")
def test_saved_credentials_bring_a_guest_back_in_another_browser(party, phone, server):
    first = phone(viewport=SMALL, permissions=["clipboard-read", "clipboard-write"])
    second = phone(viewport=SMALL)
    seen = [requests_of(first), requests_of(second)]
    move(join(first, party.link, "Ada"), "B2")
    expect(first.get_by_text("Safari forgets you after a week")).to_be_visible()
    first.get_by_text("Save my credentials").tap()
    text = first.get_by_label("Keep this text secret").input_value()
    check_access(first)
    first.get_by_role("button", name="Copy").tap()
    expect(first.get_by_text("Copied.")).to_be_visible()
    with first.expect_download() as download:
        first.get_by_role("button", name="Save as a file").tap()
    file = download.value.path()
    assert first.evaluate("navigator.clipboard.readText()") == file.read_text().strip() == text
    with partialgc.connect(file.read_text()) as guest:
        assert guest.member == 2

    visit(second, server.origin, "You need an invitation").get_by_text("Joined before?").tap()
    come_back(second, text[:-9], "These credentials did not work")
    expect(second.locator("#detail")).to_contain_text("cut short")
    check_access(second)
    second.get_by_label("Or choose the file").set_input_files(file)
    reads(second, "You are at B2")
    expect(second.locator("#user")).to_have_text("Ada")
    assert not [it for it in seen[0] + seen[1] if re.search("pgcg1|pgc_", it.url)]

    # Credentials for the same number at other sites do not replace the guest's own.
    mine = Credentials.from_text(text)
    forged = replace(mine, urls=mine.urls._replace(cloud=f"{mine.urls.cloud}/x")).to_text()
    third = visit(second.context.new_page(), party.link, "Welcome back")
    third.get_by_text("Joined before?").tap()
    come_back(third, forged, "These credentials did not work")
    expect(third.locator("#detail")).to_contain_text("at other servers")
    come_back(third, f" {text}\n", "You are at B2")
