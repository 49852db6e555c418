import decimal
import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from partialgc_protocol.circuits.types import (
    Array,
    Bit,
    Bytes,
    Fixed,
    Int,
    Record,
    Text,
    UInt,
    parse_type,
)
from partialgc_protocol.crypto import bits
from partialgc_protocol.errors import InvalidValue

NESTED = Record(self=Array(Int(3), 2), note=Text(2))


def through(type_, value):
    return type_.decode(type_.encode(value, "x"))


@pytest.mark.parametrize(
    ("type_", "value", "number"),
    [
        (Bit(), True, 1),
        (UInt(1), 1, 1),
        (UInt(70), 2**70 - 1, 2**70 - 1),
        (Int(1), -1, 1),
        (Int(5), -16, 0b10000),
        (Int(5), 15, 0b01111),
        (Bytes(2), b"\x01\x00", 1),
        (Text(3), "é", 0xA9C3),
        (Text(3), "", 0),
        (NESTED, {"self": [1, -1], "note": "a"}, 0x61 << 6 | 0b111_001),
    ],
    ids=str,
)
def test_values_have_fixed_bits_and_come_back_the_same(type_, value, number):
    data = type_.encode(value)
    assert (len(data), bits.to_int(data)) == (type_.width, number)
    assert repr(type_.decode(data)) == repr(value)
    assert parse_type(type_.describe()) == type_


def test_text_is_measured_after_nfc_and_any_bits_decode():
    assert Text(2).decode(Text(2).encode("e\u0301")) == "\u00e9"
    assert Text(2).decode(bits.unpack(b"\xffa", 16)) == "\ufffda"


def test_numpy_values_are_taken():
    assert through(Array(Array(UInt(8), 2), 1), np.array([[1, 255]])) == [[1, 255]]


@pytest.mark.parametrize(
    ("type_", "value", "cause"),
    [
        (Bit(), 2, "does not fit"),
        (UInt(8), 256, "does not fit"),
        (UInt(8), -1, "does not fit"),
        (UInt(8), 1.5, "must be an int"),
        (UInt(8), True, "must be an int"),
        (Int(8), 128, "does not fit"),
        (Int(8), -129, "does not fit"),
        (Bytes(2), b"a", "too short"),
        (Bytes(2), "ab", "must be bytes"),
        (Text(5), "王王", "too long"),
        (Text(5), "a\0", "NUL"),
        (Text(5), "\ud800", "surrogate"),
        (Array(Text(1), 2), "ab", "must be a list"),
        (Array(Bit(), 2), [True], "has 1 items"),
        (NESTED, {"self": [0, 0]}, "lacks the field 'note'"),
        (NESTED, {"self": [0, 0], "note": "", "x": 1}, "unknown field 'x'"),
        (NESTED, {"self": [0, 4], "note": ""}, r"x\.self\[1\] does not fit"),
    ],
)
def test_a_value_that_does_not_fit_is_refused(type_, value, cause):
    with pytest.raises(InvalidValue, match=cause):
        type_.encode(value, "x")


def test_an_error_never_shows_the_value():
    for type_, value in (UInt(8), 987654), (Text(2), "987654"), (Bit(), "987654"):
        with pytest.raises(InvalidValue) as caught:
            type_.encode(value)
        assert "987654" not in str(caught.value)


def nested(depth):
    return {"kind": "array", "n": 1, "item": nested(depth - 1)} if depth else {"kind": "bit"}


@pytest.mark.parametrize(
    "description",
    [
        None,
        {"kind": "float", "n": 8},
        {"kind": "uint", "n": 0},
        {"kind": "uint", "n": True},
        {"kind": "uint", "n": 2**24 + 1},
        {"kind": "record", "fields": []},
        {"kind": "record", "fields": [{"name": "a b", "type": {"kind": "bit"}}]},
        nested(16),
    ],
)
def test_a_malformed_or_oversized_type_is_refused(description):
    with pytest.raises(InvalidValue):
        parse_type(description)


@pytest.mark.parametrize(
    "value",
    [
        41250.0,
        Decimal("41250.00"),
        Decimal("4.125E+4"),
        Fraction(82500, 2),
        np.float32(41250),
        np.longdouble(41250),
        np.uint16(41250),
        np.array(41250.0),
        np.timedelta64(41250, "ns"),
    ],
    ids=repr,
)
def test_a_whole_number_of_any_class_is_an_integer(value):
    assert through(UInt(16), value) == through(Fixed(32, 8), value) == 41250


def test_a_bit_is_zero_or_one_of_any_class():
    given = 1.0, Decimal(0), np.True_, np.array(False), -0.0
    assert [through(Bit(), it) for it in given] == [True, False, True, False, False]


@pytest.mark.parametrize(
    ("kind", "exact"), [(float, 53), (np.float64, 53), (np.float32, 24), (np.float16, 11)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_float_is_an_integer_only_while_it_tells_its_neighbours_apart(kind, exact, sign):
    assert through(Int(64), kind(sign * (2**exact - 1))) == sign * (2**exact - 1)
    with pytest.raises(InvalidValue, match=rf"2\*\*{exact} or more"):
        through(Int(exact + 1), kind(sign * (2**exact + 1)))


@pytest.mark.parametrize("type_", [UInt(8), Bit(), Fixed(16, 8)], ids=str)
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (float("nan"), r"missing \(NaN\)"),
        (np.float32("nan"), r"missing \(NaN\)"),
        (Decimal("sNaN"), r"missing \(NaN\)"),
        (None, r"missing \(None\)"),
        (" ", r"missing \(an empty text\)"),
        (np.timedelta64("NaT", "s"), r"missing \(NaT\)"),
        (np.ma.masked, r"missing \(masked\)"),
        (float("-inf"), "infinite"),
        (Decimal("Infinity"), "infinite"),
        (1j, "not complex"),
        (np.timedelta64(1, "s"), "not timedelta64"),
        (Decimal("1e999999999"), "does not fit"),
        (Decimal("-1e999999999999999999"), "does not fit"),
        (1e300, "does not fit"),
    ],
    ids=repr,
)
def test_what_is_no_number_in_range_is_refused_by_name(type_, value, cause):
    with pytest.raises(InvalidValue, match=f"^x .*{cause}"):
        through(type_, value)


@pytest.mark.parametrize(
    "value",
    [987.5, Fraction(987, 2), Decimal("987." + "0" * 40 + "1"), Decimal("987e-999999999")],
    ids=repr,
)
def test_a_fraction_is_no_integer_and_is_not_shown(value):
    with pytest.raises(InvalidValue, match="has a fraction") as caught:
        through(UInt(16), value)
    assert "987" not in str(caught.value)


def test_a_decimal_is_exact_whatever_its_size_and_the_users_context():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        assert through(UInt(200), Decimal(2**200 - 1)) == 2**200 - 1
        assert through(UInt(8), Decimal("0e999999999")) == 0
        assert through(Fixed(8, 4), Decimal("1e-999999999")) == 0
        assert through(Fixed(8, 0), Decimal("0.5" + "0" * 1_000_000 + "1")) == 1


def test_fixed_rounds_to_the_nearest_and_a_tie_to_the_even():
    chance = random.Random(1)
    for _ in range(500):
        number = Fraction(chance.randrange(-7900, 7900), chance.choice([1000, 1024, 2048]))
        wanted = round(number * 512) / 512
        written = Decimal(number.numerator) / number.denominator
        assert through(Fixed(13, 9), number) == through(Fixed(13, 9), written) == wanted
    assert [through(Fixed(4, 0), it) for it in (0.5, 1.5, -2.5)] == [0, 2, -2]


def test_fixed_holds_its_range_after_rounding():
    type_ = Fixed(8, 4)
    assert parse_type(type_.describe()) == type_
    assert [through(type_, it) for it in (-8.03, 7.96)] == [-8, 7.9375]
    for value in -8.04, 7.97:
        with pytest.raises(InvalidValue, match=r"holds -2\*\*3 to under 2\*\*3"):
            through(type_, value)
    with pytest.raises(InvalidValue, match="not bool"):
        through(type_, True)


@pytest.mark.parametrize("size", [(1, 0), (257, 0), (8, 8), (8, -1), (8, 1.0), (8, True)], ids=str)
def test_a_malformed_fixed_is_refused(size):
    with pytest.raises(InvalidValue, match="Fixed"):
        Fixed(*size)
