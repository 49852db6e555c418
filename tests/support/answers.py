"""What every answer of the REST API must be."""

import json
import re
from functools import cache

import jsonschema

from computations.api import docs


def refused(response, status, words=""):
    """Demand a problem document with this status, whose detail has these words."""
    assert response.status_code == status, response.content
    assert response["Content-Type"] == "application/problem+json"
    assert response.data.keys() - {"reason_code"} == {"type", "title", "status", "detail"}
    assert response.data["status"] == status
    assert words in response.data["detail"]
    return response.data


@cache
def schema():
    return json.loads(docs.document())


def as_documented(method, path, response):
    """Demand that the schema lists this status and content type, and describes this body."""
    (methods,) = (
        methods
        for template, methods in schema()["paths"].items()
        if re.fullmatch(re.sub(r"{\w+}", "[^/]+", template), f"/api/v1/{path}")
    )
    described = methods[method.lower()]["responses"][str(response.status_code)]
    if "content" not in described:
        assert not response.content
        return
    shape = described["content"][response["Content-Type"]]["schema"]
    whole = {**shape, "components": schema()["components"]}
    jsonschema.Draft202012Validator(whole).validate(response.data)


def every_page(person, site, path):
    """Each page's results, by following `next`."""
    pages = []
    while path:
        page = person.ask(site, "GET", path).data
        pages.append(page["results"])
        path = page["next"] and page["next"].partition("/api/v1/")[2]
    return pages
