"""The friend finder in headless Chromium, on real sites, opened by accounts' links."""

import base64
import re
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from partialgc import apps
from tests.partialgc.web.finder import (
    cell,
    change_answers,
    check_access,
    move,
    reads,
    requests_of,
    visit,
)
from tests.support.engines import both_engines


@pytest.fixture
def finder(web_sites, server, engine):
    """A new map of 64 cells, with the links of Alice (member 2) and Bob (member 3)."""
    computation = web_sites.client("host").create(apps.friend_finder(64), engine=engine)

    def invite(name):
        computation.invite(web_sites.client(name).user)
        return server.account_link(web_sites, computation, name)

    def board(*cells):
        return [computation.run("map_get", cell=index)["value"] for index in cells]

    links = {"alice": invite("Alice"), "bob": invite("Bob")}
    return SimpleNamespace(computation=computation, invite=invite, board=board, **links)


@both_engines
def test_two_members_find_each_other(finder, phone):
    alice, bob = visit(phone(), finder.alice), visit(phone(), finder.bob)
    move(alice, "C2")
    move(bob, "H8")
    move(bob, "C2", "Alice is at C2!")
    expect(cell(bob, "C2")).to_have_accessible_name("C2, Alice is here")
    expect(cell(bob, "H8")).to_have_accessible_name("H8, you are here")
    assert finder.board(10, 63) == [2, 3]
    move(alice, "A1")
    move(bob, "C2")
    assert finder.board(0, 10, 63) == [2, 3, 0]


def test_the_panel_shows_what_each_server_received(finder, phone):
    tab = visit(phone(), finder.alice)
    seen = requests_of(tab)
    move(tab, "F5")
    halves = [base64.b64decode(it.post_data_json["half"]) for it in seen if it.method == "PUT"]
    shares = [int(text, 2) for text in tab.locator(".share").all_inner_texts()]
    assert shares[0] ^ shares[1] == 37
    assert shares[1] == halves[1][-1]
    expect(tab.locator(".half")).to_have_text([f"{len(it)} B: {it[:6].hex()}…" for it in halves])
    expect(tab.locator("#time")).to_have_text(re.compile(r"^[\d.]+ m?s$"))


def test_each_token_goes_to_its_own_site_alone(finder, phone, web_sites, server):
    tab = phone()
    seen = requests_of(tab)
    move(visit(tab, finder.alice), "B2")
    owners = dict(zip(server.sites, web_sites.tokens("Alice"), strict=True)) | {server.origin: None}
    for request in seen:
        url = urlsplit(request.url)
        sent = f"{url.path} {url.query} {request.all_headers()} {request.post_data}"
        own = owners[f"{url.scheme}://{url.netloc}"]
        assert set(re.findall(r"pgc_[\w-]+", sent)) == {own} - {None}
    assert tab.url == f"{server.origin}/friend-finder/"


def test_finding_a_friend_makes_the_same_requests_as_finding_nobody(finder, phone):
    move(visit(phone(), finder.alice), "A1")
    bob = visit(phone(), finder.bob)
    move(bob, "D1")
    move(visit(phone(), finder.invite("Carol")), "B1")
    traces = []
    for name, headline in [("C1", None), ("A1", "Alice is at A1!"), ("B1", "Carol is at B1!")]:
        seen = requests_of(bob)
        move(bob, name, headline)
        while sum("/members?" in it.url for it in seen) < 2:
            bob.wait_for_timeout(50)
        bob.wait_for_timeout(200)
        shapes = [(it.method, re.sub(r"/sessions/.*", "", it.url), it.post_data) for it in seen]
        traces.append({(method, url, len(body or "")) for method, url, body in shapes})
    assert traces[0] == traces[1] == traces[2]


def test_each_link_keeps_its_own_cell_in_every_tab(finder, phone):
    tab = visit(phone(), finder.alice)
    move(tab, "D4")
    tab.reload()
    reads(tab, "You are at D4")
    expect(tab.locator("#advice")).to_contain_text("the last that this browser knows")
    move(visit(tab.context.new_page(), finder.alice, "You are at D4"), "E5")
    reads(tab, "You are at E5")
    visit(tab, finder.bob)
    expect(tab.locator("#user")).to_have_text("Bob")
    visit(tab, finder.alice, "You are at E5")
    assert "pgc_" not in tab.evaluate("JSON.stringify(localStorage)")


def test_the_keyboard_alone_moves(finder, phone):
    tab = visit(phone(), finder.alice)
    for key in ["Tab", "ArrowLeft", "ArrowUp", "ArrowDown", "End", "ArrowRight", "ArrowLeft"]:
        tab.keyboard.press(key)
    tab.keyboard.press("Enter")
    reads(tab, "You are at G2")
    expect(cell(tab, "G2")).to_be_focused()
    expect(tab.locator("#cells [tabindex='0']")).to_have_count(1)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_page_fits_a_small_phone_and_passes_axe(finder, phone, server, scheme):
    move(visit(phone(), finder.alice), "A1")
    tab = phone(color_scheme=scheme, viewport={"width": 320, "height": 640})
    visit(tab, server.origin, "You need an invitation")
    check_access(tab)
    visit(tab, finder.invite("Bob" + "b" * 100))
    box = tab.locator("#map").bounding_box()
    move(tab, "B1")
    assert tab.locator("#map").bounding_box() == box
    move(tab, "A1", "Alice is at A1!")
    assert tab.locator("#map").bounding_box() == box
    check_access(tab)


def test_a_map_that_is_no_square_has_just_its_cells(web_sites, server, phone):
    computation = web_sites.client("host").create(apps.friend_finder(300))
    tab = visit(phone(), server.account_link(web_sites, computation, "host"))
    expect(tab.get_by_role("gridcell")).to_have_count(300)
    move(tab, "L17")
    assert computation.run("map_get", cell=299) == {"value": 1}


@pytest.mark.parametrize(
    ("pattern", "replacement", "headline", "detail"),
    [
        ("#.*", "#hello", "This link is mistyped", "pgci1"),
        ("v=1", "v=2", "This link does not work", "format 1"),
        ("&application=.*", "", "This link does not work", 'lacks its "application"'),
        (".{9}$", "", "This link does not work", "64 hex digits"),
        ("cloud=[^&]*", "cloud=http://cloud.example", "This link does not work", "must use https"),
        ("cloud=http://127.0.0.1", "cloud=http://localhost", "This link", "does not work with"),
        (r"^(http://[^/]*)(.*cloud=)[^&]*", r"\1\2\1", "This link", "comes from the cloud"),
        (".{9}$", "0" * 9, "A safety check failed", "not the expected"),
        ("computation=.{8}", "computation=00000000", "You are not on this map", "no such"),
        ("cloud_token=", "cloud_token=x", "Your invitation is no longer valid", "the cloud at"),
    ],
)
def test_a_bad_link_is_explained(finder, phone, pattern, replacement, headline, detail):
    tab = visit(phone(), re.sub(pattern, replacement, finder.alice), headline)
    expect(tab.locator("#detail")).to_contain_text(detail)
    expect(tab.get_by_role("button")).to_have_count(0)


def test_a_weak_map_and_another_application_are_refused(web_sites, server, phone):
    host = web_sites.client("host")
    weak, other = host.create(apps.friend_finder(4), circuits=16), host.create(apps.attendance(1))
    visit(phone(), server.account_link(web_sites, weak, "host"), "A safety check failed")
    visit(phone(), server.account_link(web_sites, other, "host"), "This link does not work")


def test_a_token_revoked_meanwhile_closes_the_map(finder, phone, web_sites):
    name = "leaver"
    tab = visit(phone(), finder.invite(name))
    web_sites.cloud.manage("token", "revoke", "--user", name)
    move(tab, "A1", "Your invitation is no longer valid")
    expect(cell(tab, "B1")).to_be_disabled()
    assert finder.board(0) == [0]


def test_a_site_that_is_down_is_named_and_the_move_settled_later(finder, phone, web_sites):
    tab, late = visit(phone(), finder.alice), phone()
    web_sites.cloud.stop()
    try:
        visit(late, finder.bob, "The cloud is not answering")
        move(tab, "B1", "The cloud is not answering")
        expect(cell(tab, "C1")).to_be_disabled()
    finally:
        web_sites.cloud.start()
    reads(late, "Where are you?")
    reads(tab, "You are at B1")
    assert finder.computation.version == 1


def test_a_changed_answer_is_never_shown(finder, phone):
    def flip(record):
        data = base64.b64decode(record["output"] or "AA==")
        return {**record, "output": base64.b64encode(bytes([data[0] ^ 3]) + data[1:]).decode()}

    tab = visit(phone(), finder.alice)
    change_answers(tab, r"\?wait=", flip)
    move(tab, "A1", "A safety check failed")
    expect(tab.locator("[data-mark]")).to_have_count(0)


def test_markup_stays_text_and_the_policy_allows_none(finder, phone):
    name, tab = "<img src=x onerror=alert(1)>", phone()
    move(visit(phone(), finder.alice), "A1")
    change_answers(tab, "/members[?]", lambda page: {"results": [{"name": name, "number": 2}]})
    move(visit(tab, finder.bob), "A1", f"{name} is at A1!")
    expect(tab.locator("img")).to_have_count(0)
    refusal = "() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.message } }"
    assert "TrustedHTML" in tab.evaluate(refusal)
