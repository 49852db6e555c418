"""No overflow is missed and none is made up, by Python's integers and fractions.

`Both.run` also holds the checked application to the simulation's warnings, input by input.
"""

import functools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest

import partialgc as pgc
from partialgc import Array, Bit, Bytes, Fixed, Int, Record, UInt, cast, select, wrapping
from tests.partialgc.language.overflowing import Both
from tests.partialgc.language.sweeping import cases, ends, step

F, G = Fixed(5, 2), Fixed(4, 3)
INTEGERS = [(UInt(4), UInt(3)), (Int(4), Int(4)), (Int(1), Int(1)), (Bit(), Bit())]
FIXED = [(F, F), (G, F), (F, UInt(3)), (Int(3), G)]
WIDE = [(UInt(33), UInt(33)), (Int(20), Int(33)), (Fixed(24, 9), Fixed(20, 12))]


def same(function):
    return function, function


def of_each(functions, types):
    return [(*pair, it) for pair in functions for it in types]


def cast_to(type_):
    return lambda x: x.cast(type_), lambda x: x


ARITHMETIC = [same(it) for it in (operator.add, operator.sub, operator.mul, operator.floordiv)]
UNARY = [same(operator.neg), same(abs), same(lambda x: x**2), same(lambda x: x**3)]
UNARY += [same(lambda x: x * 3), same(lambda x: 2 - x), same(lambda x: round(x, -1))]
TARGETS = [Bit(), UInt(3), Int(3), UInt(5), Int(5), Fixed(4, 1), Fixed(6, 4)]
OPERATIONS = [
    *of_each([*ARITHMETIC, same(operator.mod)], INTEGERS + FIXED + WIDE),
    *of_each([same(operator.truediv)], [*FIXED, (F, G), WIDE[-1]]),
    *of_each(UNARY, [(UInt(4),), (Int(5),), (Fixed(6, 1),)]),
    *of_each(map(cast_to, TARGETS), [(UInt(5),), (Int(5),), (Fixed(6, 2),)]),
    *of_each([same(operator.lshift)], [(UInt(4), UInt(3)), (Int(4), UInt(3))]),
    *of_each([same(lambda x: x << 2), same(lambda x: x << 9)], [(UInt(4),), (Int(4),)]),
    *of_each([same(lambda x: x / 0.25), same(lambda x: 3 / x), same(lambda x: x**0)], [(F,), (G,)]),
    (*same(lambda x: round(x, 0)), (F,)),
    (np.ceil, math.ceil, (F,)),
    (pgc.exp, lambda x: Fraction(math.exp(x)), (Fixed(7, 3),)),
    (pgc.log, lambda x: Fraction(math.log(x)), (Fixed(6, 4),)),
    *of_each([(pgc.sqrt, lambda x: Fraction(math.sqrt(x)))], [(F,), (Int(4),)]),
    (*same(lambda x, m: pow(x, 2, m)), (Int(3), UInt(3))),
    *of_each([(pgc.sum, sum)], [(Array(UInt(3), 3),), (Array(Int(3), 3),)]),
    *of_each(
        [(lambda v: pgc.sum(v, UInt(2)), sum)], [(Array(it, 4),) for it in (Bit(), Int(2), G)]
    ),
    (lambda v: pgc.sum(v, G), sum, (Array(Int(2), 3),)),
    (lambda v: pgc.dot(v, v[::-1], Int(4)), lambda v: 2 * v[0] * v[1], (Array(Int(4), 2),)),
    (lambda v: pgc.dot(v, [1, 2], F), lambda v: v[0] + 2 * v[1], (Array(F, 2),)),
    (np.sum, sum, (Array(Fixed(256, 0), 2),)),
    (lambda v: np.cumsum(v)[1], sum, (Array(Fixed(256, 0), 2),)),
    *of_each(
        [(lambda i: cast(5, UInt(3))[i], lambda i: [1, 0, 1][range(3).index(i)])],
        [(UInt(3),), (Int(3),), (Bit(),)],
    ),
]


def overflows(answer, values, type_):
    try:
        exact = answer(*values)
    except (ZeroDivisionError, ValueError):
        return True
    rounded = round(exact / step(type_)) * step(type_) if isinstance(type_, Fixed) else int(exact)
    return not ends(type_)[0] <= rounded <= ends(type_)[1]


def hold_to_python(function, answer, types, count):
    both, inputs = Both(function, *types), cases(*types, count=200)
    for values in random.Random(1).sample(inputs, min(count, len(inputs))):
        assert both.overflows(*values) == overflows(answer, values, both.type), values


def mostly_slow(rows):
    """Every fourth is among the quick tests."""
    return [pytest.param(*it, marks=[pytest.mark.slow] * bool(k % 4)) for k, it in enumerate(rows)]


@pytest.mark.parametrize(("function", "answer", "types"), mostly_slow(OPERATIONS))
def test_an_operation_overflows_just_where_python_s_answer_does_not_fit(function, answer, types):
    hold_to_python(function, answer, types, count=16)


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.parametrize(("function", "answer", "types"), OPERATIONS)
def test_overflows_match_python_for_every_input_of_the_small_types(function, answer, types):
    hold_to_python(function, answer, types, count=1024)


# Programs drawn at random. In the model a value is a number, or None once it is wrong.

SMALL = UInt(4)


def arithmetic(function):
    def model(*values):
        try:
            answer = None if None in values else function(*values)
        except ZeroDivisionError:
            return None
        return answer if answer in range(16) else None

    return function, model


def chosen(a, b, c, d):
    return None if None in (a, b) else c if a < b else d


def picked(a, b, c, d):
    return [b, c, d][a] if a in range(3) else None


def write(a, b, c, d):
    items = cast([b, c, c], Array(SMALL, 3))
    items[a] = d
    return items[0]


def sorted_by_key(a, b, c, d):
    records = [cast({"k": k, "v": v}, Record(k=SMALL, v=SMALL)) for k, v in ((a, c), (b, d))]
    return pgc.sort(records, key=lambda it: it["k"], stable=True)[0]["v"]


def both_above(a, b, c, d):
    if any(it is not None and it <= 3 for it in (a, b)):
        return d
    return None if None in (a, b) else c


STEPS = [
    *((2, *arithmetic(it)) for it in (operator.add, operator.sub, operator.mul, operator.xor)),
    (2, *arithmetic(operator.floordiv)),
    (2, pgc.maximum, arithmetic(max)[1]),
    (1, lambda a: a.cast(UInt(3)).cast(SMALL), lambda a: a if a in range(8) else None),
    (2, wrapping()(lambda a, b: a + b), arithmetic(lambda a, b: (a + b) % 16)[1]),
    (4, lambda a, b, c, d: select(a < b, c, d), chosen),
    (
        4,
        lambda a, b, c, d: pgc.maximum([(a, c), (b, d)], key=lambda it: it[0])[1],
        lambda a, b, c, d: chosen(a, b, d, c),
    ),
    (4, sorted_by_key, lambda a, b, c, d: chosen(b, a, d, c)),
    (4, lambda a, *items: cast(items, Array(SMALL, 3))[a], picked),
    (4, write, lambda a, b, c, d: picked(a, d, b, b)),
    (4, lambda a, b, c, d: select((a > 3) & (b > 3), c, d), both_above),
    (4, lambda a, b, c, d: select((a <= 3) | (b <= 3), d, c), both_above),
]


def follow(steps, side, *inputs):
    values = list(inputs)
    for step_, positions in steps:
        values.append(step_[side](*(values[position] for position in positions)))
    return values[-1]


@pytest.mark.parametrize(
    "seed",
    [
        *range(40),
        *(pytest.param(it, marks=[pytest.mark.slow, pytest.mark.longest]) for it in range(40, 600)),
    ],
)
def test_an_overflow_counts_just_where_it_reaches_the_output(seed):
    source = random.Random(seed)
    steps = [
        (it, source.choices(range(k // 2, k + 4), k=it[0]))
        for k, it in enumerate(source.choices(STEPS, k=6))
    ]
    both = Both(lambda *inputs: follow(steps, 1, *inputs), *[SMALL] * 4)
    for _ in range(12):
        inputs = [source.getrandbits(source.randint(1, 4)) for _ in range(4)]
        result, warned, _ = both.run(*inputs)
        assert (None if warned else result) == follow(steps, 2, *inputs), inputs


@pytest.mark.parametrize(
    ("function", "type_", "value"),
    [
        (lambda x: (x * x).cast(UInt(4)) << 1, Fixed(8, 2), 7.5),
        (lambda x: x ** (10**9), UInt(8), 3),
        (lambda x: cast(3, UInt(8)) << x, UInt(40), 2**39),
        (lambda x: pgc.exp(pgc.exp(x)), Fixed(14, 1), 4000),
        (lambda x: functools.reduce(lambda y, _: y * y / 0.75, range(30), x), Fixed(8, 2), 7.25),
    ],
)
def test_a_true_answer_of_any_size_or_kind_gives_a_warning(function, type_, value):
    assert Both(function, type_).overflows(value)


def pair(x):
    return cast([x, 1], Array(UInt(8), 2))


def real(x):
    return x.cast(Fixed(14, 4))


PASSING_ON = [
    *(lambda x: ~x, lambda x: x & 1, lambda x: x >> 1, lambda x: 1 >> x, lambda x: x[7]),
    *(lambda x: x == 1, lambda x: x.cast(UInt(20))[19], lambda x: pgc.concat(x, x), pgc.popcount),
    *(lambda x: x.cast(Bytes(1)), lambda x: x.cast(pgc.Text(1)).length, lambda x: x**0, pgc.sqrt),
    *(lambda x: pgc.sha256(x.cast(Bytes(1)))[0], lambda x: pow(x, 2, 7), lambda x: x % 2),
    *(lambda x: pgc.aes128(bytes(16), pgc.concat(x.cast(Bytes(1)), bytes(15))), real),
    *(lambda x, f=f: f(real(x)) for f in (pgc.sigmoid, pgc.log, round, math.floor, abs)),
    *(lambda x, f=f: f(pair(x)) for f in (np.sum, np.cumsum, np.mean, np.median, np.var, np.std)),
    *(lambda x, f=f: f(pair(x)) for f in (np.argsort, np.argmin, np.any, np.flip, np.sort, np.max)),
    *(lambda x: pair(x) @ [1, 2], lambda x: np.clip(x, 0, 5), lambda x: pair(1)[x % 2]),
    lambda x: pgc.argmax([x.cast(Int(9)), 0]),
]


@pytest.mark.slow
@pytest.mark.parametrize("function", PASSING_ON)
def test_every_function_of_a_wrong_value_is_wrong(function):
    both = Both(lambda x: function(x + 2), UInt(8))
    assert [both.overflows(x) for x in (253, 255)] == [False, True]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: pair(x)[1],
        lambda x: np.add(pair(x), 1)[1],
        lambda x: np.cumsum(np.flip(pair(x)))[0],
        lambda x: np.sum(np.stack([pair(x), pair(1)]), axis=0)[1],
        lambda x: (np.stack([pair(x), pair(1)]) @ [1, 1])[1],
        lambda x: np.where(np.array([0, 1]), pair(x), 7),
        lambda x: cast({"a": x, "b": 1}, Record(a=UInt(8), b=Bit()))["b"],
    ],
)
def test_a_wrong_item_does_not_spoil_its_neighbours(function):
    assert not Both(lambda x: function(x + 2), UInt(8)).overflows(255)


@pytest.mark.parametrize(
    ("function", "type_"),
    [
        (lambda x: pow(x, 65_537, 251), Int(8)),
        (lambda x: pgc.exp(pgc.minimum(x, 2)), Fixed(8, 4)),
        (pgc.sigmoid, Fixed(12, 6)),
        (lambda x: np.std(cast([x, ~x, x], Array(x.type, 3))), Int(6)),
        (lambda x: pgc.hmac_sha256(b"key", x.cast(Bytes(1))), Int(8)),
    ],
)
@pytest.mark.slow
def test_the_library_s_own_wraps_do_not_count(function, type_):
    both = Both(function, type_)
    assert not any(both.overflows(x) for x in ends(type_))
