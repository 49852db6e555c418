"""The functions that stand in for those of `math`, and for `pow` and NumPy's `dot`.

Given plain numbers, they give a plain number, the same on every machine.
"""

import builtins
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from partialgc.language.gates import elementary
from partialgc.language.gates.ranges import ends_of, fixed_for
from partialgc.language.library.functions import cast
from partialgc.language.overflow import detection, faults
from partialgc.language.overflow.wider_types import note_array
from partialgc.language.trace import mistake
from partialgc.language.values import fixed, linear, modular
from partialgc.language.values.plain import is_list, rational
from partialgc.language.values.secret import Secret
from partialgc.language.values.typed import operand, wires_of
from partialgc_protocol.circuits.types import Array, Fixed, Type

_FLOAT_EXP_LIMIT = Fraction(800)
"""Further from zero than this, `exp` is past a float's range."""
_ADVISED_EXP_LIMIT = 32
"""No `Fixed` holds `exp` of every value of most integer types, so advice covers x up to this."""


def sqrt(x: Any) -> Any:
    """The root of a `Fixed`, or that of an integer rounded down. Below zero it is 0."""
    return _each("sqrt", x, lambda x: Secret(*fixed.root(x)), math.sqrt)


def exp(x: Any) -> Any:
    """e to the power of a `Fixed`, or its type's greatest value if that is less."""
    return _each("exp", x, _secret_exp, _plain_exp)


def log(x: Any) -> Any:
    """The natural logarithm of a `Fixed`. From zero down it is the type's least value."""
    return _each("log", x, _secret_log, elementary.plain_log)


def sigmoid(x: Any) -> Any:
    """`1 / (1 + exp(-x))` of a `Fixed`, within 0.001."""
    return _each("sigmoid", x, _secret_sigmoid, lambda x: 1 / (1 + _plain_exp(-x)))


def dot(a: Any, b: Any, type: Type | None = None) -> Any:
    """`a @ b` of vectors and matrices, in `type` or else in one that holds the true answer."""
    if type is None and not (linear.has_secret(a) or linear.has_secret(b)):
        return linear.plain_product(a, b)
    return Secret(*linear.product(a, b, type))


def pow(base: Any, exp: Any, mod: Any = None) -> Any:
    """As Python's own, which cannot take a modulus and a secret unless the base is secret."""
    if mod is not None and any(isinstance(value, Secret) for value in (base, exp, mod)):
        return Secret(*modular.power(base, exp, mod))
    return builtins.pow(base, exp, mod)


def _each(
    name: str, x: Any, secret: Callable[[Secret], Secret], plain: Callable[[Fraction], Any]
) -> Any:
    """Applies a function item by item. An array gives an array, and a list a list."""
    if isinstance(x, np.ndarray):
        x = x.tolist()
    if is_list(x):
        return [_each(name, item, secret, plain) for item in x]
    if isinstance(x, Secret) and isinstance(x.type, Array):
        note_array(x.type)
        items = _each(name, list(x), secret, plain)
        return cast(items, Array(items[0].type, len(items)))
    fixed.check_numbers(f"{name}()", [x])
    if isinstance(x, Secret):
        return secret(x)
    try:
        return float(plain(rational(x)))
    except (ValueError, OverflowError):
        raise mistake(f"{name}() of this plain number is not a finite number") from None


def _secret_exp(x: Secret) -> Secret:
    type_, exact = _fixed_type("exp", x), fixed.exact(x)

    def saturates() -> int:
        return exact.outside(None, elementary.plain_log(ends_of(type_)[1] + _half_step(type_)))

    wires = elementary.exp(exact, type_)
    return Secret(type_, detection.track("exp", [operand(x)], type_, wires, saturates))


def _secret_log(x: Secret) -> Secret:
    type_, exact = _fixed_type("log", x), fixed.exact(x)

    def saturates() -> int:
        return exact.outside(_plain_exp(ends_of(type_)[0] - _half_step(type_)), None)

    wires = elementary.log(exact, type_)
    return Secret(type_, detection.track("log", [operand(x)], type_, wires, saturates))


def _half_step(type_: Fixed) -> Fraction:
    return Fraction(1, 2 << type_.fraction)


def _secret_sigmoid(x: Secret) -> Secret:
    type_ = elementary.sigmoid_type(_fixed_type("sigmoid", x))
    return Secret(type_, faults.propagate(elementary.sigmoid(fixed.exact(x), type_), wires_of(x)))


def _fixed_type(name: str, x: Secret) -> Fixed:
    if not isinstance(x.type, Fixed):
        ends = ends_of(x.type)
        advice = f"{name}(x.cast({fixed_for(*ends)}))"
        if name == "exp":
            limit = min(ends[1], _ADVISED_EXP_LIMIT)
            wider = fixed_for(*ends, _plain_exp(Fraction(limit)))
            advice = f"exp(x.cast({wider})), which holds the result for x up to {limit}"
        raise mistake(f"{name}() takes a Fixed, not {x.type}; write {advice}")
    return x.type


def _plain_exp(x: Fraction) -> Fraction:
    return elementary.plain_exp(max(-_FLOAT_EXP_LIMIT, min(x, _FLOAT_EXP_LIMIT)))
