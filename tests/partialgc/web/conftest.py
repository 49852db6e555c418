"""Sites that allow the page's origin, the page's server, Node and headless Chromium."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path
from uuid import uuid4

import pytest

from partialgc.cli.demos.page import page_server
from partialgc.client.members.texts import Invitation
from partialgc.client.records import Both
from partialgc.local import local_sites
from tests.partialgc.web import cases

HERE = Path(__file__).parent
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
OFFLINE += ["--disable-background-networking", "--disable-component-update"]


def _program(*names):
    for name in names:
        if path := shutil.which(name):
            return path
    pytest.fail(f"these tests need {' or '.join(names)} on PATH", pytrace=False)


@pytest.fixture(scope="session")
def server():
    with page_server() as running:
        yield running


@pytest.fixture(scope="session")
def web_sites(server, tmp_path_factory):
    allow = {"PARTIALGC_CORS_ORIGINS": f"{server.origin}, HTTPS://App.example.org:443/"}
    folder = tmp_path_factory.mktemp("web-sites")
    with local_sites(folder, generator_environment=allow, cloud_environment=allow) as sites:
        server.sites = [sites.generator_url, sites.cloud_url]
        yield sites


@pytest.fixture
def node(tmp_path):
    """`node(file, given)` runs a file of Node's tests, which reads `given` through given.js.

    It gives what the file has reported. With `only`, it runs just the test of that name.
    """

    def run(name, given=None, only=None):
        path, report = tmp_path / "given.json", tmp_path / "given.json.report"
        chosen = [f"--test-name-pattern=^{only}$"] if only else []
        path.write_text(json.dumps(given))
        done = subprocess.run(
            [_program("node"), "--test-reporter=tap", *chosen, HERE / name],
            env={**os.environ, "GIVEN": str(path)},
            capture_output=True,
            text=True,
            timeout=280,
        )
        passed = done.returncode == 0 and re.search(r"^# pass [1-9]", done.stdout, re.MULTILINE)
        if not passed:
            pytest.fail(done.stdout + done.stderr, pytrace=False)
        return json.loads(report.read_text()) if report.exists() else None

    return run


@pytest.fixture(scope="session")
def made_up():
    """What made-up.js needs. `fetch` refuses these ports, so no request can leave the test."""
    urls = Both("http://127.0.0.1:1", "http://127.0.0.1:7")
    app, ids, secrets = cases.tally(), (uuid4(), uuid4()), Both(b"g" * 32, b"c" * 32)
    access = {role: {"url": url, "token": role} for role, url in urls._asdict().items()}
    elsewhere = urls._replace(generator="http://127.0.0.1:9")
    return {
        "users": {"guest": access},
        "id": str(ids[0]),
        "application": app.hash,
        "manifest": app.compile().manifest.to_bytes().decode(),
        "invitation": Invitation(*ids, range(2, 4), urls, secrets).to_text(),
        "forged": Invitation(*ids, range(2, 4), elsewhere, secrets).to_text(),
    }


@pytest.fixture(scope="session")
def users(web_sites):
    users = {}
    for name in ("host", "guest", "stranger"):
        generator_token, cloud_token = web_sites.tokens(name)
        users[name] = {
            "generator": {"url": web_sites.generator_url, "token": generator_token},
            "cloud": {"url": web_sites.cloud_url, "token": cloud_token},
        }
    return users


@pytest.fixture(scope="session")
def browser():
    # Imported here, since the tests that `make mutations` runs need only Node.
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    path = _program("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=OFFLINE) as launched,
    ):
        yield launched


@pytest.fixture
def phone(browser):
    """`phone()` gives a tab on a phone of its own. An uncaught error in it fails the test."""
    uncaught = []
    with ExitStack() as contexts:

        def new(**options):
            tab = contexts.enter_context(browser.new_context(**PHONE | options)).new_page()
            tab.on("pageerror", lambda error: uncaught.append(error))
            return tab

        yield new
    assert not uncaught
