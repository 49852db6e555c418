"""`pow` with a modulus against Python's."""

import sys

import pytest

import partialgc
from partialgc import Bit, Int, UInt
from tests.partialgc.language.sweeping import sweep
from tests.partialgc.language.tracing import result_type


@pytest.mark.parametrize(
    "types",
    [
        (UInt(4), UInt(3), UInt(3)),
        (Int(3), UInt(3), UInt(4)),
        (Bit(), Bit(), Bit()),
        (Int(40), UInt(9), UInt(20)),
    ],
    ids=str,
)
def test_three_secrets_give_pythons_answer_and_zero_modulo_zero(types):
    for x, e, m, got in sweep(pow, *types)[1]:
        assert got == (pow(x, e, m) if m else 0), (x, e, m)


@pytest.mark.parametrize("m", [1, 2, 256, 257, 2**31 - 1])
def test_a_plain_modulus_may_be_wider_than_the_base(m):
    for x, got in sweep(lambda x: [pow(x, e, m) for e in (0, 1, 2, 13)], Int(8))[1]:
        assert got == [pow(x, e, m) for e in (0, 1, 2, 13)], x


def test_our_pow_takes_a_plain_base():
    def results(pow, n):
        return {"exponent": pow(-5, n, 23), "modulus": pow(1000, 77, n | 1)}

    for n, got in sweep(lambda n: results(partialgc.pow, n), UInt(7))[1]:
        assert got == results(pow, n)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="older ones never ask a secret exponent")
def test_pythons_pow_takes_a_plain_base_and_a_secret_exponent():
    for n, got in sweep(lambda n: {"power": pow(3, n, 251)}, UInt(7))[1]:
        assert got == {"power": pow(3, n, 251)}


def test_our_pow_of_plain_numbers_is_pythons():
    assert [partialgc.pow(2, 10), partialgc.pow(2, -1), partialgc.pow(3, -1, 7)] == [1024, 0.5, 5]


def test_the_result_has_the_bases_type_unless_the_modulus_needs_more():
    assert result_type(lambda x: pow(x, 3, 256), UInt(8)) == UInt(8)
    assert result_type(lambda x: pow(x, 3, 257), UInt(8)) == UInt(9)
    assert result_type(lambda x: pow(x, 3, 256), Int(8)) == Int(9)
    assert result_type(lambda e: partialgc.pow(2, e, 11), UInt(8)) == UInt(4)
