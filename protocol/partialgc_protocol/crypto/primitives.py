"""Key derivation, the PRG, hashing and the fold. A browser's WebCrypto can do them all too."""

import hashlib
import secrets
from itertools import accumulate, pairwise

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC
from numpy.typing import NDArray

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits

KAPPA = 128
"""A label, a seed, a fold, a MAC key and a tag each have this many bits."""
BLOCK = KAPPA // 8
DIGEST = 32

Matrix = NDArray[np.uint8]
"""A binary matrix. Each row is packed into whole bytes, and its spare bits are zero."""

_SHA256 = SHA256()


def random_bytes(size: int) -> bytes:
    """All the protocol's randomness comes from here."""
    return secrets.token_bytes(size)


def random_bits(count: int) -> Bits:
    return bits.unpack(random_bytes(bits.packed_size(count)), count)


def random_below(limit: int) -> int:
    """The result is uniform to within 2^-128."""
    return int.from_bytes(random_bytes(bits.packed_size(limit.bit_length()) + BLOCK)) % limit


def domain(label: str) -> bytes:
    """The prefix that keeps each use of a hash or a key apart from every other."""
    return b"partialgc/1/" + label.encode() + b"\0"


def digest(label: str, *parts: bytes) -> bytes:
    return hashlib.sha256(b"".join([domain(label), *parts])).digest()


def derive(secret: bytes, label: str, context: bytes = b"") -> bytes:
    """32 bytes of HKDF-SHA256, with an empty salt."""
    return derive_each(_hmac(b"", secret), label, context)


def derive_each(keys: bytes, label: str, context: bytes = b"", size: int = DIGEST) -> bytes:
    """`size` bytes of HKDF-Expand from each 32-byte key, which must already be uniform."""
    info = domain(label) + context + b"\1"
    starts = range(0, len(keys), DIGEST)
    return b"".join([_hmac(keys[at : at + DIGEST], info)[:size] for at in starts])


def _hmac(key: bytes, message: bytes) -> bytes:
    """This is a fifth faster than the standard library's, and an attempt makes over a thousand."""
    mac = HMAC(key, _SHA256)
    mac.update(message)
    return mac.finalize()


def prg(key: bytes, size: int) -> bytes:
    """AES-128-CTR from the zero counter block."""
    return Cipher(algorithms.AES(key), modes.CTR(bytes(BLOCK))).encryptor().update(bytes(size))


def expand(seed: bytes, label: str, size: int) -> bytes:
    return prg(derive(seed, label)[:BLOCK], size)


def expand_bits(seed: bytes, label: str, count: int) -> Bits:
    return bits.unpack(expand(seed, label, bits.packed_size(count)), count)


def expand_matrix(seed: bytes, label: str, height: int, width: int) -> Matrix:
    stride = bits.packed_size(width)
    stream = np.frombuffer(expand(seed, label, height * stride), np.uint8)
    return stream.reshape(height, stride) & np.packbits(np.ones(width, bool), bitorder="little")


def product(matrix: Matrix, vector: Bits) -> Bits:
    """`matrix · vector` over GF(2)."""
    sums = np.bitwise_xor.reduce(matrix & np.packbits(vector, bitorder="little"), axis=1)
    parities: Bits = np.bitwise_count(sums) & 1
    return parities


def fold_matrix(seed: bytes, width: int) -> Matrix:
    return expand_matrix(seed, "fold", KAPPA, width)


def fold(matrix: Matrix, masked: Bits) -> Bits:
    """`M·v ^ mask`, where `masked` is `v` and then its mask."""
    return product(matrix, masked[:-KAPPA]) ^ masked[-KAPPA:]


def split(data: bytes, *sizes: int) -> list[bytes]:
    """Cuts pieces of these sizes from the front of `data`."""
    return [data[start:stop] for start, stop in pairwise(accumulate(sizes, initial=0))]
