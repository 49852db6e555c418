"""Parses single values as they are typed, in `name=value` or in JSON. No error quotes a value."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.types import Bit, Bytes, Fixed, Integer, Type

INTEGER = re.compile(r"[-+]?(0[xX][0-9a-fA-F]+|[0-9]+)")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_BITS = {"true": True, "false": False, "1": True, "0": False}
_FLOAT_EXACT = 2**53


def from_text(text: str, type_: Type | None, where: str) -> Any:
    if isinstance(type_, Integer):
        return _integer(text, type_, where)
    if isinstance(type_, Fixed):
        if not _DECIMAL.fullmatch(text):
            raise InvalidValue(f"{where} must be a number for {type_}, such as -1250.75 or 2e-3")
        return decimal(text, where)
    if isinstance(type_, Bit):
        if text.lower() not in _BITS:
            raise InvalidValue(f"{where} must be true or false for {type_}")
        return _BITS[text.lower()]
    if isinstance(type_, Bytes):
        try:
            return bytes.fromhex(text.lower().removeprefix("0x"))
        except ValueError:
            raise InvalidValue(f"{where} must be {2 * type_.n} hex digits for {type_}") from None
    return text


def decimal(text: str, where: str) -> Decimal:
    """Parse without rounding, so that only the value's type rounds it."""
    try:
        return Decimal(text)
    except InvalidOperation:
        raise InvalidValue(f"{where} has an exponent that is too large") from None


def check_exact(number: Decimal, type_: Integer, where: str) -> Decimal:
    """Refuse a large integer that is written like a float, since it may have been rounded."""
    if type_.n > 53 and number.copy_abs() >= _FLOAT_EXACT:
        raise InvalidValue(
            f"{where} has a point or an exponent and is 2**53 or more, so it may have lost"
            " digits as a float; write it in digits alone"
        )
    return number


def _integer(text: str, type_: Integer, where: str) -> int | Decimal:
    if INTEGER.fullmatch(text):
        return int(text, 16 if "x" in text.lower() else 10)
    if _DECIMAL.fullmatch(text) and not _GROUPED.fullmatch(text):  # 2.000 may mean 2000.
        number = decimal(text, where)
        if number == number.to_integral_value():
            return check_exact(number, type_, where)
    raise InvalidValue(f"{where} must be a whole number for {type_}, such as 42 or 0x2a")
