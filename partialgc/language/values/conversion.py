"""The rules by which secrets and plain Python values take on a type."""

import unicodedata
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np

from partialgc.errors import InvalidValue
from partialgc.language.checks import texts
from partialgc.language.gates import ranges
from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires, join, resize, split
from partialgc.language.gates.ranges import NUMERIC, is_integer
from partialgc.language.overflow import detection, faults, saturation, wraps
from partialgc.language.overflow.faults import Operand
from partialgc.language.overflow.wider_types import note_array, with_items
from partialgc.language.state import UNLOADED, Loadable
from partialgc.language.trace import CompileError, mistake
from partialgc.language.values.plain import is_list, is_real, is_whole, rational
from partialgc.language.values.typed import BIT, BYTE, Value, describe, operand, wires_of
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.exact import is_infinite, is_nan
from partialgc_protocol.circuits.types import Array, Bytes, Fixed, Int, Integer, Record, Text, Type


class Fit(Enum):
    """How far a secret may change to take on a type. A plain value must always fit as it is."""

    EXACT = auto()
    WIDEN = auto()
    CAST = auto()


class Misfit(CompileError):
    """A number does not fit its type. An operator catches this, to advise one for its result."""

    problem: str


def misfit(problem: str, wider: Type | str) -> Misfit:
    error = Misfit(*mistake(f"{problem}, as in x.cast({wider})").args)
    error.problem = problem
    return error


def checked_type(candidate: object) -> Type:
    if not isinstance(candidate, Type):
        raise mistake(f"expected a type such as UInt(8) or Bit(), not {candidate!r}")
    return candidate


def span_of(values: Sequence[Any]) -> tuple[int, int] | None:
    """The least and greatest of `values`, if all are numbers that have no type yet."""
    ends: list[int] = []
    for value in values:
        if isinstance(value, Value) and value._span:
            ends += value._span
        elif is_whole(value):
            ends.append(int(value))
        else:
            return None
    return min(ends), max(ends)


def common_type(values: Sequence[Any]) -> Type:
    """The type that `values` are converted to: the widest secret's, else the smallest that fits."""
    types = [value.type for value in values if isinstance(value, Value) and not value._span]
    if not types:
        return _plain_type(values)
    if any(isinstance(type_, Fixed) for type_ in types):
        return ranges.common_fixed(types)
    integers = [type_ for type_ in types if isinstance(type_, Integer)]
    for other in integers:
        if other.signed != integers[0].signed:
            wider = ranges.type_for(*(end for it in integers for end in ranges.limits(it)))
            raise misfit(f"{integers[0]} and {other} do not mix; cast the UInt", wider)
    return max(integers or types, key=lambda type_: type_.width)


def _plain_type(values: Sequence[Any]) -> Type:
    first = values[0]
    if all(isinstance(value, bool | np.bool_) for value in values):
        return BIT
    if span := span_of(values):
        return ranges.type_for(*span)
    if all(isinstance(value, str) for value in values):
        texts = (unicodedata.normalize("NFC", value) for value in values)
        return Text(max(len(text.encode(errors="replace")) for text in texts) or 1)
    if isinstance(first, bytes | bytearray) and first:
        return Bytes(len(first))
    if all(map(is_list, values)) and len(first):
        return Array(common_type([item for value in values for item in value]), len(first))
    if all(isinstance(value, Mapping) and value.keys() == first.keys() for value in values):
        return Record(**{name: common_type([value[name] for value in values]) for name in first})
    _check_loaded(*values)
    found = " and ".join(dict.fromkeys(describe(value) for value in values))
    example = ranges.fixed_for(*map(rational, values)) if all(map(is_real, values)) else "type"
    raise mistake(f"cannot tell a type for {found}; give one with cast(value, {example})")


def _check_loaded(*values: Any) -> None:
    if any(isinstance(value, Loadable) for value in values):
        raise mistake(UNLOADED)


def convert(value: Any, type_: Type, fit: Fit, where: str = "the value") -> Wires:
    """The wires of `value` as a `type_`, in a new list. Errors refer to the value as `where`."""
    if isinstance(value, Value):
        return _convert_secret(value, type_, fit, where)
    if is_list(value) and isinstance(type_, Array | Bytes):
        if len(value) != type_.n:
            raise mistake(f"{where} has {len(value)} items; {type_} takes exactly {type_.n}")
        item = type_.item if isinstance(type_, Array) else BYTE
        parts = [convert(part, item, fit, f"{where}[{k}]") for k, part in enumerate(value)]
    elif isinstance(value, Mapping) and isinstance(type_, Record):
        if value.keys() != type_.fields.keys():
            raise mistake(f"{where} must have exactly the fields of {type_}")
        parts = [convert(value[k], part, fit, f"{where}.{k}") for k, part in type_.fields.items()]
    else:
        return _constant(value, type_, where)
    return join(*parts)


def _constant(value: Any, type_: Type, where: str) -> Wires:
    if is_whole(value) and is_integer(type_):
        _check_fits(int(value), type_)
        value = int(value)
    elif is_whole(value) and isinstance(type_, Fixed):
        value = int(value)
    elif is_real(value) and is_integer(type_):
        # An input may be 2.0, but whoever writes `x * 2.0` expects a float's arithmetic.
        raise misfit(
            f"{where} must be an int for {type_}, not {type(value).__name__};"
            " for fractions, cast the secret",
            ranges.fixed_for(*ranges.ends_of(type_), rational(value)),
        )
    elif isinstance(value, str | bytes | bytearray):
        texts.check_constant(value)
    try:
        # The wires ZERO and ONE are the bits 0 and 1.
        wires: Wires = type_.encode(value, where).tolist()
    except InvalidValue as error:
        _check_loaded(value)
        is_fraction = isinstance(type_, Fixed) and is_real(value)
        if is_fraction and not (is_nan(value) or is_infinite(value)):
            size = abs(rational(value)) + ranges.ends_of(type_)[1]
            if wider := ranges.widened_for(type_, -size - 1, size):
                raise misfit(f"{error}; use a type that holds it", wider) from None
        raise mistake(str(error)) from None
    return wires


def _check_fits(number: int, type_: Type) -> None:
    if not (type_.holds(number) if isinstance(type_, Integer) else number in (0, 1)):
        shown = number if number.bit_length() <= 256 else f"of {number.bit_length()} bits"
        raise misfit(
            f"the constant {shown} does not fit {type_}; use a type that holds it",
            ranges.type_for(number, *ranges.limits(type_)),
        )


def _convert_secret(value: Value, type_: Type, fit: Fit, where: str) -> Wires:
    source, wires = value.type, wires_of(value)
    if source is type_ or source == type_:
        return list(wires)
    if is_integer(source) and is_integer(type_) and (value._span or fit is not Fit.EXACT):
        for end in value._span or ():
            _check_fits(end, type_)
        if type_.width > source.width:
            _check_widening(source, wires, type_, fit)
        return _cast_integer(source, wires, type_)
    if _converts_by_value(value, type_, fit):
        for end in value._span or ():
            _constant(end, type_, where)
        wraps.check_exact_use(source, wires, f"cast to {type_}")
        result = detection.fitted("cast", [operand(value)], Exact.of(source, wires), type_)
        if isinstance(type_, Fixed):
            saturation.check_cast(source, wires, type_, result)
        return result
    if isinstance(source, Text) and isinstance(type_, Text) and source.n > type_.n:
        raise mistake(f"{where} is a {source}, which may be too long for {type_}")
    if isinstance(source, Text) and isinstance(type_, Text) and fit is not Fit.EXACT:
        return resize(wires, type_.width)
    if fit is not Fit.CAST:
        advice = f"convert it with .cast({type_})"
        if _may_lose(source, type_):
            advice = f"declare a {source} for it, or if it surely fits, {advice}"
        raise mistake(f"{where} must be {type_}, not {source}; {advice}")
    if isinstance(source, Array) and isinstance(type_, Array) and source.n == type_.n:
        note_array(source)
        return convert([Value(source.item, row) for row in split(wires, source.n)], type_, fit)
    if source.width != type_.width:
        advice = "slice or concat it first"
        if isinstance(source, Array) and isinstance(type_, NUMERIC):
            advice += f", or cast each item with x.cast({with_items(source, type_)})"
        raise mistake(
            f"cannot cast {source} to {type_}: one has {source.width} bits and the other"
            f" {type_.width}; {advice}"
        )
    return list(wires)


def _cast_integer(source: Type, wires: Wires, type_: Type) -> Wires:
    result = resize(wires, type_.width, wires[-1] if isinstance(source, Int) else ZERO)
    if not _may_lose(source, type_):
        return faults.propagate(result, wires)
    operands = [Operand.of(source, wires)]
    return detection.track(
        "cast", operands, type_, result, lambda: Exact.of(source, wires).overflows(type_)
    )


def _may_lose(source: Type, type_: Type) -> bool:
    if isinstance(source, Array) and isinstance(type_, Array):
        return _may_lose(source.item, type_.item)
    if not (isinstance(source, NUMERIC) and isinstance(type_, NUMERIC)):
        return False
    (low, high), (least, greatest) = ranges.ends_of(source), ranges.ends_of(type_)
    return low < least or high > greatest


def _check_widening(source: Type, wires: Wires, type_: Type, fit: Fit) -> None:
    wraps.check_use(source, wires, f"widened to {type_}", surely=fit is Fit.CAST)
    if isinstance(type_, Int):
        wraps.check_sign(source, wires)


def _converts_by_value(value: Value, type_: Type, fit: Fit) -> bool:
    if isinstance(type_, Fixed):
        return isinstance(value.type, NUMERIC) and bool(value._span or fit is not Fit.EXACT)
    return isinstance(value.type, Fixed) and is_integer(type_) and fit is Fit.CAST


def unify(values: Sequence[Any]) -> tuple[Type, list[Wires]]:
    type_ = common_type(values)
    return type_, [convert(value, type_, Fit.WIDEN, "an operand") for value in values]
