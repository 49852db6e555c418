"""SHA-256, HMAC and AES, held against hashlib, hmac and cryptography."""

import hashlib
import hmac
import re
from random import Random

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

import partialgc
from partialgc import (
    Array,
    Bit,
    Bytes,
    CompileError,
    Fixed,
    Int,
    Record,
    Text,
    UInt,
    aes128,
    concat,
    hmac_sha256,
    sha256,
)
from tests.partialgc.language.tracing import ands, application, compiled, result_type


def encrypted(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def samples(size, count=3):
    random = Random(size)
    return [bytes(size), b"\xff" * size, *(random.randbytes(size) for _ in range(count))]


def folded(function, *arguments):
    """The result for plain bytes, which takes no gate."""
    return compiled(lambda: function(*arguments))()


@pytest.mark.medium
@pytest.mark.parametrize("size", [1, 55, 56, pytest.param(130, marks=pytest.mark.slow)])
def test_sha256_of_a_secret_is_hashlib_s(size):
    run = compiled(sha256, Bytes(size))
    for data in samples(size):
        assert run(data) == hashlib.sha256(data).digest()


@pytest.mark.parametrize(
    "sizes",
    [
        [0, 3, 55, 56, 63, 64, 65, 119, 120],
        pytest.param(range(200), marks=[pytest.mark.slow, pytest.mark.longest]),
    ],
)
def test_sha256_pads_every_length_as_hashlib_does(sizes):
    for size in sizes:
        data = Random(size).randbytes(size)
        assert folded(sha256, data) == hashlib.sha256(data).digest()


@pytest.mark.medium
def test_sha256_takes_secret_and_plain_bytes_joined_and_its_own_result():
    run = compiled(lambda x: sha256(sha256(concat(b"salt", x, b"!"))[:20]), Bytes(3))
    assert run(b"abc") == hashlib.sha256(hashlib.sha256(b"saltabc!").digest()[:20]).digest()


@pytest.mark.parametrize("kind", [bytearray, memoryview])
def test_other_plain_bytes_are_taken(kind):
    assert folded(sha256, kind(b"abc")) == hashlib.sha256(b"abc").digest()


@pytest.mark.medium
@pytest.mark.parametrize(
    ("key_size", "size"), [(20, 8), pytest.param(65, 60, marks=pytest.mark.slow)]
)
def test_an_hmac_of_secrets_is_python_s(key_size, size):
    run = compiled(hmac_sha256, Bytes(key_size), Bytes(size))
    for key, data in zip(samples(key_size), reversed(samples(size)), strict=True):
        assert run(key, data) == hmac.digest(key, data, "sha256")


@pytest.mark.parametrize(("key_size", "size"), [(0, 0), (1, 56), (64, 1), (65, 0), (131, 70)])
def test_an_hmac_takes_keys_of_any_length(key_size, size):
    key, data = Random(1).randbytes(key_size), Random(2).randbytes(size)
    assert folded(hmac_sha256, key, data) == hmac.digest(key, data, "sha256")


@pytest.mark.medium
def test_aes_of_secrets_is_cryptography_s():
    run = compiled(aes128, Bytes(16), Bytes(16))
    # The first round's S-boxes see key ^ block, so these give them every byte.
    pairs = [(bytes(16), bytes(range(first, first + 16))) for first in range(0, 256, 16)]
    for key, block in [*pairs, *zip(samples(16, 8), reversed(samples(16, 8)), strict=True)]:
        assert run(key, block) == encrypted(key, block)


def test_aes_takes_a_plain_key_or_a_plain_block():
    plain, secret = samples(16)[-2:]
    run = compiled(lambda x: [aes128(plain, x), aes128(x, plain), aes128(plain, plain)], Bytes(16))
    assert run(secret) == [encrypted(*it) for it in [(plain, secret), (secret, plain), [plain] * 2]]


@pytest.mark.medium
def test_a_block_of_sha256_stays_within_its_budget():
    one, two, three = (ands(sha256, Bytes(size)) for size in (55, 64 + 55, 128 + 55))
    assert 20_000 < one <= two - one <= three - two <= 23_000


def test_aes_stays_within_its_budget_and_makes_one_schedule_for_a_key():
    assert ands(aes128, Bytes(16), Bytes(16)) <= 7_200
    twice = ands(lambda key, x: aes128(key, aes128(key, x)), Bytes(16), Bytes(16))
    assert twice <= 7_200 + 5_760


@pytest.mark.slow
def test_two_hmacs_share_the_two_blocks_of_their_key():
    once = ands(hmac_sha256, Bytes(32), Bytes(32))
    twice = ands(lambda key, x: hmac_sha256(key, hmac_sha256(key, x)), Bytes(32), Bytes(32))
    assert twice - once <= 2 * 23_000 < once


def test_plain_bytes_cost_nothing_and_give_a_secret():
    assert ands(lambda: sha256(b"abc")) == 0
    assert result_type(lambda: sha256(b"")) == Bytes(32)


def refusal(function, *types):
    with pytest.raises(CompileError, match=r"test_hashes\.py:\d+: ") as caught:
        application(function, *types).compile()
    return str(caught.value)


@pytest.mark.parametrize(
    ("type_", "value", "meant"),
    [
        (Text(5), "né", "né".encode().ljust(5, b"\0")),
        (Bit(), True, b"\1"),
        (UInt(8), 7, b"\7"),
        (UInt(32), 0x01020304, b"\4\3\2\1"),
        (UInt(12), 0xABC, b"\xbc\x0a"),
        (Int(12), -2, (-2).to_bytes(2, "little", signed=True)),
        (Fixed(16, 8), 1.5, b"\x80\1"),
        (Array(UInt(8), 2), [1, 2], b"\1\2"),
        (Array(Bit(), 3), [1, 1, 0], b"\3"),
        (Record(a=UInt(8), b=Bit()), {"a": 9, "b": True}, b"\x09\1"),
    ],
    ids=str,
)
def test_another_type_is_refused_with_a_cast_that_works(type_, value, meant):
    message = refusal(lambda x: sha256(x), type_)
    assert f"sha256()'s data must be Bytes, not {type_}" in message
    advice = re.search(r"write (x\.cast.*?Bytes\(\d+\)\))", message)[1]
    assert compiled(eval(f"lambda x: {advice}", dict(vars(partialgc))), type_)(value) == meant


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda x: sha256(x.cast(Text(16))), r"padded with zero bytes.*ljust\(16, b'\\0'\)"),
        (lambda x: sha256(x.cast(UInt(128))), r"little-endian.*\[::-1\] for big-endian"),
        (lambda x: sha256("abc"), r"not a Python str; write x\.encode\(\)"),
        (lambda x: sha256(5), r"not a Python int; write x\.to_bytes"),
        (lambda x: sha256([x, x]), r"concat\(\*x\)"),
        (lambda x: sha256({"a": x}), r"not a Python dict; .* concat\(\)"),
        (lambda x: hmac_sha256("key", x), r"hmac_sha256\(\)'s key must be Bytes"),
        (lambda x: hmac_sha256(x, x[0]), r"hmac_sha256\(\)'s data must be Bytes, not UInt\(8\)"),
        (lambda x: aes128(x.cast(UInt(128)), x), r"aes128\(\)'s key must be Bytes"),
        (lambda x: aes128(concat(x, x), x), "key must have 16 bytes, not 32"),
        (lambda x: aes128(x, x[:15]), "block must have 16 bytes, not 15"),
        (lambda x: aes128(x, b""), "block must have 16 bytes, not 0"),
    ],
)
def test_a_mistake_names_the_argument_and_the_way_out(function, error):
    assert re.search(error, refusal(function, Bytes(16)))


def test_a_refusal_does_not_quote_a_plain_key():
    assert "hunter2" not in refusal(lambda x: hmac_sha256("hunter2", x), Bytes(1))
