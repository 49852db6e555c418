"""Shamir's secret sharing modulo 2^127 - 1, for the split proof. Circuit i has the point i + 1."""

from functools import lru_cache
from math import factorial

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK

PRIME = (1 << 127) - 1

_Limbs = NDArray[np.int64]
"""A number in each row, in eight signed digits of about 16 bits, lowest first."""


def deal(threshold: int, count: int) -> tuple[bytes, bytes]:
    """Returns a random secret, and `count` shares of it end to end."""
    coefficients = [primitives.random_below(PRIME) for _ in range(threshold)]
    shares = []
    for x in range(1, count + 1):
        value = 0
        for coefficient in reversed(coefficients):
            value = (value * x + coefficient) % PRIME
        shares.append(_to_bytes(value))
    return _to_bytes(coefficients[0]), b"".join(shares)


def recover(shares: bytes, held: Bits) -> bytes:
    """The secret, from the shares for which `held` is 1. Any bytes are reduced to a share.

    `held` is the split, and Python's integers take a time that depends on their values. So all S
    shares go through the same steps, in machine words. Lagrange's coefficient for the point i is a
    public weight times, for each point j, j if that is held and else j - i.
    """
    points = np.arange(1, len(held) + 1)[:, None]
    factors = points[:, None] - points * (held ^ 1)[:, None, None]
    limbs = np.frombuffer(shares, "<u2").reshape(len(held), -1).astype(np.int64)
    terms = np.zeros_like(limbs)
    for digit in _weights(len(held)):
        terms = _carried(256 * terms + digit * limbs)
    for factor in factors:
        terms = _carried(factor * terms)
    return _reduced(terms.sum(axis=0))


@lru_cache(maxsize=8)
def _weights(count: int) -> _Limbs:
    """The bytes of (-1)^(i+1) / (i! (count - i)!) for each point i, highest first."""
    divisors = (-((-1) ** i) * factorial(i) * factorial(count - i) for i in range(1, count + 1))
    data = b"".join(pow(divisor, -1, PRIME).to_bytes(BLOCK) for divisor in divisors)
    return np.frombuffer(data, np.uint8).reshape(count, BLOCK).T[..., None].astype(np.int64)


def _carried(limbs: _Limbs) -> _Limbs:
    """Propagates the carries. The top one comes in at the bottom twice, since 2^128 is 2."""
    carries = np.roll(limbs >> 16, 1, axis=1)
    carries[:, 0] *= 2
    return (limbs & 0xFFFF) + carries


def _reduced(limbs: _Limbs) -> bytes:
    """Whoever dealt the secret knows it, so this step has nothing to hide."""
    return _to_bytes(sum(limb << 16 * k for k, limb in enumerate(limbs.tolist())) % PRIME)


def _to_bytes(value: int) -> bytes:
    return value.to_bytes(BLOCK, "little")
