"""What a member does on the friend finder's page."""

import re
from pathlib import Path

from playwright.sync_api import expect

AXE = Path(__file__).parent / "node_modules" / "axe-core" / "axe.min.js"


def cell(tab, name):
    return tab.get_by_role("button", name=re.compile(rf"^{name}\b"))


def reads(tab, text):
    """Wait for the notice's headline. A name in it is set apart by invisible marks."""
    pattern = "[\u2068\u2069]?".join(map(re.escape, ["", *text]))
    expect(tab.get_by_role("status").get_by_role("heading")).to_have_text(re.compile(pattern))


def visit(tab, link, headline="Where are you?"):
    tab.goto(link)
    reads(tab, headline)
    return tab


def move(tab, name, headline=None):
    cell(tab, name).tap()
    reads(tab, headline or f"You are at {name}")


def give_name(tab, name, headline="Where are you?"):
    tab.get_by_role("textbox").fill(name)
    tab.get_by_role("button", name="Join").tap()
    reads(tab, headline)
    return tab


def join(tab, link, name, headline="Where are you?"):
    return give_name(visit(tab, link, "You are invited"), name, headline)


def press(tab, name, headline):
    tab.get_by_role("button", name=name).tap()
    reads(tab, headline)


def forget(tab, headline="This device has forgotten you"):
    tab.once("dialog", lambda dialog: dialog.accept())
    press(tab, "Forget me on this device", headline)


def stored(tab):
    return tab.evaluate("JSON.stringify([localStorage, sessionStorage])")


def requests_of(tab):
    seen = []
    tab.on("request", lambda request: seen.append(request))
    return seen


def change_answers(tab, pattern, change):
    def handle(route):
        answer = route.fetch()
        route.fulfill(response=answer, json=change(answer.json()))

    tab.route(re.compile(pattern), handle)


def check_access(tab):
    """It fits a small phone, and axe finds nothing."""
    assert tab.evaluate("document.documentElement.scrollWidth") == 320
    tab.evaluate(AXE.read_text())
    found = tab.evaluate("axe.run({ preload: false })")["violations"]
    assert [(it["id"], it["nodes"][0]["html"]) for it in found] == []
