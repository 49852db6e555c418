"""Which origins a site lets call it."""

import os
import subprocess
import sys

import httpx
import pytest

from partialgc.cli.demos.page import page_server
from tests.mutations.marks import attack

ALLOW = "Access-Control-Allow-Origin"
ORIGIN = "https://app.example.org"


def ask(sites, method, path, origin, **headers):
    url = sites.cloud_url + path
    return httpx.request(method, url, headers={"Origin": origin, **headers}, trust_env=False)


def preflight(sites, path, origin):
    return ask(sites, "OPTIONS", path, origin, **{"Access-Control-Request-Method": "PUT"})


def test_a_listed_origin_gets_a_cached_preflight_without_a_token(web_sites):
    answer = preflight(web_sites, "/api/v1/computations", ORIGIN)
    assert (answer.status_code, answer.headers[ALLOW]) == (200, ORIGIN)
    assert answer.headers["Access-Control-Max-Age"] == "7200"
    assert "Access-Control-Allow-Credentials" not in answer.headers


@pytest.mark.parametrize(("path", "status"), [("computations", 401), ("nothing", 404)])
def test_a_listed_origin_can_read_problems(web_sites, path, status):
    answer = ask(web_sites, "GET", f"/api/v1/{path}", ORIGIN)
    assert (answer.json()["status"], answer.headers[ALLOW]) == (status, ORIGIN)
    assert "origin" in answer.headers["Vary"].lower()


def test_a_page_may_read_retry_after_and_its_browser_stores_no_answer(web_sites):
    headers = ask(web_sites, "GET", "/api/v1/site", ORIGIN).headers
    assert headers["Access-Control-Expose-Headers"] == "Retry-After"
    assert headers["Cache-Control"] == "no-store"
    assert "Access-Control-Allow-Credentials" not in headers


@attack("A page of an unlisted origin calls the API", "no CORS header is sent", "blocked")
@pytest.mark.parametrize(
    "origin", ["null", "", "http://app.example.org", f"{ORIGIN}:444", f"{ORIGIN}.example"]
)
def test_any_other_origin_is_not_allowed(web_sites, origin):
    assert ALLOW not in preflight(web_sites, "/api/v1/site", origin).headers
    assert ALLOW not in ask(web_sites, "GET", "/api/v1/site", origin).headers


@pytest.mark.parametrize("path", ["/admin/login/", "/peer/v1/start", "/healthz"])
def test_nothing_but_the_api_is_shared(web_sites, path):
    assert ALLOW not in ask(web_sites, "GET", path, ORIGIN).headers
    assert ALLOW not in preflight(web_sites, path, ORIGIN).headers


def test_a_browser_keeps_an_unlisted_page_out(web_sites, server, phone):
    call = "(url) => fetch(url).then((answer) => answer.status, () => 'blocked')"
    with page_server() as unlisted:
        unlisted.sites = server.sites
        for origin, expected in [(server.origin, 200), (unlisted.origin, "blocked")]:
            tab = phone()
            tab.goto(origin)
            assert tab.evaluate(call, f"{web_sites.cloud_url}/api/v1/site") == expected


@pytest.mark.parametrize("text", ["*", "https://*.example.org", "example.org", f"{ORIGIN}/page"])
def test_a_site_does_not_start_on_what_is_no_origin(tmp_path, text):
    done = subprocess.run(
        [sys.executable, "-c", "import partialgc_site.wsgi"],
        env={**os.environ, "PARTIALGC_DATA": str(tmp_path), "PARTIALGC_CORS_ORIGINS": text},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode
    assert f"{text!r} is not one" in done.stderr
