"""The types of inputs, outputs and state, and how their values map to bits.

Values may be secret, so an error says where a value is wrong and never what it is.
"""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from protocol import bits
from protocol.bits import Bits
from protocol.errors import InvalidValue

MAX_DEPTH = 16
MAX_WIDTH = 1 << 24


class Type(ABC):
    """`width` bits, and their meaning as a Python value."""

    def __init__(self, width: int, depth: int = 1) -> None:
        if width > MAX_WIDTH:
            raise InvalidValue(f"a type may hold at most {MAX_WIDTH:,} bits")
        if depth > MAX_DEPTH:
            raise InvalidValue(f"types may nest at most {MAX_DEPTH} deep")
        self.width = width
        self.depth = depth

    @abstractmethod
    def encode(self, value: Any, where: str = "the value") -> Bits:
        """The bits of `value`. An error calls it `where`."""

    @abstractmethod
    def decode(self, data: Bits) -> Any:
        """The value of any `width` bits."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The type as a manifest holds it; `parse_type` is the inverse."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Type) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def _wrong(self, where: str, wanted: str, value: Any) -> InvalidValue:
        return InvalidValue(f"{where} must be {wanted} for {self}, not {type(value).__name__}")


class Bit(Type):
    """A `bool`. The integers 0 and 1 are taken too."""

    def __init__(self) -> None:
        super().__init__(1)

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if not isinstance(value, Integral | np.bool_):
            raise self._wrong(where, "a bool", value)
        if int(value) not in (0, 1):
            raise InvalidValue(f"{where} does not fit Bit(), which holds False or True")
        return bits.from_int(int(value), 1)

    def decode(self, data: Bits) -> bool:
        return bool(data[0])

    def describe(self) -> dict[str, Any]:
        return {"kind": "bit"}

    def __repr__(self) -> str:
        return "Bit()"


class _Sized(Type):
    """A type that one number describes."""

    unit = 1

    def __init__(self, n: int) -> None:
        self.n = _size(type(self).__name__, n)
        super().__init__(self.n * self.unit)

    def describe(self) -> dict[str, Any]:
        return {"kind": type(self).__name__.lower(), "n": self.n}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n})"


class Integer(_Sized):
    """What `UInt` and `Int` share: an `int` in `n` bits, lowest first."""

    signed = False

    def holds(self, value: int) -> bool:
        return value >> (self.n - self.signed) in ((0, -1) if self.signed else (0,))

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise self._wrong(where, "an int", value)
        if not self.holds(int(value)):
            top = f"2**{self.n - self.signed}"
            span = f"{'-' + top if self.signed else 0} to {top} - 1"
            raise InvalidValue(f"{where} does not fit {self}, which holds {span}")
        return bits.from_int(int(value), self.n)

    def decode(self, data: Bits) -> int:
        return bits.to_int(data) - ((int(data[-1]) << self.n) if self.signed else 0)


class UInt(Integer):
    """An unsigned integer of `n` bits."""


class Int(Integer):
    """A two's-complement integer of `n` bits."""

    signed = True


class Bytes(_Sized):
    """Exactly `n` bytes."""

    unit = 8

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if not isinstance(value, bytes | bytearray | memoryview):
            raise self._wrong(where, "bytes", value)
        data = bytes(value)
        if len(data) != self.n:
            problem = "long" if len(data) > self.n else "short"
            raise InvalidValue(f"{where} is too {problem}: {self} takes exactly {self.n} bytes")
        return bits.unpack(data, self.width)

    def decode(self, data: Bits) -> bytes:
        return bits.pack(data)


class Text(_Sized):
    """A `str` of up to `n` bytes of UTF-8 after NFC, padded with zero bytes."""

    unit = 8

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if not isinstance(value, str):
            raise self._wrong(where, "a str", value)
        if "\0" in value:
            raise InvalidValue(f"{where} holds a NUL character, which {self} keeps for padding")
        if any("\ud800" <= character <= "\udfff" for character in value):
            raise InvalidValue(f"{where} holds a lone surrogate, which UTF-8 cannot encode")
        data = unicodedata.normalize("NFC", value).encode()
        if len(data) > self.n:
            raise InvalidValue(f"{where} is too long: {self} holds {self.n} bytes of UTF-8")
        return bits.unpack(data.ljust(self.n, b"\0"), self.width)

    def decode(self, data: Bits) -> str:
        # A member's own client can store any bits; they must not break another member's output.
        return bits.pack(data).rstrip(b"\0").decode(errors="replace")


class Array(Type):
    """A `list` of exactly `n` items of one type."""

    def __init__(self, type: Type, n: int) -> None:
        self.item = _inner("Array's first argument", type)
        self.n = _size("Array", n)
        super().__init__(self.item.width * self.n, self.item.depth + 1)

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, str | bytes) or not isinstance(value, Sequence):
            raise self._wrong(where, "a list", value)
        if len(value) != self.n:
            raise InvalidValue(f"{where} has {len(value)} items; {self} takes exactly {self.n}")
        return bits.join(self.item.encode(item, f"{where}[{k}]") for k, item in enumerate(value))

    def decode(self, data: Bits) -> list[Any]:
        return [self.item.decode(item) for item in data.reshape(self.n, -1)]

    def describe(self) -> dict[str, Any]:
        return {"kind": "array", "item": self.item.describe(), "n": self.n}

    def __repr__(self) -> str:
        return f"Array({self.item}, {self.n})"


class Record(Type):
    """A `dict` of named fields, laid out in the order given."""

    def __init__(self, /, **fields: Type) -> None:
        if not fields:
            raise InvalidValue("a Record needs at least one field")
        for name, field in fields.items():
            if not name.isidentifier():
                raise InvalidValue(f"a Record's field name must be an identifier, not {name!r}")
            _inner(f"the Record's field {name!r}", field)
        self.fields = fields
        super().__init__(
            sum(field.width for field in fields.values()),
            max(field.depth for field in fields.values()) + 1,
        )

    def encode(self, value: Any, where: str = "the value") -> Bits:
        if not isinstance(value, Mapping):
            raise self._wrong(where, "a dict", value)
        if missing := [name for name in self.fields if name not in value]:
            raise InvalidValue(f"{where} lacks the field {missing[0]!r}")
        if unknown := [name for name in value if name not in self.fields]:
            raise InvalidValue(f"{where} has the unknown field {unknown[0]!r}; it is a {self}")
        return bits.join(
            field.encode(value[name], f"{where}.{name}") for name, field in self.fields.items()
        )

    def decode(self, data: Bits) -> dict[str, Any]:
        return decode_all(self.fields, data)

    def describe(self) -> dict[str, Any]:
        fields = [{"name": name, "type": field.describe()} for name, field in self.fields.items()]
        return {"kind": "record", "fields": fields}

    def __repr__(self) -> str:
        return f"Record({', '.join(f'{name}={field}' for name, field in self.fields.items())})"


def decode_all(types: Mapping[str, Type], data: Bits) -> dict[str, Any]:
    """The named values that lie end to end in `data`."""
    values, start = {}, 0
    for name, type_ in types.items():
        values[name] = type_.decode(data[start : start + type_.width])
        start += type_.width
    return values


_SIZED: dict[str, type[_Sized]] = {"uint": UInt, "int": Int, "bytes": Bytes, "text": Text}


def parse_type(description: Any, depth: int = 1) -> Type:
    """The type that an untrusted manifest describes."""
    if depth > MAX_DEPTH:
        raise InvalidValue(f"types may nest at most {MAX_DEPTH} deep")
    match description:
        case {"kind": "bit"}:
            return Bit()
        case {"kind": str(kind), "n": n} if kind in _SIZED:
            return _SIZED[kind](n)
        case {"kind": "array", "item": item, "n": n}:
            return Array(parse_type(item, depth + 1), n)
        case {"kind": "record", "fields": list(fields)}:
            return Record(**dict(_parse_field(field, depth + 1) for field in fields))
    raise InvalidValue("a type's description is malformed")


def _parse_field(description: Any, depth: int) -> tuple[str, Type]:
    match description:
        case {"name": str(name), "type": inner}:
            return name, parse_type(inner, depth)
    raise InvalidValue("a record field's description is malformed")


def _size(owner: str, n: object) -> int:
    if isinstance(n, bool) or not isinstance(n, Integral) or int(n) < 1:
        raise InvalidValue(f"{owner}'s size must be a whole number from 1 up")
    return int(n)


def _inner(what: str, candidate: object) -> Type:
    if not isinstance(candidate, Type):
        raise InvalidValue(f"{what} must be a type such as UInt(8) or Bit()")
    return candidate
