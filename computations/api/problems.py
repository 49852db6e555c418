"""Every error as an RFC 9457 problem document."""

import logging
import sys
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any

from django.db import InterfaceError, InternalError, OperationalError
from django.http import HttpRequest, JsonResponse
from rest_framework import exceptions

from computations.api.fields import NO_SUCH_FIELD
from computations.rules.refusals import Refusal
from computations.site.keys import Misconfigured
from partialgc_protocol.errors import Error, InvalidBundle, InvalidValue

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_DETAIL = 1000
"""A detail is cut to this length, since it may quote the request or an application's names."""

# A transaction that was ended for being idle gives an InternalError.
DATABASE_DOWN = (OperationalError, InterfaceError, InternalError)

_CODES = {400: "invalid", 401: "unauthenticated", 429: "too-many"}
"""The code of any other status is its title, such as `not-found`."""


def problem(status: int, detail: str, code: str = "", **more: str) -> JsonResponse:
    title = HTTPStatus(status).phrase
    code = code or _CODES.get(status, title.lower().replace(" ", "-"))
    if len(detail) > MAX_DETAIL:
        detail = detail[: MAX_DETAIL - 1] + "…"
    body = {"type": f"urn:partialgc:{code}", "title": title, "status": status, "detail": detail}
    return JsonResponse(body | more, status=status, content_type=MEDIA_TYPE)


def of(error: Error) -> JsonResponse:
    if isinstance(error, Refusal):
        response = problem(error.status, str(error), error.code)
        if error.retry_seconds:
            response["Retry-After"] = str(error.retry_seconds)
        return response
    if isinstance(error, InvalidValue | InvalidBundle):
        return problem(400, str(error))
    log.error("%s", error)
    if isinstance(error, Misconfigured):
        return problem(503, "the site has no keys or is not paired; its log has the cause")
    return problem(503, str(error))


def handle(error: Exception, context: object) -> JsonResponse | None:
    """DRF's exception handler. Anything else goes on to `Unavailability`, or is a bug."""
    if isinstance(error, Error):
        return of(error)
    if not isinstance(error, exceptions.APIException):
        return None
    faults = list(_faults(error.detail))
    detail = "; ".join(f"{path}: {fault}" if path else fault for path, fault in faults)
    is_unknown = any(fault.code == NO_SUCH_FIELD for _, fault in faults)
    more = {"reason_code": NO_SUCH_FIELD} if is_unknown else {}
    response = problem(error.status_code, detail, **more)
    if error.status_code == HTTPStatus.UNAUTHORIZED:
        response["WWW-Authenticate"] = "Bearer"
    if wait := getattr(error, "wait", None):
        response["Retry-After"] = str(wait)
    return response


def database_down(error: BaseException) -> JsonResponse:
    log.error("the database failed: %s", error)
    return problem(503, "the site's database is unavailable or full")


def bad_request(request: HttpRequest, exception: Exception) -> JsonResponse:
    return problem(400, "the request is malformed, or names a host that is not this site's")


def not_found(request: HttpRequest, exception: Exception) -> JsonResponse:
    # Clients that predate reason codes look for this exact sentence.
    return problem(404, "there is no such route", reason_code="no-such-route")


def server_error(request: HttpRequest) -> JsonResponse:
    if isinstance(error := sys.exception(), DATABASE_DOWN):  # A middleware raised it.
        return database_down(error)
    return problem(500, "the site hit an error; its log has the cause")


def _faults(detail: Any, path: str = "") -> Iterator[tuple[str, exceptions.ErrorDetail]]:
    if isinstance(detail, dict):
        for name, inner in detail.items():
            below = path if name == "non_field_errors" else f"{path}.{name}".lstrip(".")
            yield from _faults(inner, below)
    elif isinstance(detail, list):
        for inner in detail:
            yield from _faults(inner, path)
    else:
        yield path, detail
