"""What each operator means for each type. `docs/language.md` settles the edge cases."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from partialgc.language import fixed, logic, wraps
from partialgc.language.fixed import Result
from partialgc.language.logic import Wires
from partialgc.language.trace import current, mistake
from partialgc.language.values import (
    BIT,
    Fit,
    Misfit,
    Value,
    convert,
    describe,
    is_number,
    is_whole,
    misfit,
    span_of,
    split,
    unify,
    wires_of,
)
from partialgc_protocol.circuits.builder import ZERO, Builder
from partialgc_protocol.circuits.types import Array, Bytes, Fixed, Int, Text, Type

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
        if isinstance(value, Value) and isinstance(value.type, Array):
            raise mistake(
                f"{symbol} is not defined for {value.type}; go item by item, in a loop or as"
                " np.add(a, b) does, or use dot(), concat() or a cast"
            )
        if isinstance(value, Value) and not (is_number(value.type) or isinstance(value.type, also)):
            advice = (
                "cast to Bytes to join texts with"
                if isinstance(value.type, Text)
                else "use a cast, or"
            )
            raise mistake(f"{symbol} is not defined for {value.type}; {advice} concat()")
    try:
        return unify(values)
    except Misfit as error:
        if symbol not in (*_ARITHMETIC, "sum()") or not all(map(_is_integer, values)):
            raise
        raise misfit(error.problem, _room(symbol, values)) from None


def _is_integer(value: Any) -> bool:
    return isinstance(value, Value) or is_whole(value)


def _room(symbol: str, values: Sequence[Any]) -> Type:
    """The smallest type that holds the operands and any result."""
    spans = [span_of([value]) or wraps.limits(value.type) for value in values]
    result = reduce(partial(wraps.ends, "+" if symbol == "sum()" else symbol), spans)
    return wraps.type_for(*result, *(end for span in spans for end in span))


def arithmetic(symbol: str, left: Any, right: Any) -> Result:
    if symbol == "/" or fixed.among(left, right):
        _meets_fixed(left, right)
        return fixed.arithmetic(symbol, left, right)
    type_, (a, b) = operands(symbol, left, right)
    result = _ARITHMETIC[symbol](current(), a, b)
    wraps.arithmetic(symbol, type_, a, b, result)
    return type_, result


def _meets_fixed(*values: Any) -> None:
    for value in values:
        if isinstance(value, Value) and fixed.among(*values):
            wraps.used(value.type, wires_of(value), "taken as a Fixed")
            wraps.signed(value.type, wires_of(value), unless_guarded=True)


def bitwise(symbol: str, left: Any, right: Any) -> Result:
    type_, (a, b) = operands(symbol, left, right, also=(Bytes,))
    gate, gates = _BITWISE[symbol], current()
    return type_, [gate(gates, x, y) for x, y in zip(a, b, strict=True)]


def invert(value: Value) -> Result:
    type_, (a,) = operands("~", value, also=(Bytes,))
    return type_, logic.invert(current(), a)


def absolute(value: Value) -> Result:
    if fixed.among(value):
        return fixed.absolute(value)
    type_, (a,) = operands("abs()", value)
    wraps.signed(type_, a)
    wraps.used(type_, a, "given to abs()")
    return type_, logic.negate_if(current(), _sign(type_, a), a)


def divide(left: Any, right: Any, rest_only: bool = False) -> tuple[Result, Result]:
    if fixed.among(left, right):
        return fixed.divide(left, right)
    type_, (a, b) = operands("division", left, right)
    method = logic.divide_signed if isinstance(type_, Int) else logic.divide
    quotient, rest = method(current(), a, b)
    # A wrap does not change the remainder by a power of two.
    if not (rest_only and is_whole(right) and int(right).bit_count() == 1):
        wraps.used(type_, a, "divided")
        wraps.used(type_, b, "a divisor")
    wraps.divided(type_, a, b, quotient, rest)
    return (type_, quotient), (type_, rest)


def power(base: Value, exponent: Any) -> Result:
    if fixed.among(base):
        return fixed.power(base, exponent)
    type_, (a,) = operands("**", base)
    if not is_whole(exponent) or exponent < 0:
        raise mistake("an exponent must be a plain whole number from 0 up; for a root, use sqrt()")
    gates, result = current(), [1] + [ZERO] * (type_.width - 1)
    for digit in f"{int(exponent):b}":
        result = logic.multiply(gates, result, result)
        if digit == "1":
            result = logic.multiply(gates, result, a)
    wraps.power(type_, a, int(exponent), result)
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
        wraps.used(type_, a, "shifted down")
        return type_, logic.shift_down(current(), a, steps, _sign(type_, a))
    if is_whole(amount) or not isinstance(value, Value):
        wraps.shifted(type_, a, int(amount) if is_whole(amount) else None)
    return type_, logic.shift_down(current(), a[::-1], steps, ZERO)[::-1]


def equal(left: Any, right: Any) -> Result:
    _, (a, b) = _comparable(left, right)
    return BIT, [logic.equal(current(), a, b)]


def less(left: Any, right: Any) -> Result:
    type_, (a, b) = _comparable(left, right, ordered=True)
    if isinstance(type_, Array):
        raise mistake(f"{type_} has no order; np.less(a, b) and its like compare item by item")
    return BIT, [logic.less(current(), rank(type_, a), rank(type_, b))]


def rank(type_: Type, wires: Wires) -> Wires:
    """An unsigned number that orders as the value does."""
    if isinstance(type_, Bytes | Text):
        return [wire for byte in reversed(split(wires, type_.n)) for wire in byte]
    if isinstance(type_, Fixed):
        type_ = Int(type_.bits)
    if not is_number(type_):
        raise mistake(f"{type_} has no order; compare one of its parts, or sort with key=")
    return [*wires[:-1], current().not_(wires[-1])] if isinstance(type_, Int) else wires


def condition(value: Any) -> int:
    if isinstance(value, Value) and is_number(value.type) and value.type.width == 1:
        return wires_of(value)[0]
    if is_whole(value) and value in (0, 1):
        return int(value)
    raise mistake(f"a condition must be a Bit, not {describe(value)}; compare it, as in x != 0")


def _comparable(*values: Any, ordered: bool = False) -> tuple[Type, list[Wires]]:
    type_, wires = unify(values)
    if ordered:
        wraps.ordered(type_, *wires)
    for row in wires:
        wraps.compared(type_, row)
    if isinstance(type_, Int) and type_.n == 1:
        # Int(1) holds -1 where a Bit holds 1.
        return Int(2), [convert(value, Int(2), Fit.WIDEN) for value in values]
    return type_, wires


def _sign(type_: Type, wires: Wires) -> int:
    return wires[-1] if isinstance(type_, Int) else ZERO
