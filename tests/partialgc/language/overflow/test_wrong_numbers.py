"""Numbers that users got wrong in silence: each is warned of, and the advice mends it."""

import builtins
import math
import re

import numpy as np
import pytest

import partialgc as pgc
from partialgc import Application, Array, CompileError, Fixed, Int, Text, UInt, cast, select
from tests.partialgc.language.overflowing import Both, compile_warnings, outcome
from tests.partialgc.language.tracing import application
from tests.partialgc.language.warned import the_warning, warnings_of

REAL, SHORT, WIDE = Fixed(32, 16), UInt(16), UInt(32)


def softmax(v):
    return np.divide(np.exp(v), np.sum(np.exp(v)))


# Each function takes `to`, which is at first no cast at all, and then the one that is advised.
MISTAKES = {
    "cast": (lambda to, x: to(x, REAL) * 0.5, {WIDE: [41_250]}, 16_384, 20_625),
    "sums": (
        lambda to, v, w: to(np.sum(v)) + np.sum(w),
        {Array(SHORT, 2): [[40_000, 45_000], [30_000, 30_000]]},
        13_928,
        145_000,
    ),
    "mean": (
        lambda to, v: to(np.mean(v)) * 12,
        {Array(SHORT, 3): [[5200, 6100, 7000]]},
        65_536,
        73_200,
    ),
    "mean, twice": (
        lambda to, v: to(np.mean(v)) * 12 * 40,
        {Array(SHORT, 1): [[6100]]},
        65_536,
        2_928_000,
    ),
    "softmax": (
        lambda to, v: softmax(to(v)),
        {Array(REAL, 3): [[11, 14, 12]]},
        [1 / 3] * 3,
        [0.042, 0.844, 0.114],
    ),
    "differences": (
        lambda to, a, b: np.mean(np.subtract(to(a), to(b))),
        {Array(WIDE, 2): [[100, 900], [400, 200]]},
        2_147_483_848,
        200,
    ),
    "percentage": (lambda to, x, y: to(x) * 100 // y, {WIDE: [80_000_000, 100_000_000]}, 37, 80),
    "middle": (lambda to, x, y: (to(x) + y) // 2, {WIDE: [2**31, 2**31]}, 0, 2**31),
    "wide middle": (lambda to, x, y: (to(x) + y) // 2, {UInt(64): [2**63, 2**63]}, 0, 2**63),
    "volume": (lambda to, x, y, z: to(x) * y * z, {UInt(8): [200, 200, 200]}, 0, 8_000_000),
    "running total": (
        lambda to, v: builtins.sum(to(v)),
        {Array(UInt(8), 20): [[250] * 20]},
        136,
        5000,
    ),
    "squares": (
        lambda to, x, y: pgc.sqrt(to(x) ** 2 + to(y) ** 2),
        {REAL: [300, 400]},
        181.019,
        500,
    ),
    "quotient": (lambda to, x, y: to(x) / y, {REAL: [1000, 1 / 64]}, 32_768, 64_000),
    "named total": (
        lambda to, v: pgc.sum(v, to(v[0]).type),
        {Array(UInt(8), 2): [[200, 200]]},
        144,
        400,
    ),
}
DEPEND_ON_THE_VALUES = {"softmax", "wide middle", "squares", "quotient", "named total"}
"""The same source is right for most inputs of its types, so the compiler says nothing."""


def advised(text):
    return eval(re.findall(r"(?:U?Int|Fixed)\([\d, ]+\)", text.partition(";")[2])[-1], vars(pgc))


def casting(wider):
    def to(x, type_=None):
        type_ = wider or type_
        if type_ and isinstance(x.type, Array):
            type_ = Array(type_, x.type.n)
        return x.cast(type_) if type_ else x

    return to


@pytest.mark.parametrize("name", MISTAKES)
def test_a_wrong_number_is_warned_of_or_declined_and_the_advice_mends_it(name):
    function, inputs, got, right = MISTAKES[name]
    ((type_, values),) = inputs.items()

    def attempt(wider):
        both = Both(lambda *secrets: function(casting(wider), *secrets), *[type_] * len(values))
        return both.compile_warnings, *both.run(*values)

    compiled, result, simulated, declined = attempt(None)
    assert result == pytest.approx(got, abs=0.001)
    assert len(compiled) == (name not in DEPEND_ON_THE_VALUES)
    assert simulated
    assert declined.startswith("overflow: ")
    for wider in {advised(text) for text in (*compiled, simulated[0])}:
        assert attempt(wider) == ([], pytest.approx(right, abs=0.001), [], None)


@pytest.mark.parametrize(
    ("function", "type_", "value", "right"),
    [
        (np.square, Array(UInt(8), 2), [200, 3], [40_000, 9]),
        (lambda m: np.multiply(m, 100), Array(Array(UInt(8), 2), 1), [[200, 3]], [[20_000, 300]]),
        (softmax, Array(REAL, 3), [11, 14, 12], [0.042, 0.844, 0.114]),
        (lambda v: pgc.exp(v)[0] > 32_767, Array(REAL, 1), [11], True),
    ],
)
def test_the_advice_for_an_array_can_be_copied_as_it_stands(function, type_, value, right):
    both = Both(function, type_)
    _, simulated, _ = both.run(value)
    texts = [*both.compile_warnings, *simulated]
    (written,) = {re.search(r"for an array, (x\.cast.*\))\. If", text)[1] for text in texts}
    mended = Both(lambda x: function(eval(written, vars(pgc), {"x": x})), type_)
    result, warned, _ = mended.run(value)
    assert not warned
    assert np.allclose(result, right, rtol=0, atol=0.001)


def test_a_cast_that_cuts_an_array_s_items_advises_an_array():
    both = Both(lambda v: v.cast(Array(UInt(8), 2)), Array(SHORT, 2))
    assert "x.cast(Array(UInt(16), 2))" in both.run([1, 300])[1][0]


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda v: v.cast(Fixed(38, 16)), "x.cast(Array(Fixed(38, 16), 3))"),
        (lambda v: v / np.sum(v), "np.divide(a, b)"),
    ],
)
def test_an_error_says_how_to_do_it_to_each_item(function, advice):
    with pytest.raises(CompileError, match=re.escape(advice)):
        application(function, Array(REAL, 3)).compile()


def test_a_sum_of_differences_is_advised_to_cast_them_and_not_only_the_total():
    def total(to, a, b):
        return pgc.sum(to(x) - to(y) for x, y in zip(a, b, strict=True))

    pair = [Array(WIDE, 2)] * 2
    (warning,) = Both(lambda *it: total(casting(None), *it), *pair).compile_warnings
    assert "cast both first" in warning
    mended = Both(lambda *it: total(casting(advised(warning)), *it), *pair)
    assert mended.compile_warnings == []
    assert mended.run([100, 200], [400, 900]) == (-1000, [], None)


def dice(to, checked=False):
    app = Application("dice", checked=checked)

    @app.program()
    def throw(run):
        run.evaluator_output("eyes", to(run.random_below(6) + 1) + (run.random_below(6) + 1))

    warned, game = compile_warnings(app), app.simulate(seed=1)
    return warned, [outcome(game.run, "throw") for _ in range(300)]


def test_two_dice_are_warned_of_or_declined_and_the_advice_gives_two_to_twelve():
    (compiled,), throws = dice(casting(None))
    simulated = [text for _, texts in throws for text in texts]
    assert {advised(text) for text in (compiled, *simulated)} == {UInt(4)}
    declined = [isinstance(result, str) for result, _ in dice(casting(None), checked=True)[1]]
    assert declined == [bool(texts) for _, texts in throws]

    warned, throws = dice(casting(UInt(4)))
    assert not warned
    assert not any(texts for _, texts in throws)
    assert {result["eyes"] for result, _ in throws} == set(range(2, 13))


@pytest.mark.parametrize(
    ("function", "type_", "value", "right"),
    [
        (lambda to, x: to(x) * 0.5, WIDE, 2**32 - 1, 2**31 - 0.5),
        (lambda to, x: to(x) * 250.5, SHORT, 65_535, 16_416_517.5),
        (lambda to, x: to(x) - 0.5, Int(20), -(2**19), -(2**19) - 0.5),
        (lambda to, x: to(x) // 0.25, SHORT, 65_535, 262_140),
        (lambda to, x: to(x) / 0.125, SHORT, 65_535, 524_280),
        (lambda to, x: 1_000_000 / to(x), UInt(4), 1, 1_000_000),
        (lambda to, x: to(x) > 0.5, WIDE, 2**32 - 1, True),
        (lambda to, x: to(x) + 1e6, REAL, 32_000, 1_032_000),
        (lambda to, x: pgc.exp(to(x)), UInt(4), 15, math.exp(15)),
        (lambda to, x: pgc.log(to(x)), WIDE, 2**32 - 1, math.log(2**32)),
        (lambda to, x: (pgc.sqrt if to(x) is not x else math.sqrt)(to(x)), WIDE, 2**30, 2**15),
        (lambda to, x: to(select(x, 1000, 0)) * 100, pgc.Bit(), True, 100_000),
        (
            lambda to, x: pgc.dot([x, x], [1.5, 2], None if to(x) is x else to(x).type),
            SHORT,
            60_000,
            210_000,
        ),
        (
            lambda to, x: select(x, 1e6 if to(x) is x else cast(1e6, to(x).type), 0.5),
            pgc.Bit(),
            True,
            1e6,
        ),
    ],
)
def test_the_type_that_an_error_advises_holds_the_value(function, type_, value, right):
    with pytest.raises(CompileError) as caught:
        application(lambda x: function(casting(None), x), type_).compile()
    both = Both(lambda x: function(casting(advised(str(caught.value))), x), type_)
    assert both.compile_warnings == []
    assert both.run(value) == (pytest.approx(right, abs=0.001), [], None)


def test_an_error_does_not_simply_advise_a_cast_that_may_lose():
    with pytest.raises(CompileError, match=r"declare a UInt\(32\) for it, or if it surely fits"):
        warnings_of("run.save(count, wide)")


@pytest.mark.parametrize(
    "body",
    [
        "run.require(len(given(Text(12))) >= 8, 'too short')",
        "maximum([given(Text(12)), given(Text(12))], key=len)",
        "given(Text(12))[-1]",
        "given(Text(12))[-3:]",
    ],
)
def test_a_text_that_is_taken_to_be_full_is_warned_of(body):
    assert "x.length" in the_warning(body)


def test_going_over_a_text_s_bytes_is_not():
    loops = "list(t), [*t], sorted(range(1, len(t) - 1)), tuple(reversed(t)), len(items), t.type.n"
    assert warnings_of(f"t = given(Text(4))\n{loops}") == []


@pytest.mark.parametrize("size", [1, 4, 7, 12])
def test_a_text_s_length_is_its_number_of_bytes(size):
    both = Both(lambda text: text.length, Text(size))
    for text in "", "a", "abc", "é", "añb", "x" * size:
        if len(text.encode()) <= size:
            assert both.run(text) == (len(text.encode()), [], None)


def test_a_zero_byte_inside_a_text_counts_as_it_does_for_the_client_that_reads_it():
    assert Both(lambda x: x.cast(Text(4)).length, pgc.Bytes(4)).run(b"a\0b\0")[0] == 3


def test_only_a_text_has_a_length():
    with pytest.raises(CompileError, match="has no attribute 'length'"):
        warnings_of("items.length")
