"""Labels as Python's integers, with arithmetic that shares nothing with the kernel."""

import functools
import operator

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

MODULUS = 1 << 128 | 0b10000111


def numbers(rows):
    data = rows if isinstance(rows, bytes) else rows.tobytes()
    return [int.from_bytes(data[at : at + 16], "little") for at in range(0, len(data), 16)]


def as_rows(values):
    data = bytearray().join(value.to_bytes(16, "little") for value in values)
    return np.frombuffer(data, np.uint64).reshape(-1, 1, 2)


def xor(values):
    return functools.reduce(operator.xor, values, 0)


def multiply(a, b):
    product = xor(a << k for k in range(128) if b >> k & 1)
    while product >> 128:
        product ^= MODULUS << product.bit_length() - 129
    return product


def inner_product(blocks, weights):
    return xor(multiply(*pair) for pair in zip(blocks, weights, strict=True))


def hashed(label, base, tweak):
    """H(x, t) = AES_t(o(x)) ^ o(x), where o(hi, lo) = (hi ^ lo, hi)."""
    hi, lo = divmod(label, 1 << 64)
    mixed = (hi ^ lo) << 64 | hi
    aes = Cipher(algorithms.AES((base ^ tweak).to_bytes(16, "little")), modes.ECB()).encryptor()
    return int.from_bytes(aes.update(mixed.to_bytes(16, "little")), "little") ^ mixed
