"""What each operator means for each type. `docs/language.md` settles the edge cases."""

from collections.abc import Callable
from typing import Any

from partialgc.language import logic
from partialgc.language.logic import Wires
from partialgc.language.trace import current, mistake
from partialgc.language.values import (
    BIT,
    Fit,
    Value,
    convert,
    describe,
    is_number,
    is_whole,
    span_of,
    split,
    unify,
    wires_of,
)
from protocol.builder import ZERO, Builder
from protocol.types import Bytes, Int, Text, Type

Result = tuple[Type, Wires]

_BITWISE: dict[str, Callable[[Builder, int, int], int]] = {
    "&": Builder.and_,
    "|": logic.or_,
    "^": Builder.xor,
}
_ARITHMETIC: dict[str, Callable[[Builder, Wires, Wires], Wires]] = {
    "+": logic.add,
    "-": lambda gates, a, b: logic.subtract(gates, a, b)[0],
    "*": logic.multiply,
}


def operands(symbol: str, *values: Any, also: tuple[type, ...] = ()) -> tuple[Type, list[Wires]]:
    """The operands in their common type, which must be a number or among `also`."""
    if span_of(values):
        raise mistake(
            f"{symbol} needs a width, and a choice between plain numbers has none;"
            " give it one, as in select(c, 1, 0).cast(UInt(8))"
        )
    for value in values:
        if isinstance(value, Value) and not (is_number(value.type) or isinstance(value.type, also)):
            raise mistake(f"{symbol} is not defined for {value.type}; use a cast, or concat()")
    return unify(values)


def arithmetic(symbol: str, left: Any, right: Any) -> Result:
    type_, (a, b) = operands(symbol, left, right)
    return type_, _ARITHMETIC[symbol](current(), a, b)


def bitwise(symbol: str, left: Any, right: Any) -> Result:
    type_, (a, b) = operands(symbol, left, right, also=(Bytes,))
    gate, gates = _BITWISE[symbol], current()
    return type_, [gate(gates, x, y) for x, y in zip(a, b, strict=True)]


def invert(value: Value) -> Result:
    type_, (a,) = operands("~", value, also=(Bytes,))
    return type_, logic.invert(current(), a)


def absolute(value: Value) -> Result:
    type_, (a,) = operands("abs()", value)
    return type_, logic.negate_if(current(), _sign(type_, a), a)


def divide(left: Any, right: Any) -> tuple[Result, Result]:
    type_, (a, b) = operands("division", left, right)
    method = logic.divide_signed if isinstance(type_, Int) else logic.divide
    quotient, rest = method(current(), a, b)
    return (type_, quotient), (type_, rest)


def power(base: Value, exponent: Any) -> Result:
    type_, (a,) = operands("**", base)
    if not is_whole(exponent) or exponent < 0:
        raise mistake("an exponent must be a plain whole number from 0 up")
    gates, result = current(), [1] + [ZERO] * (type_.width - 1)
    for digit in f"{int(exponent):b}":
        result = logic.multiply(gates, result, result)
        if digit == "1":
            result = logic.multiply(gates, result, a)
    return type_, result


def shift(symbol: str, value: Any, amount: Any) -> Result:
    if isinstance(value, Value):
        type_, (a,) = operands(symbol, value)
    else:
        type_, (a, _) = operands(symbol, value, amount)

    if is_whole(amount) and amount >= 0:
        steps = [int(digit) for digit in reversed(f"{min(int(amount), type_.width):b}")]
    elif isinstance(amount, Value) and is_number(amount.type) and not isinstance(amount.type, Int):
        steps = wires_of(amount)
    else:
        raise mistake("a shift's amount must be a whole number from 0 up, or cast to a UInt")

    if symbol == ">>":
        return type_, logic.shift_down(current(), a, steps, _sign(type_, a))
    return type_, logic.shift_down(current(), a[::-1], steps, ZERO)[::-1]


def equal(left: Any, right: Any) -> Result:
    _, (a, b) = _comparable(left, right)
    return BIT, [logic.equal(current(), a, b)]


def less(left: Any, right: Any) -> Result:
    type_, (a, b) = _comparable(left, right)
    return BIT, [logic.less(current(), rank(type_, a), rank(type_, b))]


def rank(type_: Type, wires: Wires) -> Wires:
    """An unsigned number that orders as the value does."""
    if isinstance(type_, Bytes | Text):
        return [wire for byte in reversed(split(wires, type_.n)) for wire in byte]
    if not is_number(type_):
        raise mistake(f"{type_} has no order; compare one of its parts, or sort with key=")
    return [*wires[:-1], current().not_(wires[-1])] if isinstance(type_, Int) else wires


def condition(value: Any) -> int:
    if isinstance(value, Value) and is_number(value.type) and value.type.width == 1:
        return wires_of(value)[0]
    if is_whole(value) and value in (0, 1):
        return int(value)
    raise mistake(f"a condition must be a Bit, not {describe(value)}; compare it, as in x != 0")


def _comparable(*values: Any) -> tuple[Type, list[Wires]]:
    type_, wires = unify(values)
    if isinstance(type_, Int) and type_.n == 1:
        # Int(1) holds -1 where a Bit holds 1.
        return Int(2), [convert(value, Int(2), Fit.WIDEN) for value in values]
    return type_, wires


def _sign(type_: Type, wires: Wires) -> int:
    return wires[-1] if isinstance(type_, Int) else ZERO
