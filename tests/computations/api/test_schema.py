"""`schema/`. The access table checks every operation's answers against it."""

import pytest
from django.core.management import call_command
from drf_spectacular.drainage import GENERATOR_STATS

from tests.support.answers import schema


@pytest.mark.medium
def test_the_schema_is_valid_and_made_without_a_warning(tmp_path):
    GENERATOR_STATS.reset()
    call_command("spectacular", validate=True, fail_on_warn=True, file=tmp_path / "schema.yaml")
    assert "openapi: 3.1" in (tmp_path / "schema.yaml").read_text()


def test_both_sites_serve_it(world):
    assert [site.request("GET", "schema/").data for site in world.sites] == [schema()] * 2


def test_every_operation_is_described_with_its_token_and_its_problems():
    tags = {tag["name"] for tag in schema()["tags"]}
    assert schema()["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    for operation in (each for methods in schema()["paths"].values() for each in methods.values()):
        assert len(operation["description"]) > len(operation["summary"]) > 0
        scheme = "invitation" if "Place" in operation["operationId"] else "token"
        assert {scheme: []} in operation["security"]
        assert set(operation["tags"]) <= tags
        assert list(operation["responses"]["401"]["content"]) == ["application/problem+json"]
        if operation["operationId"].startswith("list"):
            assert {"cursor", "page_size"} <= {each["name"] for each in operation["parameters"]}
