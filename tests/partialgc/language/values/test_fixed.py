"""The operators of `Fixed` against Python's fractions."""

import math
import operator
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import partialgc
from partialgc import Array, Bit, Fixed, Int, UInt, cast, select
from tests.partialgc.language.sweeping import clamp, ends, nearest, step, sweep
from tests.partialgc.language.tracing import ands, compiled, result_type

USUAL = Fixed(32, 16)
SMALL = [Fixed(2, 0), Fixed(2, 1), Fixed(4, 0), Fixed(5, 2), Fixed(4, 3)]
PAIRS = [
    *((type_, type_, type_) for type_ in (*SMALL, USUAL, Fixed(70, 61))),
    (Fixed(4, 1), Fixed(4, 3), Fixed(6, 3)),
    (Fixed(4, 2), UInt(3), Fixed(6, 2)),
    (Int(4), Fixed(4, 2), Fixed(6, 2)),
    (Fixed(4, 3), Bit(), Fixed(5, 3)),
    (UInt(20), USUAL, Fixed(37, 16)),
]
COMPARING = ["eq", "ne", "lt", "le", "gt", "ge"]


def apply(names, a, b):
    return {name: getattr(operator, name)(a, b) for name in names}


def quotient(a, b, type_):
    return nearest(Fraction(a) / b, type_) if b else clamp(a * 2**600, type_)


@pytest.mark.parametrize(("left", "right", "common"), PAIRS, ids=str)
def test_sums_differences_and_products_are_the_nearest_value_in_range(left, right, common):
    names = ["add", "sub", "mul"]
    type_, rows = sweep(lambda a, b: apply(names, a, b), left, right)
    assert set(type_.fields.values()) == {common}
    for a, b, got in rows:
        assert got == {k: nearest(x, common) for k, x in apply(names, a, b).items()}, (a, b)


@pytest.mark.parametrize(("left", "right", "common"), PAIRS, ids=str)
def test_a_quotient_is_the_nearest_value_and_by_zero_an_end_or_zero(left, right, common):
    type_, rows = sweep(operator.truediv, left, right)
    assert type_ == (common if isinstance(right, Fixed) else left)
    for a, b, got in rows:
        assert got == quotient(a, b, type_), (a, b)


@pytest.mark.parametrize(("left", "right", "common"), PAIRS, ids=str)
def test_comparisons_are_exact_and_divmod_is_pythons(left, right, common):
    _, rows = sweep(lambda a, b: apply([*COMPARING, "floordiv", "mod"], a, b), left, right)
    for a, b, got in rows:
        whole, rest = divmod(a, b) if b else (-1, a)
        assert got == apply(COMPARING, a, b) | {"floordiv": clamp(whole, common), "mod": rest}


@pytest.mark.parametrize("type_", [Fixed(8, 3), USUAL], ids=str)
@pytest.mark.parametrize("plain", [3, -0.7, 0.001, Fraction(1, 3), 1e9], ids=str)
def test_a_plain_factor_or_divisor_is_not_rounded_to_the_type(type_, plain):
    _, rows = sweep(lambda x: [x * plain, plain * x, x / plain, plain / x], type_)
    c = Fraction(plain)
    for x, got in rows:
        for result, true in zip(got, [x * c, x * c, x / c, c / (x or 2**-600)], strict=True):
            assert abs(result - clamp(true, type_)) <= step(type_) * 5 / 8, x


@pytest.mark.parametrize("plain", [2, -0.3, Decimal("1.7"), np.float32(0.6), np.int8(-4)], ids=str)
def test_a_plain_term_or_bound_is_rounded_as_an_input_is(plain):
    type_, names = Fixed(6, 3), ["add", "sub", *COMPARING]
    c = nearest(float(plain), type_)
    _, rows = sweep(lambda x: [apply(names, x, plain), apply(names, plain, x)], type_)
    for x, got in rows:
        true = apply(names, x, c), apply(names, c, x)
        assert got == [{k: clamp(it, type_) for k, it in side.items()} for side in true]


@pytest.mark.parametrize("type_", [*SMALL, USUAL], ids=str)
def test_signs_and_rounding_to_whole_numbers_are_pythons(type_):
    def results(x):
        whole = [math.floor(x), math.ceil(x), math.trunc(x), round(x)]
        return {"signs": [-x, +x, abs(x)], "whole": whole}

    result, rows = sweep(results, type_)
    assert result.fields["whole"].item == Int(type_.bits - type_.fraction + 1)
    for x, got in rows:
        assert got == results(x) | {"signs": [clamp(it, type_) for it in results(x)["signs"]]}


@pytest.mark.parametrize("type_", [Fixed(10, 4), USUAL, UInt(8), Int(8), UInt(300)], ids=str)
def test_rounding_to_decimal_digits_is_pythons_as_near_as_the_type_allows(type_):
    _, rows = sweep(lambda x: [round(x, digits) for digits in (-1, 0, 2)], type_)
    for x, got in rows:
        assert got == [nearest(round(x, digits), type_) for digits in (-1, 0, 2)], x


@pytest.mark.parametrize("type_", [Fixed(8, 5), Fixed(4, 3), USUAL], ids=str)
def test_a_power_rounds_each_of_its_products(type_):
    for x, got in sweep(lambda x: [x**0, x**1, x**2.0, x**3], type_)[1]:
        square = nearest(x * x, type_)
        assert got == [clamp(1, type_), x, square, nearest(square * x, type_)]


@pytest.mark.parametrize("source", [Bit(), UInt(6), Int(6), Fixed(7, 3), Fixed(5, 4), USUAL])
def test_a_cast_to_a_fixed_gives_the_nearest_value_in_range(source):
    targets = [*SMALL, Fixed(12, 6), Fixed(64, 32)]
    _, rows = sweep(lambda x: {f"t{k}": x.cast(it) for k, it in enumerate(targets)}, source)
    for x, got in rows:
        assert list(got.values()) == [nearest(x, it) for it in targets], x


@pytest.mark.parametrize("source", [Fixed(8, 2), Fixed(4, 3), USUAL], ids=str)
def test_a_cast_to_an_integer_drops_the_fraction_and_stays_in_range(source):
    targets = [Bit(), UInt(3), Int(1), Int(3), UInt(40), Int(40)]
    _, rows = sweep(lambda x: {f"t{k}": x.cast(it) for k, it in enumerate(targets)}, source)
    for x, got in rows:
        assert list(got.values()) == [clamp(int(x), it) for it in targets], x


def test_a_sum_widens_to_hold_the_total_unless_a_type_is_named():
    items, narrow = Array(Fixed(3, 1), 3), Fixed(3, 0)
    type_, rows = sweep(lambda v: {"own": partialgc.sum(v), "in": partialgc.sum(v, narrow)}, items)
    assert type_.fields == {"own": Fixed(5, 1), "in": narrow}
    for v, got in rows:
        assert got == {"own": sum(v), "in": nearest(sum(v), narrow)}


def test_a_choice_keeps_the_value_of_either_side():
    run = compiled(lambda c, x, n: [select(c, x, n), select(c, 0.25, x)], Bit(), USUAL, UInt(20))
    assert run(True, -1.5, 10**6) == [-1.5, 0.25]
    assert run(False, -1.5, 10**6) == [10**6, -1.5]


def test_a_fixed_comes_back_as_a_float():
    run = compiled(lambda x: x * cast(0.5, USUAL), USUAL)
    assert run(0.1) == 3277 / 2**16
    assert type(run(ends(USUAL)[0])) is float


def test_the_widest_type_multiplies_exactly():
    widest = Fixed(256, 128)
    for x, got in sweep(lambda x: x * 3, widest)[1]:
        assert got == clamp(3 * x, widest)


def test_a_product_takes_at_most_2200_ands():
    assert result_type(operator.mul, USUAL, USUAL) == USUAL
    assert 1024 < ands(operator.mul, USUAL, USUAL) <= 2200
