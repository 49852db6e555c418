import numpy as np
import pytest

from partialgc_protocol.circuits.types import Array, Bit, Bytes, Int, Record, Text, UInt, parse_type
from partialgc_protocol.crypto import bits
from partialgc_protocol.errors import InvalidValue

NESTED = Record(self=Array(Int(3), 2), note=Text(2))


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
    type_ = Array(Array(UInt(8), 2), 1)
    assert type_.decode(type_.encode(np.array([[1, 255]]))) == [[1, 255]]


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
