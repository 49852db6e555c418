"""The operators of `Fixed`. Each finds the exact result, and then the type's nearest value."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

from partialgc.language import elementary, logic
from partialgc.language.exact import MINUS, NUMERIC, PLUS, Exact, common_fixed, total, width_for
from partialgc.language.logic import Wires
from partialgc.language.trace import current, mistake
from partialgc.language.values import (
    Fit,
    Value,
    checked_type,
    convert,
    describe,
    is_real,
    is_whole,
    wires_of,
)
from partialgc_protocol.circuits.types import MAX_FIXED_BITS, Array, Fixed, Int, Type

Result = tuple[Type, Wires]


def among(*values: Any) -> bool:
    return any(isinstance(value, Value) and isinstance(value.type, Fixed) for value in values)


def arithmetic(symbol: str, left: Any, right: Any) -> Result:
    check_numbers(symbol, (left, right))
    if not among(left, right):
        raise mistake(
            "/ needs a Fixed; use // to round down, or cast first, as in"
            f" x.cast({roomy(left, right)}) / y"
        )
    type_ = type_of((left, right))
    if symbol == "/":
        # Dividing by an integer needs no more room than the dividend has.
        return _quotient(left, right, type_ if among(right) else type_of([left]))
    if symbol == "*":
        return type_, (factor(left, type_.bits) * factor(right, type_.bits)).fit(type_)
    a, b = _term(left, type_), _term(right, type_)
    return type_, (a + b if symbol == "+" else a - b).fit(type_)


def _quotient(left: Any, right: Any, type_: Fixed) -> Result:
    if isinstance(right, Value):
        return type_, _dividend(left, 2 * type_.fraction).over(exact(right), type_)
    if not right:
        raise mistake("this divides by zero")
    return type_, (exact(left) * factor(1 / rational(right), type_.bits)).fit(type_)


def _dividend(value: Any, places: int) -> Exact:
    """A tiny constant keeps its sign, which decides what dividing by zero gives."""
    number = factor(value, places)
    if isinstance(value, Value) or number.low or not value:
        return number
    return (PLUS if value > 0 else MINUS).shifted(-number.fraction)


def divide(left: Any, right: Any) -> tuple[Result, Result]:
    """`//` and `%`."""
    check_numbers("division", (left, right))
    type_ = type_of((left, right))
    a, b = (_term(value, type_).floor(type_.fraction) for value in (left, right))
    quotient, rest = logic.divide_signed(current(), a.bits(type_.bits + 1), b.bits(type_.bits + 1))
    return (type_, Exact.read(quotient, signed=True).fit(type_)), (type_, rest[:-1])


def absolute(value: Value) -> Result:
    return value.type, abs(exact(value)).fit(value.type)


def power(base: Value, exponent: Any) -> Result:
    if is_real(exponent) and exponent == 0.5:
        return base.type, elementary.sqrt(exact(base), base.type)
    if not is_real(exponent) or exponent < 0 or rational(exponent).denominator != 1:
        raise mistake(
            "an exponent must be 0.5 or a plain whole number from 0 up;"
            " write 1 / x ** n, or exp(y * log(x))"
        )
    type_, result = base.type, PLUS
    for digit in f"{int(exponent):b}":
        if result is not PLUS:
            result = Exact.of(type_, (result * result).fit(type_))
        if digit == "1":
            result = Exact.of(type_, (result * exact(base)).fit(type_))
    return type_, result.fit(type_)


def whole(method: str, value: Value) -> Result:
    """One of `Exact`'s ways to round, into an `Int` that has room for the greatest rounded up."""
    check_numbers("rounding", [value])
    if not isinstance(value.type, Fixed):
        return value.type, list(wires_of(value))
    type_ = Int(value.type.bits - value.type.fraction + 1)
    return type_, getattr(exact(value), method)().fit(type_)


def rounded(value: Value, digits: Any) -> Result:
    if digits is None:
        return whole("nearest", value)
    check_numbers("round()", [value])
    if not is_whole(digits):
        raise mistake(f"round() takes a plain whole number of digits, not {describe(digits)}")
    type_, scale = value.type, Exact.constant(10 ** abs(int(digits)))
    if digits < 0:
        tens = Int(type_.width + 1)
        return type_, (Exact.of(tens, exact(value).over(scale, tens)) * scale).fit(type_)
    if not isinstance(type_, Fixed):
        return whole("nearest", value)
    return type_, (exact(value) * scale).nearest().over(scale, type_)


def add_up(items: Sequence[Any], type_: Type | None) -> Result:
    check_numbers("sum()", items)
    common = type_ if isinstance(type_, Fixed) and not among(*items) else type_of(items)
    result = total((_term(item, common), PLUS) for item in (0, *items))
    type_ = holding(result, common) if type_ is None else numeric_type(type_)
    return type_, result.fit(type_)


def check_numbers(name: str, values: Sequence[Any]) -> None:
    for value in values:
        if not (isinstance(value.type, NUMERIC) if isinstance(value, Value) else is_real(value)):
            advice = "it takes numbers"
            if isinstance(value, Value) and isinstance(value.type, Array):
                advice = "go item by item, in a loop or as np.subtract(a, b) does"
            raise mistake(f"{name} is not defined for {describe(value)}; {advice}")


def numeric_type(type_: Any) -> Type:
    if not isinstance(checked_type(type_), NUMERIC):
        raise mistake(f"the result is a number, so its type cannot be {type_}")
    return checked_type(type_)


def type_of(values: Sequence[Any]) -> Fixed:
    return common_fixed(value.type for value in values if isinstance(value, Value))


def holding(number: Exact, like: Fixed) -> Fixed:
    """`like`, with as many more bits before the point as `number` needs."""
    cut = max(number.fraction - like.fraction, 0)
    bits = width_for(min(number.low >> cut, -1), -(-number.high >> cut))
    return Fixed(min(max(bits, like.bits), MAX_FIXED_BITS), like.fraction)


def for_fractions(values: Sequence[Value]) -> Fixed:
    """The type in which NumPy's functions give a fraction of `values`, which may be integers."""
    if among(*values):
        return type_of(values)
    return common_fixed([*(value.type for value in values), Fixed(32, 16)])


def roomy(*values: Any) -> Fixed:
    """A `Fixed` to suggest for the secret integers among `values`."""
    whole_bits = max(value.type.width for value in values if isinstance(value, Value)) + 1
    return Fixed(min(max(whole_bits, 16) + 16, MAX_FIXED_BITS), 16)


def exact(value: Value) -> Exact:
    return Exact.of(value.type, wires_of(value))


def rational(value: Any) -> Fraction:
    if is_whole(value):
        return Fraction(int(value))
    try:
        return Fraction(value if isinstance(value, Rational | Decimal) else float(value))
    except (ValueError, OverflowError):
        raise mistake("a constant is NaN or infinite, which no Fixed holds") from None


def factor(value: Any, places: int) -> Exact:
    """A secret as it is, or a constant to two more than `places` bits after the point.

    Rounded to the type, 0.001 would be off by nearly a hundredth, and so would the product.
    """
    if isinstance(value, Value):
        return exact(value)
    number = rational(value)
    return Exact.constant(number, 0 if number.denominator == 1 else places + 2)


def _term(value: Any, type_: Fixed) -> Exact:
    if isinstance(value, Value):
        return exact(value)
    return Exact.of(type_, convert(value, type_, Fit.WIDEN, "an operand"))
