"""The operators of `Fixed`. Each finds the exact result, and then the type's nearest value."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from partialgc.language.gates import elementary, logic, ranges
from partialgc.language.gates.exact import MINUS, PLUS, Exact, total
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import NUMERIC, Span
from partialgc.language.overflow import detection, faults, saturation, wraps
from partialgc.language.trace import CompileError, current, mistake
from partialgc.language.values.conversion import Fit, checked_type, convert
from partialgc.language.values.plain import is_real, is_whole, rational
from partialgc.language.values.typed import Result, Value, describe, operand, wires_of
from partialgc_protocol.circuits.builder import ZERO
from partialgc_protocol.circuits.types import MAX_FIXED_BITS, Array, Fixed, Int, Type

_IN_NUMPY = {"+": "add", "*": "multiply", "/": "divide"}


def any_fixed(*values: Any) -> bool:
    return any(isinstance(value, Value) and isinstance(value.type, Fixed) for value in values)


def arithmetic(symbol: str, left: Any, right: Any) -> Result:
    check_numbers(symbol, (left, right))
    type_ = type_of((left, right))
    if symbol == "/":
        # Dividing by an integer needs no more bits than the dividend has.
        return _quotient(left, right, type_ if any_fixed(right) else type_of([left]))
    if symbol == "*":
        result = factor(left, type_.bits) * factor(right, type_.bits)
    else:
        a, b = _term(left, type_), _term(right, type_)
        result = a + b if symbol == "+" else a - b
    wires = fitted(symbol, (left, right), result, type_)
    saturation.check_arithmetic(symbol, (known_span(left), known_span(right)), type_, wires)
    return type_, wires


def fitted(kind: str, values: Sequence[Any], result: Exact, type_: Type) -> Wires:
    return detection.fitted(kind, list(map(operand, values)), result, type_)


def known_span(value: Any) -> Span | None:
    if isinstance(value, Value):
        return saturation.known_span(value.type, wires_of(value))
    return rational(value), rational(value)


def full_span(value: Any) -> Span:
    """The whole range of a secret's type, or a plain number as both ends."""
    return ranges.ends_of(value.type) if isinstance(value, Value) else (rational(value),) * 2


def integer_division_mistake(left: Any, right: Any) -> CompileError:
    """The error for `/` of two integers. It advises a type that holds both, and the quotient."""
    check_numbers("/", (left, right))
    a, b = full_span(left), full_span(right)
    if isinstance(right, Value):
        wider = ranges.fixed_for(*a, *b, ranges.magnitude(*a))
    else:
        wider = ranges.fixed_for(*a, Fraction(ranges.magnitude(*a), ranges.magnitude(*b) or 1))
    advice = f"use // to round down, or cast first, as in x.cast({wider}) / y"
    return mistake(f"/ needs a Fixed; {advice}")


def _quotient(left: Any, right: Any, type_: Fixed) -> Result:
    if isinstance(right, Value):
        dividend = _dividend(left, 2 * type_.fraction)
        return _divided("/", (left, right), dividend, exact(right), type_)
    if not right:
        raise mistake("this divides by zero")
    inverse = 1 / rational(right)
    wires = fitted("/", (left, right), exact(left) * factor(inverse, type_.bits), type_)
    saturation.check_arithmetic("*", (known_span(left), known_span(inverse)), type_, wires)
    return type_, wires


def _divided(kind: str, values: Sequence[Any], a: Exact, b: Exact, type_: Fixed) -> Result:
    operands, test = list(map(operand, values)), partial(a.quotient_overflows, b, type_)
    return type_, detection.track(kind, operands, type_, a.divided_by(b, type_), test)


def _dividend(value: Any, precision: int) -> Exact:
    """A tiny constant keeps its sign, which decides what dividing by zero gives."""
    number = factor(value, precision)
    if isinstance(value, Value) or number.low or not value:
        return number
    return (PLUS if value > 0 else MINUS).shifted(-number.fraction)


def divide(left: Any, right: Any) -> tuple[Result, Result]:
    """The results of `//` and of `%`."""
    check_numbers("division", (left, right))
    type_ = type_of((left, right))
    a, b = (_term(value, type_).floor(type_.fraction) for value in (left, right))
    quotient, rest = logic.divide_signed(current(), a.bits(type_.bits + 1), b.bits(type_.bits + 1))
    # A plain number counts as it was rounded, which may be to zero.
    operands = [
        operand(it) if isinstance(it, Value) else x.span[0] for it, x in ((left, a), (right, b))
    ]
    quotient = detection.fitted("//", operands, Exact.read(quotient, signed=True), type_)
    return (type_, quotient), (type_, detection.track("%", operands, type_, rest[:-1], None))


def root(value: Value) -> Result:
    wraps.check_exact_use(value.type, wires_of(value), "given to sqrt()")
    wires = elementary.sqrt(exact(value), value.type)
    return value.type, detection.track("sqrt", [operand(value)], value.type, wires, None)


def power(base: Value, exponent: Any) -> Result:
    if is_real(exponent) and exponent == 0.5:
        return root(base)
    if not is_real(exponent) or exponent < 0 or rational(exponent).denominator != 1:
        raise mistake(
            "an exponent must be 0.5 or a plain whole number from 0 up;"
            " write 1 / x ** n, or exp(y * log(x))"
        )
    type_, result, products = base.type, PLUS, [PLUS] * (exponent == 0)

    def times(a: Exact, b: Exact) -> Exact:
        products.append(a * b)
        return Exact.of(type_, products[-1].fit(type_))

    def any_saturates() -> int:
        return reduce(partial(logic.or_, current()), (it.overflows(type_) for it in products), ZERO)

    for digit in f"{int(exponent):b}":
        if result is not PLUS:
            result = times(result, result)
        if digit == "1":
            result = times(result, exact(base))
    operands = [operand(base), int(exponent)]
    wires = detection.track("**", operands, type_, result.fit(type_), any_saturates)
    if isinstance(type_, Fixed) and (span := known_span(base)) and 0 < exponent <= type_.bits:
        powers = [end ** int(exponent) for end in (*span, 0)]
        saturation.check_arithmetic("*", [(min(powers), max(powers)), (1, 1)], type_, wires)
    return type_, wires


def to_integer(method: str, value: Value) -> Result:
    """Rounds with `Exact`'s `method`, into an `Int` that holds the greatest value rounded up."""
    check_numbers("rounding", [value])
    if not isinstance(value.type, Fixed):
        return value.type, list(wires_of(value))
    type_ = Int(value.type.bits - value.type.fraction + 1)
    return type_, faults.propagate(getattr(exact(value), method)().fit(type_), wires_of(value))


def rounded(value: Value, digits: Any) -> Result:
    if digits is None:
        return to_integer("nearest", value)
    check_numbers("round()", [value])
    if not is_whole(digits):
        raise mistake(f"round() takes a plain whole number of digits, not {describe(digits)}")
    type_, scale = value.type, Exact.constant(10 ** abs(int(digits)))
    if digits < 0:
        tens = Int(type_.width + 1)
        result = Exact.of(tens, exact(value).divided_by(scale, tens)) * scale
        return type_, fitted("round", (value, digits), result, type_)
    if not isinstance(type_, Fixed):
        return to_integer("nearest", value)
    return _divided("round", (value, digits), (exact(value) * scale).nearest(), scale, type_)


def add_up(items: Sequence[Any], type_: Type | None) -> Result:
    check_numbers("sum()", items)
    common = type_ if isinstance(type_, Fixed) and not any_fixed(*items) else type_of(items)
    result = total((_term(item, common), PLUS) for item in (0, *items))
    type_ = widened(result, common) if type_ is None else numeric_type(type_)
    check_exact_use(items, "added up")
    return type_, fitted("sum", items, result, type_)


def check_exact_use(values: Sequence[Any], how: str) -> None:
    for value in values:
        if isinstance(value, Value):
            wraps.check_exact_use(value.type, wires_of(value), how)


def check_numbers(name: str, values: Sequence[Any]) -> None:
    for value in values:
        if not (isinstance(value.type, NUMERIC) if isinstance(value, Value) else is_real(value)):
            advice = "it takes numbers"
            if isinstance(value, Value) and isinstance(value.type, Array):
                function = _IN_NUMPY.get(name, "subtract")
                advice = f"go item by item, in a loop or as np.{function}(a, b) does"
            raise mistake(f"{name} is not defined for {describe(value)}; {advice}")


def numeric_type(type_: Any) -> Type:
    if not isinstance(checked_type(type_), NUMERIC):
        raise mistake(f"the result is a number, so its type cannot be {type_}")
    return checked_type(type_)


def type_of(values: Sequence[Any]) -> Fixed:
    return ranges.common_fixed(value.type for value in values if isinstance(value, Value))


def widened(number: Exact, like: Fixed) -> Fixed:
    """`like`, with as many more bits before the point as `number` needs."""
    cut = max(number.fraction - like.fraction, 0)
    bits = ranges.width_for(min(number.low >> cut, -1), -(-number.high >> cut))
    return Fixed(min(max(bits, like.bits), MAX_FIXED_BITS), like.fraction)


def fraction_type(values: Sequence[Value]) -> Fixed:
    """The type in which NumPy's functions give a fraction of `values`, which may be integers."""
    if any_fixed(*values):
        return type_of(values)
    return ranges.common_fixed([*(value.type for value in values), Fixed(32, 16)])


def exact(value: Value) -> Exact:
    return Exact.of(value.type, wires_of(value))


def factor(value: Any, precision: int) -> Exact:
    """A secret as it is, or a constant to two more than `precision` bits after the point.

    Rounding to the secret's type is too coarse: with 16 such bits, 0.001 would be off by 0.7%.
    """
    if isinstance(value, Value):
        return exact(value)
    number = rational(value)
    return Exact.constant(number, 0 if number.denominator == 1 else precision + 2)


def _term(value: Any, type_: Fixed) -> Exact:
    if isinstance(value, Value):
        return exact(value)
    return Exact.of(type_, convert(value, type_, Fit.WIDEN, "an operand"))
