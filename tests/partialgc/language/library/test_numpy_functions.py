"""NumPy's functions on secrets give what they give on plain numbers."""

import numpy as np
import pytest

from partialgc import Array, Bytes, Fixed, Int, ProgramWarning, UInt
from tests.partialgc.language.sweeping import step, sweep
from tests.partialgc.language.tracing import compiled, result_type
from tests.partialgc.language.warned import the_warning

USUAL = Fixed(32, 16)
MATRIX, VECTOR = Array(Array(Int(8), 3), 2), Array(Fixed(16, 6), 3)
M, V = [[3, -1, 3], [0, 5, -7]], [1.5, -2.25, 2.5]
PLAIN = np.array([2, -1, 4])


def cases(text):
    """Each line is an expression in the matrix `m` and the vector `v`."""
    return pytest.mark.parametrize("source", [line.strip() for line in text.strip().splitlines()])


def both_ways(source):
    """Pairs of our answer and NumPy's. A Python list holds several, each of its own type."""

    def answers(m, v):
        result = eval(source, {"np": np, "PLAIN": PLAIN, "m": m, "v": v})
        return {f"a{k}": it for k, it in enumerate(result if type(result) is list else [result])}

    ours, true = compiled(answers, MATRIX, VECTOR)(M, V), answers(np.array(M), np.array(V))
    return zip(ours.values(), true.values(), strict=True)


@cases("""
    np.add(m, v)
    np.subtract(1, m)
    [v * PLAIN, PLAIN * v, v - PLAIN, PLAIN + v, v / PLAIN, np.float32(0.5) * PLAIN * v]
    np.float64(0.5) * v[0]
    list(np.divmod(m, PLAIN))
    [np.floor_divide(v, 2), np.remainder(v, 2), np.power(v, np.array([0, 1, 2]))]
    [np.negative(v), np.positive(v), np.abs(v), np.fabs(v), np.square(v)]
    [np.bitwise_and(m, 6), np.bitwise_or(m, 6), np.bitwise_xor(m, 6), np.invert(m)]
    [np.left_shift(m, 2), np.right_shift(m, 1)]
    [f(m, 3) for f in (np.equal, np.not_equal, np.less, np.less_equal)]
    [f(m, 3) for f in (np.greater, np.greater_equal)]
    [f(m, m[1]) for f in (np.logical_and, np.logical_or, np.logical_xor)]
    np.logical_not(m)
    [np.minimum(m, v), np.maximum(m, v)]
    [f(v) for f in (np.floor, np.ceil, np.trunc, np.rint, np.round, np.around)]
    [np.clip(v, -1, 2), np.clip(v, None, 2)]
    np.where(np.less(m, 1), v, 0.5)
    [np.where(v > 0, v, 0), np.sum(m == 3), np.sum(v >= 1.5), np.all(m != 9)]
    [m == 3, m != 3, m < 3, m <= 3, m > 3, m >= 3, 3 > m, np.int64(3) == m, v < 2.5]
    [m == m[0][0], m[0][0] <= m, v[0] < PLAIN, PLAIN < v[0], m[0][1] == PLAIN]
    np.where(m, 1, 0)
    np.where(v[0] > 1, m, 9)
    np.where([True, False, True], v, PLAIN)
    [np.dot(m, v), np.dot(v, np.transpose(m))]
    np.dot(v, 2)
    [np.array_equal(m, it) for it in (m, m[::-1], m[0])]
    [f(m) for f in (np.min, np.max, np.amin, np.amax)]
    [np.argmin(m), np.argmax(m), np.count_nonzero(m)]
    np.argmax(m, axis=1)
    np.argmin(m, 0)
    [np.all(m, axis=-1), np.any(m, axis=1)]
    [np.sum(m, axis=0), np.cumsum(v), np.median(m, axis=0), np.average(m, axis=0)]
    [np.cumsum(m, axis=0), np.sort(m), np.sort(m, axis=0)]
    np.argsort(m, kind="stable")
    [*np.shape(m), np.ndim(m), np.size(m)]
    [np.reshape(m, (3, 2)), np.transpose(m)]
    [np.ravel(m), np.concatenate([m[0], [1, 2]]), np.hstack([m[1], v]), np.append(m, 4)]
    [np.flip(m), np.roll(m, 1), np.stack([m[1], m[0]]), np.vstack([m[1], PLAIN])]
    [np.take(m, [5, 0]), np.diagonal(m), np.repeat(m[0][:1], 2), np.tile(m[0][:1], 2)]
""")
def test_the_answer_is_numpys(source):
    for got, true in both_ways(source):
        assert got == np.array(true).tolist()


@cases("""
    [np.sqrt(np.abs(v)), np.exp(v), np.log(np.abs(v)), np.round(v, 1), np.divide(m[0], v)]
    [np.sqrt(m[0][0]), np.log(m[0][0])]
    [np.mean(m, axis=1), np.std(m, 1), np.var(m, axis=1, ddof=1)]
""")
def test_a_fraction_is_within_a_step_of_numpys(source):
    for got, true in both_ways(source):
        assert got == pytest.approx(true, abs=2**-VECTOR.item.fraction)


@pytest.mark.parametrize("item", [UInt(2), Int(20), Fixed(3, 2), Fixed(12, 4)], ids=str)
def test_statistics_are_within_a_step_over_the_whole_range(item):
    functions = {"mean": np.mean, "median": np.median, "var": np.var, "std": np.std}
    functions |= {"sample": lambda v: np.std(v, ddof=2), "sum": np.sum}
    type_, rows = sweep(lambda v: {k: f(v) for k, f in functions.items()}, Array(item, 3))
    for v, got in rows:
        for name, function in functions.items():
            true = function(np.array(v, float))
            assert abs(got[name] - true) <= step(type_.fields[name]) * 0.7 + true * 1e-15, (name, v)


def test_the_sum_and_mean_of_many_integers_do_not_wrap():
    run = compiled(lambda v: {"sum": np.sum(v), "mean": np.mean(v)}, Array(UInt(20), 200))
    assert run([50_000] * 200) == {"sum": 10_000_000, "mean": 50_000}


def test_a_fraction_of_integers_has_16_bits_after_the_point():
    assert result_type(np.mean, Array(UInt(8), 2)) == USUAL
    assert result_type(np.sqrt, UInt(32)) == Fixed(49, 16)


def test_a_numpy_array_equals_a_secret_array_or_bytes_as_a_whole():
    plain = np.array([1, 2])
    types = Array(UInt(8), 2), Bytes(2)
    with pytest.warns(ProgramWarning):
        run = compiled(lambda v, b: [plain == v, v != plain, plain == b], *types)
    assert run([1, 2], b"\1\3") == [True, False, False]


@pytest.mark.parametrize(
    "body", ["items == np.arange(20)", "np.arange(20) != items", "np.equal(np.arange(20), items)"]
)
def test_comparing_with_a_numpy_array_as_a_whole_is_warned_of(body):
    assert "np.equal(secret, plain)" in the_warning(body)


def test_a_secret_can_be_put_into_an_array_of_objects():
    def stored(x):
        held = np.zeros(2, object)
        np.put(held, 1, x)
        return list(held)

    assert compiled(stored, UInt(8))(9) == [0, 9]
