"""The gates of `sqrt`, `exp`, `log` and `sigmoid`.

The last three cut an interval into pieces, and look up a polynomial for the piece. Their constants
come from `decimal`, whose results are the same everywhere; those of `math` are not.
"""

import decimal
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import count, pairwise, takewhile
from math import factorial

from partialgc.language.gates import logic
from partialgc.language.gates.exact import Exact
from partialgc.language.gates.logic import Wires
from partialgc.language.gates.ranges import width_for
from partialgc.language.trace import current
from partialgc_protocol.circuits.builder import ONE, ZERO
from partialgc_protocol.circuits.types import MAX_FIXED_BITS, Fixed, Type

Table = list[list[int]]
"""For each power of the offset within a piece, lowest first, its coefficient in every piece."""

_PIECE_BITS = 6
_SIGMOID_RANGE_BITS = 3
"""From 2**3 on, the sigmoid is within 0.00034 of 1."""
_SIGMOID_PRECISION = 13
_SIGMOID_FRACTION = 10
"""With fewer bits after the point, rounding alone would be off by nearly 0.001."""

# A hundred digits are more than the widest Fixed needs. The user's context must not matter.
_CONTEXT = decimal.Context(100, decimal.ROUND_HALF_EVEN, -9999, 9999, traps=[])
_LOG_2 = Fraction(_CONTEXT.ln(2))


def plain_exp(x: Fraction | int) -> Fraction:
    return Fraction(_CONTEXT.exp(_CONTEXT.divide(x.numerator, x.denominator)))


def plain_log(x: Fraction | int) -> Fraction:
    return Fraction(_CONTEXT.ln(_CONTEXT.divide(x.numerator, x.denominator)))


def sqrt(x: Exact, type_: Type) -> Wires:
    """The nearest `Fixed`, or an integer rounded down. Below zero it is 0."""
    x = x.clamped(len(x.wires), signed=False)
    if not isinstance(type_, Fixed):
        return Exact.read(_root(x.wires)).fit(type_)
    # No root lies halfway between two values, so one more bit tells the nearer.
    half, *root = _root(x.floor(2 * type_.fraction + 2).wires)
    return (Exact.read([*root, ZERO]) + Exact.read([half])).shifted(-type_.fraction).fit(type_)


def _root(a: Wires) -> Wires:
    """The integer square root, digit by digit. Like `continue_division`, it is non-restoring."""
    gates, a = current(), logic.resize(a, len(a) + len(a) % 2)
    root: Wires = []
    rest, fits = [ZERO, ZERO], ONE
    for k in reversed(range(0, len(a), 2)):
        # Take away 4 * root + 1, or add 4 * root + 3.
        step = [ONE, ONE, *(gates.xor(bit, fits) for bit in (*root, ZERO))]
        rest = logic.add(gates, [*a[k : k + 2], *rest[:-1]], step)
        fits = gates.not_(rest[-1])
        root = [fits, *root]
    return root


def exp(x: Exact, type_: Fixed) -> Wires:
    """Computes 2**(x / log 2). The exponent's fraction gives the digits, its whole part a shift."""
    gates, precision = current(), _with_guard_bits(type_.bits - 2)
    # Once |x| exceeds the type's number of bits, the result is 0 or the greatest value.
    range_bits = type_.bits.bit_length() + 1
    x = x.clamped(1 + range_bits + x.fraction, signed=True)
    power = (x * Exact.constant(1 / _LOG_2, precision + range_bits)).floor(precision)
    digits = _polynomial(power.bits(precision), _taylor(_exp2_term, precision), precision)

    top = type_.bits - type_.fraction - 2
    shift = Exact.constant(top) - power.floor()
    wires = logic.shift_down(gates, digits.bits(precision + 2), shift.wires, ZERO)
    result = Exact.read(wires, fraction=precision).shifted(top).fit(type_)
    return logic.mux(gates, shift.sign, [ONE] * (type_.bits - 1) + [ZERO], result)


def log(x: Exact, type_: Fixed) -> Wires:
    """Computes log m + k log 2, where x = m * 2**k and 1 <= m < 2. For x <= 0, the least value."""
    gates, precision = current(), _with_guard_bits(type_.fraction)
    (*digits, nonzero), zeros = _normalised(x.bits(type_.bits - 1))
    power = Exact.constant(len(digits) - x.fraction) - Exact.read(zeros or [ZERO])
    result = _polynomial(digits, _taylor(_log_term, precision), precision)
    result += power * Exact.constant(_LOG_2, precision + len(zeros))
    positive = gates.and_(nonzero, gates.not_(x.sign))
    return logic.mux(gates, positive, result.fit(type_), [ZERO] * (type_.bits - 1) + [ONE])


def sigmoid_type(type_: Fixed) -> Fixed:
    fraction = max(type_.fraction, _SIGMOID_FRACTION)
    return Fixed(min(type_.bits - type_.fraction + fraction, MAX_FIXED_BITS), fraction)


def sigmoid(x: Exact, type_: Fixed) -> Wires:
    """Straight lines between points of the curve, mirrored for a negative `x`."""
    gates, precision = current(), _SIGMOID_PRECISION
    size, width = abs(x).floor(precision).wires, _SIGMOID_RANGE_BITS + precision
    rise = _polynomial(logic.resize(size, width), _sigmoid_table(), precision)
    half = Exact.constant(Fraction(1, 2), precision)
    near = logic.is_zero(gates, size[width:])
    wires = logic.mux(gates, near, rise.bits(precision), half.wires)
    return (half + Exact.read(wires, fraction=precision).negated_if(x.sign)).fit(type_)


def _with_guard_bits(precision: int) -> int:
    """Adds enough bits that all intermediate roundings together stay below half a step."""
    return precision + max(precision.bit_length() + 1, 6)


def _normalised(a: Wires) -> tuple[Wires, Wires]:
    """`a` shifted up until its top bit is set, and by how much."""
    gates = current()
    amount: Wires = []
    for k in reversed(range((len(a) - 1).bit_length())):
        empty = logic.is_zero(gates, a[-(1 << k) :])
        a = logic.mux(gates, empty, [ZERO] * (1 << k) + a[: -(1 << k)], a)
        amount.insert(0, empty)
    return a, amount


def _polynomial(digits: Wires, table: Table, precision: int) -> Exact:
    """The top `digits` pick a piece, and the others are the offset within it, from 0 to 1."""
    digits = [ZERO] * (_PIECE_BITS + 1 - len(digits)) + digits
    hits = logic.one_hot(current(), digits[-_PIECE_BITS:], 1 << _PIECE_BITS)
    offset = Exact.read(digits[:-_PIECE_BITS], fraction=len(digits) - _PIECE_BITS)
    result, *lower = (_looked_up(hits, column, precision) for column in reversed(table))
    for coefficient in lower:
        # A small factor needs only as many bits of the offset as it has itself.
        result = coefficient + (result * offset.floor(len(result.wires))).floor(precision)
    return result


def _looked_up(hits: Wires, column: Sequence[int], precision: int) -> Exact:
    """Selects from `column` by the one-hot wires `hits`, which takes only XORs."""
    xor, low, high = current().xor, min(column), max(column)
    wires = [
        reduce(xor, (hit for hit, n in zip(hits, column, strict=True) if n >> k & 1), ZERO)
        for k in range(width_for(low, high))
    ]
    return Exact(wires, low, high, precision)


@cache
def _taylor(term: Callable[[Fraction, int], Fraction], precision: int) -> Table:
    """The Taylor series at the start of each piece of 0 to 1, until all terms round to zero."""
    pieces = 1 << _PIECE_BITS
    starts = [Fraction(k, pieces) for k in range(pieces)]
    columns = ([round(term(at, n) * 2**precision / pieces**n) for at in starts] for n in count())
    return list(takewhile(any, columns))


def _exp2_term(start: Fraction, n: int) -> Fraction:
    return plain_exp(start * _LOG_2) * _LOG_2**n / factorial(n)


def _log_term(start: Fraction, n: int) -> Fraction:
    return -((-1 / (1 + start)) ** n) / n if n else plain_log(1 + start)


@cache
def _sigmoid_table() -> Table:
    """Lines that give the sigmoid minus a half. Neighbouring lines meet, so it never decreases."""
    step = Fraction(1 << _SIGMOID_RANGE_BITS, 1 << _PIECE_BITS)
    rises = (1 / (1 + plain_exp(-k * step)) - Fraction(1, 2) for k in range((1 << _PIECE_BITS) + 1))
    points = [round(rise * 2**_SIGMOID_PRECISION) for rise in rises]
    return [points[:-1], [after - before for before, after in pairwise(points)]]
