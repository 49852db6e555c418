"""What Python and its libraries raise at a secret becomes a mistake that names our function."""

import sys

import pytest

from partialgc import CompileError, Record, UInt
from tests.partialgc.language.tracing import compiled
from tests.partialgc.language.warned import the_warning, warnings_of

IMPORTS = "import hashlib, hmac, statistics"


@pytest.mark.parametrize(
    ("body", "advice"),
    [
        ("hashlib.sha256(wide.cast(Bytes(4)))", r"sha256\(\)"),
        ("hmac.new(wide.cast(Bytes(4)), b'', 'sha256')", r"hmac_sha256\(\)"),
        ("b''.join([wide.cast(Bytes(4))] * 2)", r"concat\("),
        ("sha256(wide.cast(Bytes(4))).digest()", "the digest itself"),
        ("int.from_bytes(wide.cast(Bytes(4)), 'little')", r"x\.cast\(type\)"),
        ("wide.to_bytes(4, 'little')", r"x\.cast\(type\)"),
        ("statistics.mean(items)", r"np\.mean\(\)"),
        pytest.param(
            "builtins.pow(3, x, 251)",
            "from partialgc import pow",
            marks=pytest.mark.skipif(sys.version_info >= (3, 14), reason="it works from 3.14 on"),
        ),
        ("run.now()", "leave out the brackets"),
        ("count + 1", r"run\.load\(\)"),
        ("count + x", r"run\.load\(\)"),
        ("run.evaluator_output('a', count)", r"run\.load\(\)"),
        ("listed[0] = x", r"run\.save\(\)"),
        ("rows[1] + 1", r"run\.load\(\)"),
        ("np.arange(4)[x]", r"cast\(items, Array"),
        ("given(Text(2)) + 'a'", "cast to Bytes"),
        ("items > items[::-1]", r"np\.less\("),
        ("np.where(items == items[::-1], 1, 0)", r"np\.equal\(a, b\)"),
        ("np.where(items != items[::-1], items, 0)", r"np\.equal\(a, b\)"),
        ("math.isqrt(x)", r"use sqrt\(\)"),
        ("np.argmax(list(items))", r"argmax\(\)"),
        ("items.sum()", r"np\.sum\(x\)"),
        ("items.sort()", r"sort\(x\)"),
        ("run.load(rows[1]).marks", r"x\['marks'\]"),
    ],
)
def test_it_names_the_authors_line_and_what_to_write(body, advice):
    with pytest.raises(CompileError, match=rf"^user\.py:19: .*{advice}"):
        warnings_of(body, IMPORTS)


def test_a_probe_for_an_attribute_is_no_mistake():
    assert warnings_of("assert not hasattr(x, 'shape') and getattr(items, 'sum', 1) == 1") == []


@pytest.mark.parametrize("body", ["select(count == 0, x, y)", "select(7 != rows[1], x, y)"])
def test_a_comparison_of_what_was_not_loaded_is_warned_of(body):
    assert "run.load()" in the_warning(body)


def test_a_record_serves_as_a_dict():
    def changed(record):
        return {**dict(record), "b": sum(record.values()), "c": next(iter(record.items()))[1]}

    run = compiled(changed, Record(a=UInt(8), b=UInt(8)))
    assert run({"a": 3, "b": 4}) == {"a": 3, "b": 7, "c": 3}


@pytest.mark.parametrize(
    ("body", "error"),
    [("len(3)", TypeError), ("int('a')", ValueError), ("np.arange(4)[0.5]", IndexError)],
)
def test_an_error_that_no_secret_caused_is_left_as_it_is(body, error):
    with pytest.raises(error):
        warnings_of(body)
