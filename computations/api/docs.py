"""`schema/` and `docs/`, for anyone. The page loads nothing from another origin."""

from functools import cache

import msgspec
from django.http import HttpResponse
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.views import SpectacularSwaggerSplitView
from rest_framework.request import Request

from computations.api.base import PublicView
from computations.api.site import release

_INTRODUCTION = """\
PartialGC keeps a computation's state as garbled wire labels at two sites, a **generator** and a
**cloud**. Neither can read it alone. Both serve this API, and a client talks to both, with a token
for each.

To run a program, `PUT` one half of a submission to the generator and the other to the cloud, then
`GET` the session from the cloud with `?wait=`. Remove the pads from its `output`, and verify the
MAC.

- Clients choose the ids, so every `PUT` can be repeated.
- Bytes are standard base64, and bits are packed lowest first.
- To page through a list, follow `next`.
- To anyone but its members and the site's operators, a computation answers as if it did not exist.
"""
_TAGS = {
    "site": "The site itself, and the compiled applications that it holds.",
    "computations": "Saved state, and who may run programs on it.",
    "invitations": "An owner's invitations, and how a guest joins by one.",
    "upgrades": "Another application for a computation, if both operators approve.",
    "sessions": "Executions of a program, each by one evaluator.",
    "generator": "The generator's own inputs and outputs, for its operators. 404 at the cloud.",
}
_POLICY = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'"


@cache
def document() -> bytes:
    schema = SchemaGenerator().get_schema(public=True)  # type: ignore[no-untyped-call]
    schema["info"] |= {"version": release(), "description": _INTRODUCTION}
    schema["tags"] = [{"name": name, "description": text} for name, text in _TAGS.items()]
    return msgspec.json.encode(schema, enc_hook=str)


class SchemaView(PublicView):
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(document(), content_type="application/json")


class DocsView(SpectacularSwaggerSplitView, PublicView):
    authentication_classes = []

    @property
    def default_response_headers(self) -> dict[str, str]:
        return {"Content-Security-Policy": _POLICY} | super().default_response_headers
