"""Recognises the plain Python and NumPy values that a program mixes with secrets."""

from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from partialgc.language.trace import mistake


def rational(value: Any) -> Fraction:
    if is_whole(value):
        return Fraction(int(value))
    try:
        return Fraction(value if isinstance(value, Rational | Decimal) else float(value))
    except (ValueError, OverflowError):
        raise mistake("a constant is NaN or infinite, which no Fixed holds") from None


def is_whole(value: object) -> bool:
    return isinstance(value, Integral | np.bool_)


def is_real(value: object) -> bool:
    return isinstance(value, Real | Decimal | np.bool_)


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray)
