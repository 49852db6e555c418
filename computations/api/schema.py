"""How the views become an OpenAPI schema. A method's docstring is its summary and description."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import msgspec
from drf_spectacular import openapi
from drf_spectacular.extensions import OpenApiAuthenticationExtension, OpenApiSerializerExtension
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.serializers import ListSerializer

from computations.api import problems
from computations.api.serializers import PageSerializer, ProblemSerializer
from partialgc_protocol.circuits.manifest import Manifest

Method = TypeVar("Method", bound=Callable[..., Any])

MANIFEST = {"$ref": "#/components/schemas/Manifest"}

_TYPE = {"$ref": "#/components/schemas/Type"}
_PATH_PARAMETERS = {
    "digest": "The application's hash.",
    "computation": "The computation's id.",
    "name": "The user's name.",
    "run": "The run's id.",
    "session": "The session's id: random, and the same at both sites.",
    "inputs": "A random id for these values.",
    "invitation": "The invitation's id: random, and the same at both sites.",
    "number": "One of the invitation's numbers, and the same at both sites.",
    "upgrade": "The upgrade's id: random, and the same at both sites.",
}


def operation(
    name: str,
    answer: Any = None,
    *,
    body: Any = None,
    query: Any = None,
    refusals: Mapping[int, str] | None = None,
) -> Callable[[Method], Method]:
    """Describe a view's method. `refusals` add to those that any request may meet."""
    paging = PageSerializer if isinstance(answer, ListSerializer) else None

    def describe(method: Method) -> Method:
        summary, _, description = (method.__doc__ or "").partition("\n\n")
        causes = {
            400: "The request is malformed.",
            401: "The token is missing, wrong, revoked or the other site's.",
            429: "The caller has passed one of the site's limits. See `Retry-After`.",
            503: "The site cannot serve now. Repeat the request after `Retry-After` seconds.",
        }
        if "computation" in method.__annotations__:
            causes[404] = "There is no such thing, or the caller may not know of it."
        if "session" in method.__annotations__:
            causes[410] = "The session has ended, and its record is pruned. It may have counted."
        if body:
            causes[413] = "The request is past one of the site's limits."
        if body and not isinstance(body, dict):
            causes[415] = "The body is not `application/json`."
        causes |= refusals or {}
        responses: dict[Any, Any] = _successes(method.__name__, answer)
        for status, cause in sorted(causes.items()):
            responses[status, problems.MEDIA_TYPE] = OpenApiResponse(ProblemSerializer, cause)
        return extend_schema(
            operation_id=name,
            summary=summary.rstrip("."),
            description=" ".join(description.split()) or summary,
            request=body if body is None or isinstance(body, dict) else {"application/json": body},
            parameters=[each for each in (query, paging) if each],
            responses=responses,
        )(method)

    return describe


def _successes(method: str, answer: Any) -> dict[int, OpenApiResponse]:
    if answer is None:
        return {204: OpenApiResponse(description="Done.")}
    if method != "put":
        return {200: OpenApiResponse(answer, "As it stands now.")}
    return {
        200: OpenApiResponse(answer, "The same request came before."),
        201: OpenApiResponse(answer, "Stored."),
    }


class AutoSchema(openapi.AutoSchema):
    def get_tags(self) -> list[str]:
        return [self.view.__module__.rpartition(".")[2]]


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "computations.api.access.BearerAuthentication"
    name = "token"
    description = "A token, `pgc_…`, from this site's operator. It works at this site only."

    def get_security_definition(self, auto_schema: openapi.AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": self.description}


class InvitationScheme(BearerScheme):  # type: ignore[no-untyped-call]
    target_class = "computations.api.access.InvitationAuthentication"
    name = "invitation"
    description = "This site's secret from an invitation, in 64 hex digits."


class ClosedBody(OpenApiSerializerExtension):  # type: ignore[no-untyped-call]
    target_class = "computations.api.fields.Body"
    match_subclasses = True

    def map_serializer(self, auto_schema: Any, direction: str) -> dict[str, Any]:
        mapped = auto_schema._map_serializer(self.target, direction, bypass_extensions=True)
        return {**mapped, "additionalProperties": False}


def finish(result: dict[str, Any], **_: object) -> dict[str, Any]:
    """Add what the serializers do not know: the manifest's shape, and the URLs' parts."""
    result["components"]["schemas"] |= _manifest_schemas()
    for methods in result["paths"].values():
        for described in methods.values():
            for parameter in described.get("parameters", ()):
                if parameter["in"] == "path":
                    parameter["description"] = _PATH_PARAMETERS[parameter["name"]]
    return result


def _manifest_schemas() -> dict[str, Any]:
    _, schemas = msgspec.json.schema_components(
        [Manifest], schema_hook=lambda _: dict(_TYPE), ref_template="#/components/schemas/{name}"
    )
    schemas["Type"] = {
        "type": "object",
        "description": "`n` counts bits, bytes or items. An array has `item`, a record `fields`.",
        "required": ["kind"],
        "properties": {
            "kind": {"enum": ["bit", "uint", "int", "bytes", "text", "array", "record"]},
            "n": {"type": "integer", "minimum": 1},
            "item": _TYPE,
            "fields": {"type": "array", "items": {"$ref": "#/components/schemas/Field"}},
        },
    }
    # JSON Schema's patterns are JavaScript's, which spell the anchors differently.
    text = msgspec.json.encode(schemas).replace(rb"\\A", b"^").replace(rb"\\Z", b"$")
    return msgspec.json.decode(text, type=dict[str, Any])
