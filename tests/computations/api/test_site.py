"""`site`, and what all routes share."""

import re
from uuid import uuid4

import pytest
from django.db import OperationalError

from partialgc_protocol.evaluator.header import VERSION
from tests.released.surface import ROOT
from tests.support.answers import refused
from tests.support.people import Person, ok
from tests.support.races import raising


def test_each_site_names_its_role_and_the_other_as_its_peer(world):
    generator, cloud = (ok(site.request("GET", "site")) for site in world.sites)
    assert (generator["role"], cloud["role"]) == ("generator", "cloud")
    assert (generator["peer"], cloud["peer"]) == (cloud["fingerprint"], generator["fingerprint"])
    assert (cloud["protocol"], cloud["user"], cloud["operator"]) == (VERSION, None, False)


def test_a_site_says_what_its_release_can_do(world):
    said = ok(world.cloud.request("GET", "site"))
    assert said["links"] == {"cut-and-choose": 1, "authenticated": 2}
    documented = (ROOT / "docs/users/rest-api.md").read_text().partition("| `features` |")[2]
    assert re.findall("`([a-z-]+)`", documented.partition("\n")[0]) == said["features"]


def test_a_token_shows_whose_it_is(world):
    for name, is_staff in ("ann", False), ("root", True):
        site = ok(Person(world, name, is_staff=is_staff).ask(world.cloud, "GET", "site"))
        assert (site["user"], site["operator"]) == (name, is_staff)


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer é", "Basic {}", "{}", "Bearer {} more"])
def test_a_malformed_authorization_is_challenged(world, header):
    headers = {"Authorization": header.format(world.cloud.user("ann"))}
    answer = world.cloud.request("GET", "site", headers=headers)
    assert refused(answer, 401)["type"] == "urn:partialgc:unauthenticated"
    assert answer["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["nothing", "site/", "computations/7", "applications/abc"])
def test_an_unknown_route_is_a_problem_document(world, path):
    refused(world.cloud.request("GET", path), 404, "no such route")


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def test_a_wrong_method_is_told_the_right_ones_before_anything_else(world, method):
    answer = world.cloud.request(method, f"computations/{uuid4()}/generator-outputs")
    refused(answer, 405)
    assert answer["Allow"] == "GET, HEAD"


def test_another_host_name_is_refused(world):
    refused(world.cloud.request("GET", "site", headers={"Host": "other.invalid"}), 400, "host")


@pytest.mark.parametrize("accept", ["text/html", "application/problem+json", "a/b; x*=no''%41"])
def test_the_answer_is_json_whatever_the_caller_accepts(world, accept):
    assert ok(world.cloud.request("GET", "site", headers={"Accept": accept}))["role"] == "cloud"


@pytest.mark.parametrize(("error", "status"), [(OperationalError, 503), (KeyError, 500)])
def test_the_sites_own_failure_says_nothing_of_its_insides(world, monkeypatch, error, status):
    monkeypatch.setattr("computations.rules.members.tokens.holder", raising(error("inner detail")))
    assert "inner" not in refused(world.cloud.request("GET", "site", token="x"), status)["detail"]
