"""Request bodies, read only up to a limit."""

from collections.abc import Iterator
from typing import Any

import msgspec
from django.http import HttpRequest
from gunicorn.http.errors import ParseException
from rest_framework.exceptions import UnsupportedMediaType

from computations.rules.refusals import Refusal, TooLarge
from computations.site.settings import site

_PIECE_BYTES = 1 << 20


def pieces(request: HttpRequest, limit: int) -> Iterator[bytes]:
    """Yield the body in pieces. One that declares a length past `limit` is refused unread."""
    too_large = TooLarge(f"this request's body may take at most {limit:,} bytes")
    length = request.META.get("CONTENT_LENGTH") or "0"
    if not length.isdecimal() or len(length) > 18 or int(length) > limit:
        raise too_large
    read = request.read
    # Django would take a chunked body for an empty one.
    if "HTTP_TRANSFER_ENCODING" in request.META:
        if not request.META.get("wsgi.input_terminated"):
            raise Refusal("this site's web server needs a Content-Length")
        read = request.META["wsgi.input"].read
    size = 0
    try:
        while piece := read(min(_PIECE_BYTES, limit + 1 - size)):
            size += len(piece)
            if size > limit:
                raise too_large
            yield piece
    except (OSError, ParseException):
        raise Refusal("the request's body was cut off") from None
    if size < int(length):
        raise Refusal("the request's body was cut off")


def read_body(request: HttpRequest, limit: int) -> bytes:
    return b"".join(pieces(request, limit))


def read_json(request: HttpRequest) -> Any:
    """No body at all counts as `{}`."""
    body = read_body(request, site().limits.max_request_bytes)
    if body and request.content_type != "application/json":
        raise UnsupportedMediaType("", "the request's Content-Type must be application/json")
    return decode_json(body or b"{}")


def decode_json(body: bytes) -> Any:
    try:
        return msgspec.json.decode(body)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise Refusal("the request's body is not JSON in UTF-8") from None
