"""`sqrt`, `exp`, `log` and `sigmoid` against Python, over each type's whole range."""

import decimal
import math
import random
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

from partialgc import Array, Bit, CompileError, Fixed, Int, UInt, exp, log, sigmoid, sqrt
from tests.partialgc.language.sweeping import cases, clamp, ends, nearest, step, sweep
from tests.partialgc.language.tracing import application, compiled

USUAL = Fixed(32, 16)
SMALL = [Fixed(bits, fraction) for bits in (2, 3, 5) for fraction in range(bits)]
WIDE = [Fixed(16, 8), USUAL, Fixed(32, 0), Fixed(32, 31), Fixed(64, 32)]
TYPES = [
    *SMALL,
    Fixed(10, 5),
    *WIDE,
    pytest.param(Fixed(128, 100), marks=pytest.mark.slow),
    pytest.param(Fixed(256, 128), marks=[pytest.mark.slow, pytest.mark.longest]),
]


def precisely(method, x):
    """`math` has too few digits for the wide types."""
    with decimal.localcontext(prec=90):
        return Fraction(method(Decimal(x.numerator) / x.denominator))


def spread(type_, low, high):
    """The type's usual cases, and more where the function neither vanishes nor overflows."""
    source = random.Random(3)
    between = (low + (high - low) * Fraction(source.getrandbits(300), 2**300) for _ in range(150))
    return list({*cases(type_), *((nearest(x, type_),) for x in between)})


@pytest.mark.parametrize("type_", [Bit(), UInt(1), UInt(9), UInt(10), Int(7), UInt(65)], ids=str)
def test_the_root_of_an_integer_is_rounded_down_and_zero_below_zero(type_):
    top = math.isqrt(ends(type_)[1]) ** 2
    result, rows = sweep(sqrt, type_, inputs=[*cases(type_), (top,), (top - 1,)])
    assert result == type_
    for x, got in rows:
        assert got == math.isqrt(max(x, 0)), x


@pytest.mark.parametrize("type_", TYPES, ids=str)
def test_the_root_of_a_fixed_is_the_nearest_value_and_zero_below_zero(type_):
    result, rows = sweep(sqrt, type_)
    assert result == type_
    for x, got in rows:
        assert got == nearest(precisely(Decimal.sqrt, max(x, 0)), type_), x


@pytest.mark.parametrize("type_", TYPES, ids=str)
def test_exp_is_within_a_step_and_stops_at_the_greatest_value(type_):
    whole = type_.bits - type_.fraction
    result, rows = sweep(exp, type_, inputs=spread(type_, -type_.fraction - 1, whole))
    assert result == type_
    for x, got in rows:
        true = precisely(Decimal.exp, max(-200, min(x, 200)))
        assert abs(got - clamp(true, type_)) < step(type_), x


@pytest.mark.parametrize("type_", TYPES, ids=str)
def test_log_is_within_a_step_and_the_least_value_from_zero_down(type_):
    result, rows = sweep(log, type_, inputs=spread(type_, 0, 4))
    assert result == type_
    for x, got in rows:
        true = precisely(Decimal.ln, x) if x > 0 else ends(type_)[0]
        assert abs(got - clamp(true, type_)) < step(type_), x


def sigmoid_error(x, got):
    return abs(got - (1 + math.tanh(x / 2)) / 2)


@pytest.mark.parametrize("type_", TYPES, ids=str)
def test_sigmoid_is_within_a_thousandth_everywhere(type_):
    result, rows = sweep(sigmoid, type_, inputs=spread(type_, -9, 9))
    assert result.fraction == max(type_.fraction, 10)
    assert max(sigmoid_error(x, got) for x, got in rows) < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("type_", [Fixed(15, 10), Fixed(18, 13)], ids=str)
def test_sigmoid_never_falls_and_is_within_a_thousandth_at_every_point_of_its_curve(type_):
    """It reads 13 bits after the point, and is flat from 8 on. A result has at least 10."""
    reach = 33 << type_.fraction - 2
    _, rows = sweep(sigmoid, type_, inputs=[(n * step(type_),) for n in range(-reach, reach)])
    assert max(sigmoid_error(x, got) for x, got in rows) < 0.001
    assert all(a <= b for (_, a), (_, b) in pairwise(rows))


def test_the_round_answers_are_exact():
    run = compiled(lambda x: [sqrt(x), x**0.5, exp(x - 1), log(x), sigmoid(x - 1)], USUAL)
    assert run(1) == [1, 1, 1, 0, 0.5]
    assert compiled(lambda x: [sigmoid(-x), sigmoid(x)], USUAL)(8) == [0, 1]


def test_arrays_and_lists_go_item_by_item():
    run = compiled(
        lambda m: {"array": sqrt(m), "list": sqrt([m[0][0], 4])}, Array(Array(USUAL, 2), 1)
    )
    assert run([[9, 2.25]]) == {"array": [[3, 1.5]], "list": [3, 2]}


def test_plain_numbers_give_floats_even_outside_a_program():
    got = [sqrt(2), exp(Decimal("1.5")), log(np.int8(10)), sigmoid(np.array(1.0)), sigmoid(-1e9)]
    assert got == pytest.approx([2**0.5, math.exp(1.5), math.log(10), 1 / (1 + 1 / math.e), 0])


@pytest.mark.parametrize(("function", "x"), [(sqrt, -1), (log, 0), (log, -1), (exp, 710)])
def test_a_plain_number_with_no_finite_answer_is_a_mistake(function, x):
    with pytest.raises(CompileError, match="not a finite number"):
        function(x)


def test_the_authors_decimal_context_leaves_the_circuit_alone():
    usual = application(lambda x: x * log(3), USUAL).hash
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_UP):
        assert application(lambda x: x * log(3), USUAL).hash == usual
