"""`dot` and `@` against NumPy's products of exact numbers."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from partialgc import Array, Bit, Fixed, Int, UInt, dot
from tests.partialgc.language.sweeping import nearest, step, sweep
from tests.partialgc.language.tracing import ands, compiled, result_type

USUAL = Fixed(32, 16)


def array(item, shape):
    return Array(array(item, shape[1:]), shape[0]) if shape else item


def true_product(a, b):
    return np.array(np.array(a, object) @ np.array(b, object)).tolist()


@pytest.mark.parametrize(
    ("left", "right", "result"),
    [
        (Bit(), Bit(), UInt(2)),
        (UInt(2), UInt(3), UInt(6)),
        (Int(2), Int(3), Int(6)),
        (UInt(8), Int(8), Int(17)),
        (Int(40), Bit(), Int(41)),
    ],
    ids=str,
)
def test_a_product_of_integers_is_as_wide_as_the_answer(left, right, result):
    type_, rows = sweep(dot, Array(left, 2), Array(right, 2))
    assert type_ == result
    for a, b, got in rows:
        assert got == true_product(a, b), (a, b)


@pytest.mark.parametrize(
    ("left", "right"), [((3,), (3, 2)), ((2, 3), (3,)), ((2, 3), (3, 4)), ((1, 1), (1, 1))], ids=str
)
def test_vectors_and_matrices_take_numpys_shapes(left, right):
    for a, b, got in sweep(operator.matmul, array(Int(5), left), array(UInt(4), right))[1]:
        assert got == true_product(a, b), (a, b)


@pytest.mark.parametrize(
    ("left", "right"),
    [(Fixed(3, 2), Fixed(2, 1)), (USUAL, USUAL), (UInt(8), Fixed(8, 6))],
    ids=str,
)
def test_a_product_of_fractions_is_rounded_once_and_never_leaves_its_range(left, right):
    type_, rows = sweep(dot, Array(left, 2), Array(right, 2))
    for a, b, got in rows:
        assert got == round(true_product(a, b) / step(type_)) * step(type_), (a, b)


def test_a_named_fixed_stops_at_its_ends_and_a_named_integer_wraps():
    def results(a, b):
        return {"fixed": dot(a, b, Fixed(6, 1)), "integer": dot(a, b, UInt(4))}

    for a, b, got in sweep(results, Array(Int(5), 3), Array(Int(4), 3))[1]:
        true = true_product(a, b)
        assert got == {"fixed": nearest(true, Fixed(6, 1)), "integer": true % 16}


@pytest.mark.parametrize("item", [USUAL, UInt(20)], ids=str)
def test_plain_weights_are_not_rounded_to_the_type(item):
    weights, wide = [0.001, -1 / 3, 250.7], Fixed(50, 16)
    for v, got in sweep(lambda v: dot(v, weights, wide), Array(item, 3))[1]:
        assert abs(got - true_product(v, list(map(Fraction, weights)))) <= step(wide) * 5 / 8


def test_two_plain_items_that_meet_are_multiplied_as_precisely():
    run = compiled(lambda x: dot([x, 0.1], [x, 10**6]), Fixed(8, 4))
    assert run(2) == 100_004


class Column:
    """As pandas' are: no list, but NumPy can read it."""

    def __array__(self, dtype=None, copy=None):
        return np.array([1, -2])


@pytest.mark.parametrize(
    "product",
    [
        lambda v: dot(list(v), (1, -2)),
        lambda v: dot(v, Column()),
        lambda v: v @ [1, -2],
        lambda v: [1, -2] @ v,
        lambda v: v @ np.array([1, -2], np.int8),
        lambda v: np.array([1.0, -2.0]) @ v,
        lambda v: (np.array([[0, 0], [1, -2]]) @ v)[1],
        lambda v: dot([v, [0, 0]], [1, -2])[0],
        lambda v: np.dot(v, [1, -2]),
        lambda v: np.matmul([1, -2], v),
    ],
)
def test_arrays_lists_and_numpys_arrays_mix(product):
    assert compiled(product, Array(UInt(8), 2))([3, 255]) == -507


def test_plain_vectors_give_plain_numbers_even_outside_a_program():
    assert dot([2**70, 1], np.array([3, 4])) == 3 * 2**70 + 4
    assert dot([[1e20, 0.5, -1e20]], [1, 1, 1]) == [0.5]
    assert result_type(lambda x: dot([1, 2], [3, 4], Int(9)), Bit()) == Int(9)


def test_dot_is_cheaper_than_adding_up_rounded_products():
    vector = Array(Fixed(16, 8), 4)
    by_hand = ands(lambda a, b: sum(map(operator.mul, a, b)), vector, vector)
    assert ands(dot, vector, vector) < by_hand
