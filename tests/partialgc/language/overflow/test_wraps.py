"""Integers that probably wrap are warned of, and ordinary arithmetic is not."""

import builtins
import operator
import re
import warnings

import numpy as np
import pytest

import partialgc as pgc
from partialgc import Array, Bit, CompileError, Int, ProgramWarning, UInt, wrapping
from tests.partialgc.language.sweeping import ends
from tests.partialgc.language.tracing import application, compiled
from tests.partialgc.language.warned import the_warning, warnings_of

WRAPS = [
    # Counting
    ("n = 0\nfor item in items:\n    n += item == 7 #!", "counts in one bit.*sum\\(bits\\)"),
    ("builtins.sum(item == 7 for item in items)", "counts in one bit"),
    ("(x > y) - (x < y)", r"Int\(2\)"),
    ("-c", r"Int\(2\)"),
    ("n = cast(0, UInt(4))\nfor it in items[:16]:\n    n += it == 7 #!", r"wrap in UInt\(4\)"),
    ("n = cast(0, UInt(4))\nfor it in items:\n    n = select(it > 7, n + 1, n) #!", "wrap"),
    ("n = cast([0], Array(UInt(4), 1))\nfor it in items:\n    n[0] += it > 7 #!", "wrap"),
    ("sum((item == 7 for item in items), UInt(4))", "cannot count 20 bits"),
    ("sum([c, x > y, True])", r"sum\(items, UInt\(2\)\)"),
    ("popcount(x) + popcount(y)", r"UInt\(5\)"),
    ("sum(item > 7 for item in items) * 2", r"UInt\(6\)"),
    # Totals
    ("sum(given(Array(UInt(20), 200))) // 200", r"sum\(items, UInt\(28\)\)"),
    ("sum(given(Array(Int(32), 4)))", r"sum\(items, Int\(34\)\)"),
    ("sum(items, UInt(10))", r"sum\(items, UInt\(13\)\)"),
    ("sum(wide * it for it in items)", "first terms"),
    ("builtins.sum(items)", "sum can wrap"),
    ("builtins.sum([x, y])", "sum can wrap"),
    ("functools.reduce(operator.add, items)", "sum can wrap"),
    ("list(itertools.accumulate(items))", "sum can wrap"),
    ("np.array(list(items), dtype=object).sum()", "sum can wrap"),
    ("n = 0\nfor it in items:\n    n = n + select(c, it, 0) #!", "sum can wrap"),
    ("x.cast(UInt(9)) + y + items[0]", "sum can wrap"),
    # Products
    ("x * y", r"UInt\(16\)"),
    ("s * t", r"Int\(16\)"),
    ("x * 100", r"UInt\(15\)"),
    ("x ** 2", r"UInt\(16\)"),
    ("x.cast(UInt(12)) * y", r"UInt\(16\)"),
    ("math.prod([wide, other, wide + 1])", "product can wrap"),
    # What follows shows that the true value was expected
    ("both = x + y #!\nboth // 2", r"before it is divided.*UInt\(9\)"),
    ("(x + y) >> 1", "shifted down"),
    ("(x + y) % 10", "divided"),
    ("x * 3 // 4", "divided"),
    ("wide * other % 1_000_003", r"divided.*UInt\(64\)"),
    ("(wide + other) // 2", r"divided.*UInt\(33\)"),
    ("(wide + other + wide) >> 1", r"shifted down.*UInt\(34\)"),
    ("wide * 15 // 100", r"divided.*UInt\(36\)"),
    ("np.sum(np.add(items, items))", r"added up.*UInt\(9\)"),
    ("(wide + other).cast(UInt(64))", "widened"),
    ("wide + (x + y)", "widened"),
    ("(x + y).cast(Fixed(32, 16))", "cast to Fixed"),
    ("(x + y) * given(Fixed(32, 16))", "as a Fixed"),
    ("abs(s - t)", r"abs.*Int\(9\)"),
    ("minimum(x + y, 255)", r"before it is compared.*UInt\(9\)"),
    ("x + y > 250", "compared"),
    ("s - t < 0", r"compared.*Int\(9\)"),
    # Below zero
    ("select(wide - other > 0, wide - other, 0)", "below zero"),
    ("items[1] - y <= 0", "below zero"),
    ("maximum(0, items[2] - y)", "below zero"),
    ("(items[3] - y) * given(Fixed(32, 16))", "below zero"),
    ("(items[4] - y).cast(Fixed(32, 16))", "below zero"),
    ("abs(x - y)", r"below zero.*Int\(9\)"),
    ("left = wide - other #!\nleft >= 0", "below zero"),
    ("(x - y).cast(Int(16))", "below zero"),
    ("show(sort(items, key=lambda it: -it))", "below zero"),
    ("np.std(np.subtract(items, y))", r"below zero.*Int\(9\)"),
    ("np.subtract(items, y) @ items", "below zero"),
    ("sqrt(x - y)", "below zero"),
    # Types that the library chose to fit
    ("argmax(items) + argmin(items)", r"UInt\(6\)"),
    ("run.random(UInt(4)) + 1", r"UInt\(5\)"),
    ("given(Text(12)).length + given(Text(12)).length", r"UInt\(5\)"),
    ("items @ items * 3", r"UInt\(22\)"),
    # A Fixed that is made of narrow integers
    ("given(UInt(16)).cast(Fixed(32, 16))", r"stop at its end.*Fixed\(33, 16\)"),
    ("x.cast(Fixed(32, 16)) * y", r"stop at its end.*Fixed\(33, 16\)"),
    ("x.cast(Fixed(32, 16)) ** 3", r"Fixed\(41, 16\)"),
    ("np.median(items) / 0.001", r"Fixed\(35, 16\)"),
    # Shifts, and zero
    ("x << 8 | y", r"x.cast\(UInt\(16\)\) << 8"),
    ("c << 1", "every bit"),
    ("1 << given(UInt(5))", r"cast\(1, UInt\(64\)\)"),
    ("x // 0", "by zero"),
]

ORDINARY = [
    "run.save(count, run.load(count) + x)",
    "show(x + y, x - y, x + y + items[0], x * 2, x * c, s - t, -s, abs(s))",
    "show(wide * other, wide * x, x * given(UInt(16)), (wide + 1) // 2)",
    "a, b = given(UInt(64)), given(UInt(64))\nshow((a + b) // 2, a * 15 // 100)",
    "show((x + 1) % 10, (x - 1) // 2, (x - y) // 2, (x + y) % 16, (x + 1).cast(UInt(9)))",
    "show(select(x > y, x - y, y - x).cast(Int(16)), (x - y).cast(UInt(16)))",
    "show(x << 3 | x >> 5, cast(1, UInt(8)) << y, x // 2 + y // 2, x % 10 * 25, x // 3 * 3)",
    "show((x.cast(UInt(9)) + y) // 2, x.cast(UInt(16)) * y // 7, s.cast(Int(16)) * t)",
    "show(abs(x.cast(Int(9)) - y.cast(Int(9))))",
    "show(sum(items, UInt(13)) // 20, sum(items, UInt(8)), sum(it > 7 for it in items) + 1)",
    "show(sum([wide, x, y]), sum(given(Array(UInt(64), 9))), np.sum(items))",
    "show(sum(it.cast(UInt(21)) * it for it in items) // 20)",
    "n = cast(0, UInt(4))\nfor it in items[:15]:\n    n += it == 7",
    "n = cast(0, UInt(13))\nfor it in items:\n    n += it\nshow(n // 20)",
    "n = cast(0, UInt(3))\nfor it in items:\n    n = select(n < 7, n + (it > 7), n)",
    "n = cast(0, UInt(3))\nfor it in items:\n    n = minimum(n + (it > 7), 5)",
    "for it in items:\n    wide += it\n    x += it > 7\n    y -= it",
    "show([it + k for k, it in enumerate(items)] + [0 + it + 1 for it in items])",
    "both = x + y\nrun.require(both >= x, 'too much')\nshow(both // 2)",
    "left = x - y\nrun.require(x >= y, 'short')\nshow(left > 0, left.cast(Fixed(32, 16)))",
    "show((wide * 2 - other).cast(Fixed(64, 8)))",
    "show(x + y == 7, x + 1 > 7, wide + other > 7, wide - other < 60)",
    "show(np.mean(items) * 12 + x, given(Fixed(32, 16)) * 100, wide.cast(Fixed(64, 32)) * 12)",
    "run.require(wide < 99, 'big')\nshow(wide.cast(Fixed(32, 16)))",
    "show(minimum(wide, 99).cast(Fixed(32, 16)), np.sum(items) + 1, argmax(items) + 1)",
    "show(run.random_below(6) + 1, wide + run.random(UInt(32)))",
    "with wrapping():\n    both = x + y\nshow(both // 2)",
]


@pytest.mark.parametrize(("body", "advice"), WRAPS)
def test_a_likely_wrap_is_warned_of_once_at_its_line(body, advice):
    assert re.search(advice, the_warning(body))


@pytest.mark.parametrize("body", ORDINARY)
def test_ordinary_arithmetic_is_not_warned_of(body):
    assert warnings_of(body) == []


def test_wrapping_silences_every_kind_and_only_inside_its_block():
    lines = "\n".join(body for body, _ in WRAPS).replace("#!", "").replace("\n", "\n    ")
    assert "Int(16)" in the_warning(f"with wrapping():\n    {lines}\ns * t #!")


def test_neither_the_warning_nor_wrapping_changes_the_circuit():
    with pytest.warns(ProgramWarning):
        warned = application(operator.mul, UInt(8), UInt(8)).hash
    assert application(wrapping()(operator.mul), UInt(8), UInt(8)).hash == warned


def advised_type(function, *types):
    with warnings.catch_warnings(), pytest.raises((CompileError, ProgramWarning)) as caught:
        application(function, *types).compile()
    kind, n = re.findall(r"(U?Int)\((\d+)\)\)", str(caught.value))[-1]
    return getattr(pgc, kind)(int(n))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.lt])
@pytest.mark.parametrize(
    "types", [(UInt(8), Int(8)), (UInt(3), Int(9)), (UInt(9), Int(2))], ids=str
)
def test_the_cast_in_a_hint_for_mixed_signs_holds_every_result(operation, types):
    wider = advised_type(operation, *types)
    run = application(lambda x, y: operation(x.cast(wider), y), *types).simulate().run
    for x in ends(types[0]):
        for y in ends(types[1]):
            assert run("main", x0=x, x1=y) == {"result": operation(x, y)}


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize("constant", [300, 511, -129])
@pytest.mark.parametrize("type_", [UInt(8), Int(8)], ids=str)
def test_the_cast_in_a_hint_for_a_constant_holds_every_result(operation, constant, type_):
    wider = advised_type(lambda x: operation(x, constant), type_)
    run = application(lambda x: operation(x.cast(wider), constant), type_).simulate().run
    for x in ends(type_):
        assert run("main", x0=x) == {"result": operation(x, constant)}


def test_the_type_in_the_warning_for_a_sum_gives_the_true_mean():
    salaries = Array(UInt(20), 200)
    wider = advised_type(lambda x: pgc.sum(x) // 200, salaries)
    mean = application(lambda x: pgc.sum(x, wider) // 200, salaries).simulate()
    assert mean.run("main", x0=[50_000] * 200) == {"result": 50_000}


@pytest.mark.parametrize(
    "arguments",
    [([1, 2, 3],), ([],), ([0.5, 2],), (range(4), 10), ([[1], [2]], []), ({1: 2},), (b"ab",)],
    ids=str,
)
def test_sum_of_plain_values_is_pythons_own_outside_a_program(arguments):
    assert repr(pgc.sum(*arguments)) == repr(builtins.sum(*arguments))


def test_sum_takes_plain_numbers_and_a_start_inside_a_program():
    def totals(x, bits):
        plain = x + pgc.sum(k for k in range(4)) + pgc.sum(np.arange(3), start=1)
        return [plain, pgc.sum([x, x], 5), pgc.sum([x], start=x), pgc.sum(bits, 0)]

    assert compiled(totals, UInt(8), Array(Bit(), 3))(7, [1, 1, 1]) == [17, 19, 14, 3]


def test_a_star_import_hides_no_builtin_but_those_that_take_plain_values():
    assert set(pgc.__all__) & set(vars(builtins)) == {"sum", "pow"}
    assert [pgc.pow(2, 10), pgc.pow(3, -1, 7), pgc.pow(base=4, exp=0.5)] == [1024, 5, 2.0]


def test_numpy_takes_a_number_for_one_item_of_an_object_array():
    def reductions(v, grid):
        flat, square = np.array(list(v), dtype=object), np.asarray(grid)
        assert (flat.shape, square.shape) == ((3,), (2, 2))
        return [flat.sum(), flat.prod(), flat.dot(flat), flat.cumsum()[1], *square.sum(axis=0)]

    run = compiled(reductions, Array(UInt(16), 3), Array(Array(UInt(16), 2), 2))
    assert run([3, 5, 7], [[1, 2], [30, 40]]) == [15, 105, 83, 8, 31, 42]


@pytest.mark.parametrize("method", ["max()", "argmin()", "any()", "mean()", "astype(int)"])
def test_an_object_array_s_other_methods_are_refused_at_the_authors_line(method):
    with pytest.raises(CompileError, match=r"^user\.py:\d+: "):
        warnings_of(f"np.array(list(items), dtype=object).{method}")
