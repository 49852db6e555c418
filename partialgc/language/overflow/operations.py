"""Each operation that can overflow: how Python computes it, and how messages describe it."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import product
from statistics import pvariance
from typing import Any, NamedTuple

from partialgc.language.gates import elementary, logic
from partialgc.language.gates.ranges import Number, Span
from partialgc.language.trace import current

MAX_EXTRA_BITS = 1 << 16
"""An answer with this many more bits than its operands is not computed."""


class Undefined(NamedTuple):
    """Operands for which Python has no answer, and raises an error."""

    message: str
    advice: str
    wire: Callable[..., int]
    """Takes the operands as `Exact` numbers, and makes a wire that is set for such operands."""


class Kind(NamedTuple):
    name: str
    written: str
    """A format string for the operands' values, in which `{all}` lists them all."""
    answer: Callable[..., Any]
    advice: str = "cast first, as in x.cast({})"
    undefined: Undefined | None = None


def span(kind: str, operands: Sequence[Span]) -> Span | None:
    """The least and greatest answer, for the kinds whose operands' ends give them."""
    if kind == "sum":
        return sum(low for low, _ in operands), sum(high for _, high in operands)
    return corner_span(kind, *operands) if kind in ("+", "-", "*", "cast") else None


def corner_span(kind: str, *operands: Span) -> tuple[Any, Any]:
    corners = [KINDS[kind].answer(*corner) for corner in product(*operands)]
    return min(corners), max(corners)


def _power(x: Number, exponent: int) -> Number:
    if abs(x) == 1 or exponent * max(abs(x.numerator), x.denominator).bit_length() < MAX_EXTRA_BITS:
        return x**exponent
    return x if exponent == 1 else Fraction(float(x) ** exponent)


def _shifted(x: int, amount: int) -> int:
    if x and amount > MAX_EXTRA_BITS:
        raise OverflowError
    return x << amount


def _exp(x: Number) -> Fraction:
    math.exp(x)  # This raises OverflowError for an x that is far too large for any Fixed.
    return elementary.plain_exp(max(x, -MAX_EXTRA_BITS))


def _log(x: Number) -> Fraction:
    math.log(x)  # This raises ValueError for x <= 0.
    return elementary.plain_log(x)


def _dot(*numbers: Number) -> Number:
    return sum(a * b for a, b in zip(numbers[::2], numbers[1::2], strict=True))


def _variance(ddof: int, *items: Number) -> Number:
    return pvariance(map(Fraction, items)) * len(items) / (len(items) - ddof)


def _by_zero(symbol: str) -> Undefined:
    return Undefined(
        f"division by zero in {symbol}",
        "guard it, as in select(y != 0, x / y, 0), or with run.require()".replace("/", symbol),
        lambda *numbers: logic.is_zero(current(), numbers[-1].wires) if numbers[-1].low <= 0 else 0,
    )


_GUARD = "guard it with select() or run.require()"
_WIDEN = "use a wider type, as in x.cast({})"
KINDS = {
    "+": Kind("an addition (+)", "{} + {}", operator.add),
    "-": Kind("a subtraction (-)", "{} - {}", operator.sub, "cast both first, as in x.cast({})"),
    "*": Kind("a multiplication (*)", "{} * {}", operator.mul),
    "/": Kind("a division (/)", "{} / {}", Fraction, undefined=_by_zero("/")),
    "//": Kind("a division (//)", "{} // {}", operator.floordiv, undefined=_by_zero("//")),
    "%": Kind("a remainder (%)", "{} % {}", operator.mod, undefined=_by_zero("%")),
    "**": Kind("a power (**)", "({}) ** {}", _power),
    "<<": Kind("a shift (<<)", "{} << {}", _shifted),
    "abs": Kind("abs()", "abs({})", abs),
    "round": Kind("round()", "round({}, {})", round),
    "cast": Kind("a cast", "the number to cast", operator.pos, _WIDEN),
    "sum": Kind("sum()", "the sum of {all}", lambda *items: sum(items), "write sum(items, {})"),
    "dot": Kind("dot()", "dot() of the pairs {all}", _dot, "write dot(a, b, {})"),
    "var": Kind("np.var()", "np.var() with ddof and items {all}", _variance),
    "std": Kind(
        "np.std()", "np.std() with ddof and items {all}", lambda *x: Fraction(_variance(*x) ** 0.5)
    ),
    "exp": Kind(
        "exp()",
        "exp({})",
        _exp,
        "in a softmax, subtract the greatest item; else cast first, as in x.cast({})",
    ),
    "log": Kind(
        "log()",
        "log({})",
        _log,
        undefined=Undefined(
            "log() of a number that is not above zero",
            _GUARD,
            lambda x: x.outside(Fraction(1, 1 << x.fraction), None),
        ),
    ),
    "sqrt": Kind(
        "sqrt()",
        "sqrt({})",
        lambda x: math.isqrt(math.floor(x)),
        undefined=Undefined("sqrt() of a number below zero", _GUARD, lambda x: x.sign),
    ),
    "pow": Kind(
        "pow()", "pow({}, {}, {})", pow, undefined=_by_zero("pow()")._replace(advice=_GUARD)
    ),
    "index": Kind(
        "an index",
        "it is {}, and there are {} items",
        lambda index, count: range(count).index(index),
        undefined=Undefined(
            "an index is out of range", _GUARD, lambda i, n: i.outside(0, n.low - 1)
        ),
    ),
}
