"""Every operator against Python's integers."""

import itertools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from partialgc import Bit, Bytes, Int, Text, UInt, select
from tests.partialgc.language.sweeping import ends
from tests.partialgc.language.tracing import ands, compiled, quick, result_type

WRAPPING = ["add", "sub", "mul", "floordiv", "mod", "and_", "or_", "xor"]
COMPARING = ["eq", "ne", "lt", "le", "gt", "ge"]
UNARY = ["neg", "pos", "abs", "invert"]


def values(type_):
    low, high = ends(type_)
    return range(low, high + 1)


def wrap(number, type_):
    low = values(type_).start
    return (number - low) % (1 << type_.width) + low


def binary(a, b):
    return {name: getattr(operator, name)(a, b) for name in WRAPPING + COMPARING}


def expected(a, b, type_):
    by_zero = {"floordiv": -1, "mod": a} if b == 0 else {}
    exact = {n: by_zero[n] if n in by_zero else getattr(operator, n)(a, b) for n in WRAPPING}
    wrapped = {name: wrap(number, type_) for name, number in exact.items()}
    return wrapped | {name: getattr(operator, name)(a, b) for name in COMPARING}


def numbers(type_):
    span = values(type_)
    return st.sampled_from([span.start, span.stop - 1, 0]) | st.integers(span.start, span.stop - 1)


SMALL = [(kind(m), kind(n)) for kind in (UInt, Int) for m in range(1, 5) for n in range(1, 5)]
WITH_BITS = [(Bit(), Bit()), (Bit(), UInt(3)), (Int(3), Bit()), (Int(1), Bit()), (Bit(), Int(1))]


@pytest.mark.parametrize(("left", "right"), SMALL + WITH_BITS, ids=str)
def test_binary_operators_match_python_on_every_pair_of_small_values(left, right):
    run = compiled(binary, left, right)
    wider = max(left, right, key=lambda type_: (type_.width, type_ != Bit()))
    assert result_type(operator.add, left, right) == wider
    for a, b in itertools.product(values(left), values(right)):
        assert run(a, b) == expected(a, b, wider), (a, b)


@pytest.mark.medium
@quick
@given(st.sampled_from([UInt, Int]), st.integers(1, 70), st.integers(1, 70), st.data())
def test_binary_operators_match_python_at_any_widths(kind, m, n, data):
    run = compiled(binary, kind(m), kind(n))
    for _ in range(4):
        a, b = data.draw(numbers(kind(m))), data.draw(numbers(kind(n)))
        assert run(a, b) == expected(a, b, kind(max(m, n)))


@pytest.mark.parametrize("type_", [Bit(), Int(1), UInt(4), Int(4)], ids=str)
def test_a_plain_number_works_on_either_side(type_):
    for constant in values(type_):
        run = compiled(lambda x, c=constant: {"r": binary(x, c), "l": binary(c, x)}, type_)
        for x in values(type_):
            assert run(x) == {"r": expected(x, constant, type_), "l": expected(constant, x, type_)}


@quick
@given(st.sampled_from([UInt, Int]), st.integers(1, 70), st.data())
def test_wide_constants_fold_to_the_same_answers(kind, n, data):
    x, c = data.draw(numbers(kind(n))), data.draw(numbers(kind(n)))
    run = compiled(lambda x: {"r": binary(x, c), "l": binary(c, x)}, kind(n))
    assert run(x) == {"r": expected(x, c, kind(n)), "l": expected(c, x, kind(n))}


def test_bools_and_numpy_numbers_are_plain_numbers():
    assert compiled(lambda x: np.int64(3) * x + True, UInt(8))(5) == 16


@pytest.mark.parametrize("type_", [Bit(), UInt(1), Int(1), UInt(5), Int(5)], ids=str)
def test_unary_operators_and_powers_wrap(type_):
    def results(x):
        return [getattr(operator, name)(x) for name in UNARY] + [x**k for k in (0, 1, 2, 5)]

    run = compiled(results, type_)
    for x in values(type_):
        assert run(x) == [wrap(number, type_) for number in results(x)]


@pytest.mark.parametrize("type_", [kind(n) for kind in (UInt, Int) for n in (1, 3, 4, 5)], ids=str)
def test_shifts_keep_the_type_and_run_out_to_zero_or_the_sign(type_):
    secret = compiled(lambda x, k: [x << k, x >> k], type_, UInt(4))
    public = compiled(lambda x: [[x << k, x >> k] for k in range(16)], type_)
    assert result_type(operator.lshift, type_, UInt(32)) == type_
    for x in values(type_):
        wanted = [[wrap(x << k, type_), x >> k] for k in range(16)]
        assert [secret(x, k) for k in range(16)] == public(x) == wanted


@quick
@given(st.sampled_from([UInt, Int]), st.integers(1, 70), st.integers(0, 80), st.data())
def test_shifts_match_python_at_any_width(kind, n, k, data):
    x = data.draw(numbers(kind(n)))
    run = compiled(lambda x, s: [x << s, x >> s, x << k, x >> k, x >> 10**30], kind(n), UInt(9))
    assert run(x, k) == [wrap(x << k, kind(n)), x >> k] * 2 + [-(x < 0)]


def test_a_plain_number_shifted_by_a_secret_takes_its_type():
    run = compiled(lambda k: [1 << k, 200 >> k], UInt(8))
    assert [run(3), run(8)] == [[8, 25], [0, 0]]


@pytest.mark.parametrize("source", [Bit(), UInt(3), Int(3)], ids=str)
def test_casts_extend_by_the_source_s_sign_and_cut_from_the_top(source):
    targets = {"a": Bit(), "b": UInt(2), "c": Int(2), "d": UInt(3), "e": UInt(6), "f": Int(6)}
    run = compiled(lambda x: {name: x.cast(type_) for name, type_ in targets.items()}, source)
    for x in values(source):
        assert run(x) == {name: wrap(x, type_) for name, type_ in targets.items()}


def test_comparisons_give_bits():
    assert {result_type(getattr(operator, name), Int(7), Int(9)) for name in COMPARING} == {Bit()}


@quick
@given(st.text("abé€", max_size=2), st.text("abé€", max_size=2))
def test_text_of_any_size_compares_by_its_utf8(a, b):
    run = compiled(lambda a, b: [a == b, a < b, a == "é"], Text(6), Text(9))
    assert run(a, b) == [a == b, a.encode() < b.encode(), a == "é"]


def test_bytes_take_the_bitwise_operators():
    run = compiled(lambda a, b: [a ^ b, a & b"\x0f\xf0", ~a | b], Bytes(2), Bytes(2))
    assert run(b"\x12\x34", b"\xff\x00") == [b"\xed\x34", b"\x02\x30", b"\xff\xcb"]


@pytest.mark.parametrize("type_", [UInt(37), Int(37)], ids=str)
def test_add_compare_and_select_take_one_and_per_bit(type_):
    counts = [ands(getattr(operator, name), type_, type_) for name in ("add", "sub", "eq", "le")]
    assert counts == [36, 36, 36, 37]
    assert ands(select, Bit(), type_, type_) == 37


def test_constants_fold_equal_work_merges_and_unused_work_is_dropped():
    word = UInt(16)
    assert ands(lambda x: [x * 8, x // 4, x % 16, x + 0, x - x, x << 3], word) == 0
    assert ands(lambda x, y: [x * y, y * x], word, word) == ands(operator.mul, word, word)
    assert ands(lambda x, y: (x * y)[0], word, word) == 1
