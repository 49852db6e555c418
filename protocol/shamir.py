"""Shamir's secret sharing modulo 2^127 - 1, for the split proof. Circuit i has the point i + 1."""

from protocol import primitives
from protocol.primitives import BLOCK

PRIME = (1 << 127) - 1


def deal(threshold: int, count: int) -> tuple[bytes, bytes]:
    """A random secret, and `count` shares of it, end to end."""
    coefficients = [primitives.random_below(PRIME) for _ in range(threshold)]
    shares = []
    for x in range(1, count + 1):
        value = 0
        for coefficient in reversed(coefficients):
            value = (value * x + coefficient) % PRIME
        shares.append(_to_bytes(value))
    return _to_bytes(coefficients[0]), b"".join(shares)


def recover(shares: bytes, held: list[int]) -> bytes:
    """The secret, from the shares of the circuits in `held`. Any bytes are reduced to a share."""
    secret = 0
    for i in held:
        above = int.from_bytes(shares[BLOCK * i : BLOCK * (i + 1)], "little")
        below = 1
        for j in held:
            if j != i:
                above = above * (j + 1) % PRIME
                below = below * (j - i) % PRIME
        secret += above * pow(below, -1, PRIME)
    return _to_bytes(secret % PRIME)


def _to_bytes(value: int) -> bytes:
    return value.to_bytes(BLOCK, "little")
