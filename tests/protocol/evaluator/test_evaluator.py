"""docs/vectors.json, against the evaluator and a client written from docs/users/rest-api.md."""

import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from partialgc_protocol import evaluator
from partialgc_protocol.crypto import bits
from partialgc_protocol.errors import BadOutput, InvalidValue
from tests.mutations.marks import attack, shortened

ROOT = Path(__file__).parents[3]
VECTORS = json.loads((ROOT / "docs/vectors.json").read_text())


@pytest.fixture(
    params=VECTORS["sessions"], ids=lambda it: f"{it['input_width']}-{it['output_width']}"
)
def vector(request):
    return {
        name: bytes.fromhex(value) if isinstance(value, str) else value
        for name, value in request.param.items()
    }


def number(data):
    return int.from_bytes(data, "little")


def low(value, count):
    return value % (1 << count)


def packed(value, count):
    return low(value, count).to_bytes((count + 7) // 8, "little")


def hashed(label, data):
    return hashlib.sha256(f"partialgc/1/{label}\0".encode() + data).digest()


def stream(seed, label, count):
    key = HKDF(SHA256(), 16, b"", f"partialgc/1/{label}\0".encode()).derive(seed)
    cipher = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()
    return low(number(cipher.update(bytes((count + 7) // 8))), count)


def fold(seed, v, count, mask):
    stride = 8 * ((count + 7) // 8)
    matrix = stream(seed, "fold", 128 * stride)
    parities = [((matrix >> i * stride) & v).bit_count() % 2 for i in range(128)]
    return packed(sum(bit << i for i, bit in enumerate(parities)) ^ mask, 128)


def times(a, b):
    product = 0
    for k in range(128):
        product ^= a * (b >> k & 1)
        a = a << 1 ^ (a >> 127) * (1 << 128 | 0x87)
    return product


def test_a_client_written_from_the_docs_gives_the_vectors(vector):
    n, w = vector["input_width"], vector["output_width"]
    seed_g, seed_c, a_g, a_c = (vector["randomness"][k : k + 16] for k in range(0, 64, 16))
    share = stream(seed_g, "generator share", n + w + 384)
    x_c = number(vector["input"]) ^ low(share, n)
    audit_g = fold(a_g, low(share, n + w + 256), n + w + 256, share >> n + w + 256)
    audit_c = fold(a_c, x_c, n, stream(seed_c, "cloud mask", 128))
    assert vector["generator_half"] == seed_g + a_c + audit_c + hashed("audit seed", a_g)
    fixed = seed_c + a_g + audit_g + hashed("audit seed", a_c)
    assert vector["cloud_half"] == fixed + packed(x_c, n)

    y, second = number(vector["output"]), stream(seed_c, "second pad", w + 128)
    key, tag, rest, size = low(share >> n + w, 128), 0, y, w % 128 or 128
    for _ in range((w + 127) // 128):
        tag, rest, size = times(tag ^ low(rest, size), key), rest >> size, 128
    padded_tag = packed(tag ^ share >> n + w + 128 ^ second >> w, 128)
    assert vector["padded_output"] == packed(y ^ share >> n ^ second, w) + padded_tag


@attack("A changed last block of a long output", "the MAC takes every block", "`BadOutput`")
@shortened("each-mac-block", "ends", case="259-300")
def test_the_evaluator_gives_the_vectors(vector):
    n, w = vector["input_width"], vector["output_width"]
    made = evaluator.submit_with(vector["randomness"], bits.unpack(vector["input"], n), w)
    for role in "generator", "cloud":
        assert getattr(made, f"{role}_half") == vector[f"{role}_half"]
        assert evaluator.half_size(role, n) == len(vector[f"{role}_half"])
    assert made.secret == vector["secret"]
    opened = evaluator.open_output(made.secret, n, w, vector["padded_output"])
    assert bits.pack(opened) == vector["output"]


def test_the_split_proofs_vector_verifies_and_no_other_does():
    generator, cloud = (bytes.fromhex(VECTORS["split_proof"][it]) for it in ("generator", "cloud"))
    assert generator == hashed("split proof", cloud)
    evaluator.verify_split(generator, cloud)
    for wrong in (generator, cloud[::-1]), (generator[:-1], cloud), (b"", b""):
        with pytest.raises(BadOutput):
            evaluator.verify_split(*wrong)


def test_two_submissions_of_one_input_have_nothing_in_common(reseed):
    reseed(None)
    made = [evaluator.submit(bits.zeros(128), 8) for _ in range(2)]
    data = b"".join(it.generator_half + it.cloud_half for it in made)
    assert len({data[k : k + 16] for k in range(0, len(data), 16)}) == len(data) // 16


@pytest.mark.parametrize("secret", [b"", b"\1" + bytes(31), b"\2" + bytes(32)])
def test_a_damaged_secret_is_not_blamed_on_the_servers(secret):
    with pytest.raises(InvalidValue):
        evaluator.open_output(secret, 0, 0, bytes(16))


def test_the_evaluator_loads_neither_the_kernel_nor_the_curve():
    code = "import sys, partialgc_protocol.evaluator; "
    code += "print({'nacl', 'partialgc_protocol.kernel'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
