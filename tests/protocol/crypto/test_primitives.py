"""The small parts, against published answers and code that shares nothing with them."""

import itertools
import math
import random

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF, HKDFExpand

from partialgc_protocol import kernel
from partialgc_protocol.crypto import base_ot, bits, primitives
from partialgc_protocol.crypto.primitives import random_bits, random_bytes
from partialgc_protocol.cut_and_choose import encoding, rows
from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.evaluator import mac, mac_circuit
from partialgc_protocol.evaluator.parameters import DEFAULT_CIRCUITS, Parameters


@pytest.mark.parametrize(
    ("circuits", "evaluated", "security", "s"),
    [(1, 1, 0, 40), (3, 1, 1.6, 40), (16, 6, 4.8, 40), (128, 51, 41.9, 42), (256, 102, 82.1, 83)],
)
def test_the_parameters_follow_from_the_number_of_circuits(circuits, evaluated, security, s):
    it = Parameters(circuits)
    assert (it.evaluated, round(it.security_bits, 1), it.s) == (evaluated, security, s)
    assert it.semi_honest == (circuits == 1)


def test_the_default_gives_40_bits():
    assert Parameters(DEFAULT_CIRCUITS).security_bits > 40


@pytest.mark.parametrize("circuits", [-1, 0, 2, 1025, True, 16.0, "16", None])
def test_other_numbers_of_circuits_are_refused(circuits):
    with pytest.raises(InvalidValue, match="from 3 to 1,024"):
        Parameters(circuits)


@pytest.mark.parametrize("count", [0, 1, 2041, 2048])
def test_every_byte_unpacks_lowest_bit_first(count):
    data = bytes(range(255, -1, -1))[: bits.packed_size(count)]
    assert bits.unpack(data, count).tolist() == [data[k // 8] >> k % 8 & 1 for k in range(count)]


def test_keys_are_derived_by_hkdf():
    a, b, info = random_bytes(32), random_bytes(32), b"partialgc/1/use\0context"
    assert primitives.derive(a, "use", b"context") == HKDF(SHA256(), 32, None, info).derive(a)
    each = b"".join(HKDFExpand(SHA256(), 16, info).derive(key) for key in (a, b))
    assert primitives.derive_each(a + b, "use", b"context", 16) == each


def test_the_prg_is_aes_on_counter_blocks():
    # AES-128 of the blocks 0, 1 and 2 under the zero key, as in GCM's first test cases.
    assert primitives.prg(bytes(16), 48).hex() == (
        "66e94bd4ef8a2c3b884cfa59ca342b2e"
        "58e2fccefa7e3061367f1d57a4e7455a"
        "0388dace60b6a392f328c2b971b2fe78"
    )


def test_the_mac_is_gcms_polynomial_hash():
    def as_bits(data):
        return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="big")

    key, nonce, message = random_bytes(16), random_bytes(12), random_bytes(48)
    aes = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update
    point, pad = aes(bytes(16)), aes(nonce + (1).to_bytes(4))
    lengths = (8 * len(message)).to_bytes(8) + bytes(8)
    ours = mac.tag(as_bits(point), as_bits(message + lengths)) ^ as_bits(pad)
    assert np.packbits(ours).tobytes() == AESGCM(key).encrypt(nonce, b"", message)


@pytest.mark.parametrize("width", [1, 2, 3, 8, 31, 64, 65, 100, 127, 128])
def test_the_macs_circuit_multiplies_as_the_evaluator_does(width):
    circuit = mac_circuit.multiplier(width)
    circuit.validate()
    for _ in range(3):
        key, block = random_bits(128), random_bits(width)
        assert (circuit.evaluate(bits.join([key, block])) == mac.tag(key, block)).all()


def test_a_short_output_has_a_cheap_mac():
    assert [mac_circuit.ands(width) for width in (0, 1, 32, 128, 129)] == [0, 128, 972, 2187, 2315]


@pytest.mark.parametrize("width", [0, 1, 13, 300])
def test_a_fold_of_labels_stands_for_the_fold_of_their_bits(width):
    matrix, values = primitives.fold_matrix(random_bytes(16), width), random_bits(width + 128)
    plain = np.unpackbits(matrix, axis=1, count=width, bitorder="little").astype(int)
    folded = primitives.fold(matrix, values)
    assert (folded == (plain @ values[:width] + values[width:]) % 2).all()

    zero = rows.row_of(random_bytes(48 * len(values))).reshape(-1, 3, 2)
    offsets = rows.row_of(random_bytes(48))
    active = zero ^ values[:, None, None] * offsets
    held = rows.digests(kernel.fold(matrix, active[:width], active[width:]))
    assert held == rows.digests_for(
        folded, kernel.fold(matrix, zero[:width], zero[width:]), offsets
    )


@pytest.mark.parametrize(("width", "s"), [(0, 40), (1, 40), (128, 42), (8192, 42), (64, 83)])
def test_the_encoding_adds_the_least_number_of_bits_that_will_do(width, s):
    def enough(e):
        return sum(math.comb(width + e, w) for w in range(1, s + 1)) * 2**s <= 2**e

    assert encoding.extra_bits(width, s) == next(filter(enough, itertools.count()))


def test_128_bits_take_224_more():
    assert encoding.extra_bits(128, 42) == 224


def test_an_ot_receiver_gets_the_keys_that_it_chose_for_that_batch_alone():
    choices = np.array(random.Random(0).choices([0, 1], k=8), np.uint8)
    receiver = base_ot.Receiver(b"one", choices)
    for batch in b"one", b"two":
        sender = base_ot.Sender(batch, len(choices))
        offered, got = sender.keys(receiver.message), receiver.keys(sender.message)
        for k, choice in enumerate(choices):
            key = slice(32 * k, 32 * k + 32)
            assert (got[key] == offered[choice][key]) == (batch == b"one")
            assert got[key] != offered[1 - choice][key]


def test_repeating_one_ot_message_does_not_repeat_its_keys():
    message = base_ot.Receiver(b"batch", bits.zeros(1)).message
    keys = b"".join(base_ot.Sender(b"batch", 2).keys(2 * message[:32] + 2 * message[:32]))
    assert len({keys[k : k + 32] for k in range(0, 128, 32)}) == 4
