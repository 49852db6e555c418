"""What each operator means for each type. `docs/authors/language.md` settles the edge cases."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from partialgc.language.gates import logic, ranges
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import NUMERIC, is_integer, is_signed
from partialgc.language.overflow import detection, faults, operations, wraps
from partialgc.language.overflow.faults import Operand
from partialgc.language.trace import current, mistake
from partialgc.language.values import fixed
from partialgc.language.values.conversion import Fit, Misfit, convert, misfit, span_of, unify
from partialgc.language.values.plain import is_real, is_whole
from partialgc.language.values.typed import BIT, Result, Value, describe, operand, wires_of
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.types import Array, Bit, Bytes, Int, Integer, Text, Type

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
_ADVICE: dict[type, str] = {
    Array: "go item by item, in a loop or as np.add(a, b) does, or use dot(), concat() or a cast",
    Text: "cast to Bytes to join texts with concat()",
    Type: "use a cast, or concat()",
}


def operands(symbol: str, *values: Any, also: tuple[type, ...] = ()) -> tuple[Type, list[Wires]]:
    """The operands in their common type, which must be a number or among `also`."""
    if span_of(values):
        wider = _wider_type(symbol, values)
        raise mistake(
            f"{symbol} needs a width, and a choice between plain numbers has none;"
            f" give it one, as in select(c, a, b).cast({wider})"
        )
    for value in values:
        if isinstance(value, Value) and not isinstance(value.type, (Bit, Integer, *also)):
            advice = next(it for kind, it in _ADVICE.items() if isinstance(value.type, kind))
            raise mistake(f"{symbol} is not defined for {value.type}; {advice}")
    try:
        return unify(values)
    except Misfit as error:
        if not all(isinstance(value, Value) or is_real(value) for value in values):
            raise
        raise misfit(error.problem, _wider_type(symbol, values)) from None


def _wider_type(symbol: str, values: Sequence[Any]) -> Type | str:
    """The smallest type that holds the operands and any result."""
    spans = [span_of([it]) or fixed.full_span(it) for it in values]
    result = operations.span(symbol.removesuffix("()"), spans) or ()
    ends = [*result, *(end for span in spans for end in span)]
    if all(isinstance(value, Value) or is_whole(value) for value in values):
        return ranges.type_for(*map(int, ends), 255 * bool(span_of(values)))
    if symbol == "division" and spans[1][0] == spans[1][1] != 0:
        ends += (end // spans[1][0] for end in spans[0])
    return ranges.fixed_for(*ends)


def arithmetic(symbol: str, left: Any, right: Any) -> Result:
    if fixed.any_fixed(left, right):
        fixed.check_exact_use((left, right), "taken as a Fixed")
        return fixed.arithmetic(symbol, left, right)
    if symbol == "/":
        raise fixed.integer_division_mistake(left, right)
    type_, (a, b) = operands(symbol, left, right)
    result = _ARITHMETIC[symbol](current(), a, b)
    wraps.note_arithmetic(symbol, type_, a, b, result)
    test = partial(detection.arithmetic_wraps, _ARITHMETIC[symbol], type_, a, b)
    return type_, detection.track(symbol, _numbers(type_, a, b), type_, result, test)


def _numbers(type_: Type, *rows: Wires) -> list[Operand]:
    return [Operand.of(type_, wires) for wires in rows]


def bitwise(symbol: str, left: Any, right: Any) -> Result:
    type_, (a, b) = operands(symbol, left, right, also=(Bytes,))
    gate, gates = _BITWISE[symbol], current()
    result = [gate(gates, x, y) for x, y in zip(a, b, strict=True)]
    if type_.width == 1 and symbol != "^":
        return type_, faults.and_or(result[0], a[0], b[0], deciding=ONE if symbol == "|" else ZERO)
    return type_, faults.propagate(result, a, b)


def invert(value: Value) -> Result:
    type_, (a,) = operands("~", value, also=(Bytes,))
    return type_, faults.propagate(logic.invert(current(), a), a)


def absolute(value: Value) -> Result:
    if fixed.any_fixed(value):
        return value.type, fixed.fitted("abs", [value], abs(fixed.exact(value)), value.type)
    type_, (a,) = operands("abs()", value)
    wraps.check_sign(type_, a)
    wraps.check_use(type_, a, "given to abs()")
    result = logic.negate_if(current(), _sign(type_, a), a)
    test = partial(_is_least, type_, a) if isinstance(type_, Int) else None
    return type_, detection.track("abs", _numbers(type_, a), type_, result, test)


def _is_least(type_: Type, wires: Wires) -> int:
    """Whether it is the least `Int`, the only one whose negative does not fit."""
    return detection.number(type_, wires).outside(ranges.limits(type_)[0] + 1, None)


def divide(left: Any, right: Any, rest_only: bool = False) -> tuple[Result, Result]:
    if fixed.any_fixed(left, right):
        return fixed.divide(left, right)
    type_, (a, b) = operands("division", left, right)
    method = logic.divide_signed if isinstance(type_, Int) else logic.divide
    quotient, rest = method(current(), a, b)
    # A wrap does not change the remainder by a power of two.
    if not (rest_only and is_whole(right) and int(right).bit_count() == 1):
        wraps.check_scaling_down(type_, a, "divided")
        wraps.check_use(type_, b, "a divisor")
    wraps.note_division(type_, a, b, quotient, rest)
    if is_whole(right) and right > 0:
        detection.note_bounds(type_, rest, 0, int(right) - 1)

    def quotient_wraps() -> int:
        is_minus_one = detection.number(type_, b).outside(-1, -1) ^ ONE
        return current().and_(_is_least(type_, a), is_minus_one)

    numbers, test = _numbers(type_, a, b), quotient_wraps if isinstance(type_, Int) else None
    quotient = detection.track("//", numbers, type_, quotient, test)
    return (type_, quotient), (type_, detection.track("%", numbers, type_, rest, None))


def power(base: Value, exponent: Any) -> Result:
    if fixed.any_fixed(base):
        return fixed.power(base, exponent)
    type_, (a,) = operands("**", base)
    if not is_whole(exponent) or exponent < 0:
        raise mistake("an exponent must be a plain whole number from 0 up; for a root, use sqrt()")
    gates, result = current(), [1] + [ZERO] * (type_.width - 1)
    for digit in f"{int(exponent):b}":
        result = logic.multiply(gates, result, result)
        if digit == "1":
            result = logic.multiply(gates, result, a)
    wraps.note_power(type_, a, int(exponent), result)
    test = partial(detection.power_wraps, type_, a, int(exponent))
    return type_, detection.track("**", [*_numbers(type_, a), int(exponent)], type_, result, test)


def shift(symbol: str, value: Any, amount: Any) -> Result:
    if isinstance(value, Value):
        type_, (a,) = operands(symbol, value)
    else:
        type_, (a, _) = operands(symbol, value, amount)

    if is_whole(amount) and amount >= 0:
        steps = [int(digit) for digit in reversed(f"{min(int(amount), type_.width):b}")]
    elif isinstance(amount, Value) and is_integer(amount.type) and not isinstance(amount.type, Int):
        steps = wires_of(amount)
    else:
        raise mistake("a shift's amount must be a whole number from 0 up, or cast to a UInt")

    gates = current()
    if symbol == ">>":
        wraps.check_scaling_down(type_, a, "shifted down")
        return type_, faults.propagate(logic.shift_down(gates, a, steps, _sign(type_, a)), a, steps)
    if is_whole(amount):
        wraps.check_shift(type_, a, int(amount))
    elif not isinstance(value, Value):
        wraps.check_shift_by_secret(int(value), type_)
    result = logic.shift_down(gates, a[::-1], steps, ZERO)[::-1]

    def loses_bits() -> int:
        back = logic.shift_down(gates, result, steps, _sign(type_, result))
        return gates.not_(logic.equal(gates, back, a))

    numbers = [Operand.of(type_, a), operand(amount)]
    return type_, detection.track("<<", numbers, type_, result, loses_bits)


def equal(left: Any, right: Any) -> Result:
    _, (a, b) = _comparable(left, right)
    return BIT, faults.propagate([logic.equal(current(), a, b)], a, b)


def less(left: Any, right: Any) -> Result:
    type_, (a, b) = _comparable(left, right, ordered=True)
    if isinstance(type_, Array):
        raise mistake(f"{type_} has no order; np.less(a, b) and its like compare item by item")
    return BIT, faults.propagate([logic.less(current(), rank(type_, a), rank(type_, b))], a, b)


def rank(type_: Type, wires: Wires) -> Wires:
    """An unsigned number that orders as the value does."""
    if isinstance(type_, Bytes | Text):
        return logic.swap_bytes(wires)
    if not isinstance(type_, NUMERIC):
        raise mistake(f"{type_} has no order; compare one of its parts, or sort with key=")
    return [*wires[:-1], current().not_(wires[-1])] if is_signed(type_) else wires


def condition(value: Any) -> int:
    if isinstance(value, Value) and is_integer(value.type) and value.type.width == 1:
        return wires_of(value)[0]
    if is_whole(value) and value in (0, 1):
        return int(value)
    raise mistake(f"a condition must be a Bit, not {describe(value)}; compare it, as in x != 0")


def _comparable(*values: Any, ordered: bool = False) -> tuple[Type, list[Wires]]:
    type_, wires = unify(values)
    if ordered:
        wraps.check_order(type_, *wires)
    for row in wires:
        wraps.note_compared(type_, row)
    if isinstance(type_, Int) and type_.n == 1:
        # A set bit is -1 in an Int(1) but 1 in a Bit, so compare in a type that holds both.
        return Int(2), [convert(value, Int(2), Fit.WIDEN) for value in values]
    return type_, wires


def _sign(type_: Type, wires: Wires) -> int:
    return wires[-1] if isinstance(type_, Int) else ZERO
