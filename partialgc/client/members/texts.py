"""An invitation and a guest's credentials as texts that people pass on. The browser reads them too.

Each is a prefix, and then unpadded base64url of: the total length, the fields, and a checksum.
"""

import base64
import hashlib
import re
import secrets
import struct
from dataclasses import dataclass, field
from typing import Self
from uuid import UUID

from partialgc.client.records import Both
from partialgc.errors import InvalidValue

SECRET_BYTES = 32

_LENGTH = struct.Struct(">H")
_NUMBER_BYTES = 3
_CHECKSUM_BYTES = 8
_JOINING = "joining:"
"""It precedes stored credentials whose guest is not yet admitted."""


@dataclass(frozen=True)
class Invitation:
    computation: UUID
    id: UUID
    numbers: range
    urls: Both[str]
    secrets: Both[bytes] = field(repr=False)

    def to_text(self) -> str:
        numbers = (it.to_bytes(_NUMBER_BYTES) for it in (self.numbers.start, len(self.numbers)))
        ids = self.computation.bytes, self.id.bytes
        return _INVITATION.write([*ids, *numbers, *self.secrets], [*self.urls])

    @classmethod
    def from_text(cls, text: object) -> Self:
        (computation, id, first, uses, *both), urls = _INVITATION.read(text)
        start = int.from_bytes(first)
        numbers = range(start, start + int.from_bytes(uses))
        return cls(UUID(bytes=computation), UUID(bytes=id), numbers, Both(*urls), Both(*both))


@dataclass(frozen=True)
class Credentials:
    computation: UUID
    number: int
    urls: Both[str]
    tokens: Both[str] = field(repr=False)
    admitted: bool = True
    """False until the generator has admitted the guest. Only until then may a join replace them."""

    @property
    def user(self) -> str:
        return f"guest:{self.computation.hex}:{self.number}"

    def could_come_from(self, invitation: Invitation) -> bool:
        is_same = (self.computation, self.urls) == (invitation.computation, invitation.urls)
        return is_same and self.number in invitation.numbers

    def to_text(self) -> str:
        texts = [text for pair in zip(self.urls, self.tokens, strict=True) for text in pair]
        number = self.number.to_bytes(_NUMBER_BYTES)
        text = _CREDENTIALS.write([self.computation.bytes, number], texts)
        return text if self.admitted else _JOINING + text

    @classmethod
    def from_text(cls, text: object) -> Self:
        (computation, number), texts = _CREDENTIALS.read(text)
        urls, tokens = Both(*texts[0::2]), Both(*texts[1::2])
        admitted = not str(text).lstrip().startswith(_JOINING)
        return cls(UUID(bytes=computation), int.from_bytes(number), urls, tokens, admitted)

    @classmethod
    def of_a_member(cls, text: object) -> Self:
        if not (parsed := cls.from_text(text)).admitted:
            raise InvalidValue("these credentials are of a join that did not finish; join again")
        return parsed


def looks_like_invitation(text: str) -> bool:
    return _INVITATION.prefix in "".join(text.split())


@dataclass(frozen=True)
class _TextFormat:
    """Fields of fixed `sizes`, then `texts` strings with a length each. No error quotes them."""

    what: str
    prefix: str
    sizes: tuple[int, ...]
    texts: int

    def write(self, fields: list[bytes], texts: list[str]) -> str:
        content = b"".join([*fields, *(_LENGTH.pack(len(it)) + it.encode() for it in texts)])
        return self.prefix + _encoded(_framed(content))

    def read(self, text: object) -> tuple[list[bytes], list[str]]:
        digits, rest = self._find(text)
        data = base64.urlsafe_b64decode(digits[: len(digits) - (len(digits) % 4 == 1)] + "==")
        content = data[_LENGTH.size : -_CHECKSUM_BYTES]
        whole = _framed(content) if len(data) < 1 << 16 else b""
        if not secrets.compare_digest(_encoded(whole), digits):
            only_length_is_wrong = data[_LENGTH.size :] == whole[_LENGTH.size :] and content
            if not only_length_is_wrong and not re.search(r"\w", rest) and self._is_truncated(data):
                raise InvalidValue(f"{self.what} is cut short; copy all of it")
            raise self._mistyped()
        fields, texts, end = self._split(content)
        if end != len(content) or not all(map(_is_visible_ascii, texts)):
            raise self._mistyped()
        return fields, [it.decode() for it in texts]

    def _find(self, text: object) -> tuple[str, str]:
        """The digits after the prefix, and whatever follows them in a link's fragment."""
        if not isinstance(text, str):
            raise InvalidValue(f"{self.what} is a str, not {type(text).__name__}")
        text = re.sub(r"[\s\u200b\ufeff]", "", text)
        if found := re.search(rf"{re.escape(self.prefix)}([\w-]*)([^&]*)", text, re.ASCII):
            return found[1], found[2]
        for other in (_INVITATION, _CREDENTIALS):
            if other.prefix in text:
                raise InvalidValue(f"this is {other.what}, and {self.what} is needed")
        if self.prefix.startswith(text.rpartition("#")[2]):
            raise InvalidValue(f"{self.what} is {'cut short' if text else 'empty'}; copy all of it")
        raise InvalidValue(f"{self.what} is mistyped or cut short: it must hold {self.prefix!r}")

    def _split(self, content: bytes) -> tuple[list[bytes], list[bytes], int]:
        """Gives as much of the fields and texts as there is, and where their lengths end."""
        fields, texts, at = [], [], 0
        for size in self.sizes:
            fields.append(content[at : at + size])
            at += size
        for _ in range(self.texts):
            length, at = content[at : at + _LENGTH.size], at + _LENGTH.size
            size = int.from_bytes(length) if len(length) == _LENGTH.size else 0
            texts.append(content[at : at + size])
            at += size
        return fields, texts, at

    def _is_truncated(self, data: bytes) -> bool:
        """Whether `data` starts a longer text. A digit left out would garble all that follows."""
        if len(data) < _LENGTH.size:
            return True
        (length,) = _LENGTH.unpack_from(data)
        _, texts, end = self._split(data[_LENGTH.size :])
        fits = _LENGTH.size + end + _CHECKSUM_BYTES <= length
        return len(data) < length and fits and all(map(_is_visible_ascii, texts))

    def _mistyped(self) -> InvalidValue:
        return InvalidValue(f"{self.what} is mistyped; copy it again, just as it was given")


_INVITATION = _TextFormat(
    "the invitation",
    "pgci1.",
    (16, 16, _NUMBER_BYTES, _NUMBER_BYTES, SECRET_BYTES, SECRET_BYTES),
    texts=2,
)
_CREDENTIALS = _TextFormat(
    "the text of a guest's credentials", "pgcg1.", (16, _NUMBER_BYTES), texts=4
)


def _framed(content: bytes) -> bytes:
    data = _LENGTH.pack(_LENGTH.size + len(content) + _CHECKSUM_BYTES) + content
    return data + hashlib.sha256(data).digest()[:_CHECKSUM_BYTES]


def _encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def _is_visible_ascii(text: bytes) -> bool:
    return re.fullmatch(rb"[!-~]*", text) is not None
