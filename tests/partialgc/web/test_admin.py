"""The admin in Chromium, on a laptop's screen."""

import re
from uuid import uuid4

import pytest
from playwright.sync_api import expect

import partialgc
from partialgc import Application, UInt

LONG = "margaret.hamilton.of.the.department.of.finance@a-rather-long-name.example.org"
HIDDEN_WIDTH = """() => Math.max(
    ...[...document.querySelectorAll("html, .results")].map((it) => it.scrollWidth - it.clientWidth)
)"""


def attendance(step):
    app = Application("attendance_list_of_the_annual_meeting", upgradable=True)
    count = app.state("number_of_those_who_have_signed_in", UInt(8))

    @app.program()
    def record_attendance_for_the_day(run):
        run.save(count, run.load(count) + step)

    return app


@pytest.fixture(scope="module")
def tab(browser, web_sites):
    with browser.new_context(
        viewport={"width": 1280, "height": 720}, base_url=f"{web_sites.cloud_url}/admin/"
    ) as context:
        page, (name, password) = context.new_page(), web_sites.cloud.admin_login()
        page.goto("computations/token/")
        page.fill("#id_username", name)
        page.fill("#id_password", password)
        page.click("[type=submit]")
        page.wait_for_url("**/token/")
        yield page


@pytest.fixture(scope="module")
def invitation(web_sites):
    owner = web_sites.client(LONG)
    owner.create(attendance(1), engine="authenticated").run("record_attendance_for_the_day")
    made = owner.create(attendance(1), circuits=8, label="W" * 200)
    made.propose(attendance(2))
    text = made.invitation(uses=200)
    with partialgc.join(text, "Émile" * 40, allow_weak=True) as guest:
        guest.run("record_attendance_for_the_day")
    return text


def test_a_double_click_shows_the_one_token_and_a_reload_issues_no_other(tab, invitation):
    note, posts = uuid4().hex * 6, []
    tab.on("request", lambda it: it.method == "POST" and posts.append(it))
    tab.goto("computations/token/add/")
    tab.fill("#id_user", LONG)
    tab.fill("#id_note", note)
    # The second click comes once the first request is out, and before its answer is shown.
    tab.locator("#confirm [type=submit]").evaluate(
        "(it) => { it.click(); setTimeout(() => it.click(), 5); }"
    )
    expect(tab.locator("#token")).to_contain_text("pgc_")
    assert len(posts) == 1
    tab.reload()
    expect(tab.locator("#content h1")).to_have_text("No second token was issued")
    tab.goto(f"computations/token/?q={note}")
    expect(tab.locator("#result_list tbody tr")).to_have_count(1)


def test_a_pasted_invitation_is_in_no_address_link_or_referer(tab, invitation):
    seen = []
    tab.on("request", lambda it: seen.append(f"{it.url} {it.headers}"))
    tab.goto("computations/invitation/")
    tab.fill("#searchbar", invitation)
    tab.press("#searchbar", "Enter")
    tab.wait_for_url(re.compile(r"\?q=[0-9a-f-]{36}$"))
    seen.append(tab.content())
    tab.click("#result_list tbody th a")
    tab.go_back()
    tab.go_back()
    seen += [tab.input_value("#searchbar"), tab.url]
    assert not [it for it in seen if "pgci1" in it]


def test_no_list_loses_a_column(tab, invitation):
    tab.goto("computations/session/")
    lists = tab.eval_on_selector_all("#nav-sidebar th a", "(all) => all.map((it) => it.href)")
    assert len(lists) > 10
    hidden = {}
    # Sorting by two columns puts marks into their headings.
    for address in (f"{it}{query}" for it in lists for query in ("", "?o=1.2")):
        tab.goto(address)
        hidden[address] = tab.evaluate(HIDDEN_WIDTH)
    assert {address: width for address, width in hidden.items() if width} == {}
