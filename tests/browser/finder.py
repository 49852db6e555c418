"""What a member does on the friend finder's page."""

import re

from playwright.sync_api import expect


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
