"""The encoding of the cloud's share against selective failure (Lindell and Pinkas).

Any `s` bits of an encoding are uniform, so a generator that spoils some OT rows and watches for
the abort learns nothing about the share.
"""

import math
from functools import lru_cache

from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import Matrix


@lru_cache(maxsize=1024)
def extra_bits(width: int, s: int) -> int:
    """Finds the least e with sum(C(width + e, w) for w in 1..s) * 2^s <= 2^e."""
    extra = 0
    while True:
        probes = sum(math.comb(width + extra, weight) for weight in range(1, s + 1)) << s
        if probes <= 1 << extra:
            return extra
        # The sum only grows with e, so nothing below its logarithm can do.
        extra = (probes - 1).bit_length()


def matrix(seed: bytes, width: int, extra: int) -> Matrix:
    """Expands the seed to the encoding's matrix R."""
    return primitives.expand_matrix(seed, "encoding", width, extra)


def encode(share: Bits, r: Matrix, extra: int) -> Bits:
    """Returns `(share ^ R·b, b)`, for fresh bits b."""
    b = primitives.random_bits(extra)  # check: random-encoding
    return bits.join([share ^ primitives.product(r, b), b])
