"""The types of inputs, outputs and state, and how their values map to bits.

Values may be secret, so an error says where a value is wrong and never what it is.
"""

import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from partialgc_protocol.circuits import containers, exact
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import InvalidValue

MAX_DEPTH = 16
MAX_WIDTH = 1 << 24
MAX_FIXED_BITS = 256


class Type(ABC):
    """A type gives `width` bits their meaning as a Python value."""

    def __init__(self, width: int, depth: int = 1) -> None:
        if width > MAX_WIDTH:
            raise InvalidValue(f"a type may hold at most {MAX_WIDTH:,} bits")
        if depth > MAX_DEPTH:
            raise InvalidValue(f"types may nest at most {MAX_DEPTH} deep")
        self.width = width
        self.depth = depth

    def encode(self, value: Any, where: str = "the value") -> Bits:
        """The bits of `value`. An error calls it `where`."""
        return self._encode(containers.unwrapped(value), where)

    @abstractmethod
    def _encode(self, value: Any, where: str) -> Bits: ...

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
        absence = containers.absence(value)
        found = f"but is missing ({absence})" if absence else f"not {type(value).__name__}"
        return InvalidValue(f"{where} must be {wanted} for {self}, {found}")

    def _check_finite(self, where: str, wanted: str, value: Any) -> None:
        if not exact.is_number(value) or exact.is_nan(value):
            raise self._wrong(where, wanted, value)
        if exact.is_infinite(value):
            raise InvalidValue(f"{where} must be {wanted} for {self}, but is infinite")

    def _whole(self, where: str, wanted: str, value: Any) -> int:
        """Returns `value` as an int, or raises if that would not be exact."""
        if type(value) is int:
            return value
        self._check_finite(where, wanted, value)
        problem = f"{where} must be {wanted} for {self}, but"
        if not exact.is_whole(value):
            raise InvalidValue(f"{problem} has a fraction")
        number, precision = exact.scaled(value, 0, self.width), exact.exact_bits(value)
        if precision and precision <= self.width and abs(number) >> precision:
            raise InvalidValue(
                f"{problem} is a {type(value).__name__} of 2**{precision} or more, which may have"
                " lost digits; keep it as an integer from the start"
            )
        return number


class Bit(Type):
    """A `bool`. The numbers 0 and 1 are taken too."""

    def __init__(self) -> None:
        super().__init__(1)

    def _encode(self, value: Any, where: str) -> Bits:
        is_bool = isinstance(value, bool | np.bool_)
        number = int(value) if is_bool else self._whole(where, "a bool", value)
        if number not in (0, 1):
            raise InvalidValue(f"{where} does not fit Bit(), which holds False or True")
        return bits.from_int(number, 1)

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

    def _encode(self, value: Any, where: str) -> Bits:
        number = self._whole(where, "an int", value)
        if not self.holds(number):
            top = f"2**{self.n - self.signed}"
            span = f"{'-' + top if self.signed else 0} to {top} - 1"
            raise InvalidValue(f"{where} does not fit {self}, which holds {span}")
        return bits.from_int(number, self.n)

    def decode(self, data: Bits) -> int:
        return bits.to_int(data) - ((int(data[-1]) << self.n) if self.signed else 0)


class UInt(Integer):
    """An unsigned integer of `n` bits."""


class Int(Integer):
    """A two's-complement integer of `n` bits."""

    signed = True


class Fixed(Type):
    """A `float`, held as a two's-complement integer of `bits` bits over `2**fraction`."""

    def __init__(self, bits: int, fraction: int) -> None:
        self.bits = _size("Fixed", bits)
        if not 2 <= self.bits <= MAX_FIXED_BITS:
            raise InvalidValue(f"a Fixed has from 2 to {MAX_FIXED_BITS} bits")
        if isinstance(fraction, bool) or not isinstance(fraction, Integral):
            raise InvalidValue("Fixed's fraction must be a whole number of bits")
        self.fraction: int = int(fraction)
        if not 0 <= self.fraction < self.bits:
            raise InvalidValue("Fixed's fraction must be from 0 up, and leave a bit for the sign")
        super().__init__(self.bits)

    def _encode(self, value: Any, where: str) -> Bits:
        """Rounds to the nearest, and a tie to the even one."""
        self._check_finite(where, "a number", value)
        scaled = exact.scaled(value, self.fraction, self.bits)
        if not Int(self.bits).holds(scaled):
            top = f"2**{self.bits - self.fraction - 1}"
            raise InvalidValue(f"{where} does not fit {self}, which holds -{top} to under {top}")
        return bits.from_int(scaled, self.bits)

    def decode(self, data: Bits) -> float:
        return Int(self.bits).decode(data) / (1 << self.fraction)

    def describe(self) -> dict[str, Any]:
        return {"kind": "fixed", "bits": self.bits, "fraction": self.fraction}

    def __repr__(self) -> str:
        return f"Fixed({self.bits}, {self.fraction})"


class Bytes(_Sized):
    """Exactly `n` bytes."""

    unit = 8

    def _encode(self, value: Any, where: str) -> Bits:
        if type(value) is np.ndarray and value.dtype == np.uint8 and value.ndim == 1:
            value = value.tobytes()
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

    def _encode(self, value: Any, where: str) -> Bits:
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

    def _encode(self, value: Any, where: str) -> Bits:
        items = containers.items(value, self.n, self.item.depth == 1, where)
        if items is None:
            raise self._wrong(where, "a list", value)
        if len(items) != self.n:
            raise InvalidValue(f"{where} has {len(items)} items; {self} takes exactly {self.n}")
        return bits.join(self.item.encode(item, f"{where}[{k}]") for k, item in enumerate(items))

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

    def _encode(self, value: Any, where: str) -> Bits:
        lists = all(isinstance(field, Array) for field in self.fields.values())
        given = containers.fields(value, self.fields, lists, where)
        if given is None:
            raise self._wrong(where, "a dict", value)
        if missing := [name for name in self.fields if name not in given]:
            raise InvalidValue(f"{where} lacks the field {missing[0]!r}")
        if unknown := [name for name in given if name not in self.fields]:
            raise InvalidValue(f"{where} has the unknown field {unknown[0]!r}; it is a {self}")
        return bits.join(
            field.encode(given[name], f"{where}.{name}") for name, field in self.fields.items()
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
        case {"kind": "fixed", "bits": width, "fraction": fraction}:
            return Fixed(width, fraction)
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
