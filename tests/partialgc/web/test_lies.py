"""The module against made-up sites. These need only Node, so `make mutations` can run them."""

import json
import re
from pathlib import Path
from uuid import uuid4

import pytest

from partialgc.client.members.texts import Invitation
from partialgc.client.records import Both
from tests.partialgc.web import cases

LIES = Path(__file__).with_name("lies.test.js")
NAMES = re.findall(r'^test\("(.*?)"', LIES.read_text(), re.MULTILINE)
URLS = Both("http://127.0.0.1:1", "http://127.0.0.1:7")
"""Ports that `fetch` refuses, so that nothing can leave the made-up network."""


@pytest.fixture(scope="module")
def given():
    app, ids, secrets = cases.tally(), (uuid4(), uuid4()), Both(b"g" * 32, b"c" * 32)
    access = {role: {"url": url, "token": role} for role, url in URLS._asdict().items()}
    elsewhere = URLS._replace(generator="http://127.0.0.1:9")
    return {
        "users": {"guest": access},
        "id": str(ids[0]),
        "application": app.hash,
        "manifest": app.compile().manifest.to_bytes().decode(),
        "invitation": Invitation(*ids, range(2, 4), URLS, secrets).to_text(),
        "forged": Invitation(*ids, range(2, 4), elsewhere, secrets).to_text(),
    }


@pytest.mark.parametrize("name", NAMES, ids=lambda name: re.sub(r"\W+", "-", name))
def test_the_module_withstands(node, given, name):
    node(LIES.name, given, only=name)


def test_what_a_release_stored_in_a_browser_still_works(node, given):
    node("released.test.js", given | json.loads(LIES.with_name("released.json").read_text()))
