"""Request bodies, read only up to a limit."""

from collections.abc import Mapping
from typing import IO, Any

import msgspec
from django.http import HttpRequest, UnreadablePostError
from rest_framework.parsers import BaseParser

from computations.conf import site
from computations.refusals import Refusal, TooLarge


def read_body(request: HttpRequest, limit: int) -> bytes:
    """Django reads no further than Content-Length, so that is the one thing to check."""
    length = request.META.get("CONTENT_LENGTH") or "0"
    if not length.isdecimal() or len(length) > 18 or int(length) > limit:
        raise TooLarge(f"this request's body may take at most {limit:,} bytes")
    try:
        return request.read()
    except UnreadablePostError:
        raise Refusal("the request's body was cut off") from None


class BoundedJSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self,
        stream: IO[Any] | HttpRequest,
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> Any:
        assert isinstance(stream, HttpRequest)
        try:
            return msgspec.json.decode(read_body(stream, site().limits.max_request_bytes))
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise Refusal("the request's body is not JSON in UTF-8") from None
