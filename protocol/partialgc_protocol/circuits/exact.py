"""Exact arithmetic on a number of any class: int, float, Decimal, Fraction or NumPy's."""

import decimal
import math
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np

# The thread's own context will not do, since the user sets its precision and traps.
_EXACT = decimal.Context(decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])


def is_number(value: object) -> bool:
    """Python counts a bool as a number, and NumPy counts a duration. Neither is one here."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def is_nan(number: Any) -> bool:
    return number.is_nan() if isinstance(number, Decimal) else bool(number != number)


def is_infinite(number: Any) -> bool:
    return number.is_infinite() if isinstance(number, Decimal) else number in (math.inf, -math.inf)


def is_whole(number: Any) -> bool:
    if isinstance(number, Decimal):
        return number == _EXACT.to_integral_value(number)
    return _fraction(number).denominator == 1


def exact_bits(number: Any) -> int | None:
    """A float of this type holds every whole number below 2**result. Other types give None."""
    if isinstance(number, Rational | Decimal):
        return None
    return int(np.finfo(number.dtype if isinstance(number, np.floating) else float).nmant) + 1


def scaled(number: Any, fraction: int, width: int) -> int:
    """`number * 2**fraction` to the nearest, and a tie to the even one.

    If the result needs more than `width` bits, another number that does may be returned instead,
    since a Decimal such as 1e999999999 would take hours to write out.
    """
    if isinstance(number, Decimal):
        if number and 3 * number.adjusted() > width:
            return 2 << width
        product = _EXACT.multiply(number, 1 << fraction)
        return product.to_integral_value(decimal.ROUND_HALF_EVEN, _EXACT).as_integer_ratio()[0]
    return round(_fraction(number) * (1 << fraction))


def _fraction(number: Any) -> Fraction:
    if isinstance(number, Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    # float() would round NumPy's long double.
    binary = number if isinstance(number, np.floating) else float(number)
    return Fraction(*binary.as_integer_ratio())
