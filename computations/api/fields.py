"""Fields that take exactly what the schema says. DRF's own would read "5" as 5, and 5 as "5"."""

import base64
import re
from typing import Any
from uuid import UUID

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

Serializer = s.Serializer[Any]

NO_SUCH_FIELD = "no-such-field"
BYTES = {"type": "string", "format": "byte"}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


class Body(Serializer):
    # A misspelt optional field must not pass for an absent one.
    def to_internal_value(self, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name not in self.fields:
                # Clients that predate reason codes look for this exact sentence.
                raise s.ValidationError({name: "There is no such field."}, NO_SUCH_FIELD)
        return super().to_internal_value(data)


class Integer(s.IntegerField):
    def to_internal_value(self, data: Any) -> int:
        if isinstance(data, bool) or not isinstance(data, int | float):
            self.fail("invalid")
        return super().to_internal_value(data)


class Boolean(s.BooleanField):
    def to_internal_value(self, data: Any) -> bool:
        if not isinstance(data, bool):
            self.fail("invalid")
        return data


class Text(s.CharField):
    def __init__(self, *, max_length: int = 200, **options: Any) -> None:
        super().__init__(max_length=max_length, trim_whitespace=False, **options)

    def to_internal_value(self, data: Any) -> str:
        if not isinstance(data, str):
            self.fail("invalid")
        # DRF's validators would check every character, even of a text that is far too long.
        if self.max_length and len(data) > self.max_length:
            self.fail("max_length", max_length=self.max_length)
        return data


@extend_schema_field({"type": "string", "pattern": "^[0-9a-f]{64}$"})
class Digest(Text):
    def to_internal_value(self, data: Any) -> str:
        if not re.fullmatch("[0-9a-f]{64}", super().to_internal_value(data)):
            raise s.ValidationError("Must be a SHA-256 hash in lower-case hex.")
        return str(data)


class Id(s.UUIDField):
    def to_internal_value(self, data: Any) -> UUID:
        if not (isinstance(data, str) and _UUID.fullmatch(data)):
            self.fail("invalid")
        return UUID(data)


@extend_schema_field(OpenApiTypes.BYTE)
class Base64(s.Field[bytes, Any, str, Any]):
    def to_internal_value(self, data: Any) -> bytes:
        return _decode(data)

    def to_representation(self, value: bytes) -> str:
        return base64.b64encode(value).decode()


@extend_schema_field({"type": "object", "additionalProperties": BYTES, "minProperties": 1})
class NamedBytes(s.Field[dict[str, bytes], Any, Any, Any]):
    """Stops at the first fault, where DRF's `DictField` would report a million."""

    def to_internal_value(self, data: Any) -> dict[str, bytes]:
        if not (isinstance(data, dict) and data):
            raise s.ValidationError("Must be an object with at least one entry.")
        return {name: _decode(value) for name, value in data.items()}


def _decode(data: Any) -> bytes:
    try:
        return base64.b64decode(data, validate=True)
    except (TypeError, ValueError):
        raise s.ValidationError("Must be a string of standard base64.") from None
