"""What Python and its libraries raise at a secret becomes a mistake that names our function."""

import pytest

from partialgc import CompileError
from tests.partialgc.language.warned import warnings_of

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
        ("builtins.pow(3, x, 251)", r"pow\(\)"),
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


@pytest.mark.parametrize(("body", "error"), [("len(3)", TypeError), ("int('a')", ValueError)])
def test_an_error_that_no_secret_caused_is_left_as_it_is(body, error):
    with pytest.raises(error):
        warnings_of(body)
