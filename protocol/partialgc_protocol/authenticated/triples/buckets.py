"""Each AND takes a bucket of triples, one from every layer, so that one leak tells nothing."""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.evaluator.parameters import AUTHENTICATED_BITS
from partialgc_protocol.kernel.checked_shares import Starts


class Size(NamedTuple):
    """A batch has B `layers` of n triples each."""

    layers: int
    n: int

    @property
    def triples(self) -> int:
        return self.layers * self.n


@lru_cache(maxsize=256)
def size_for(ands: int, lost_attempts: int) -> Size:
    """Finds the fewest triples, and then layers, with 2^B · n^(B-1) >= 2^41 · (1 + lost)^2."""
    if not ands:
        return Size(0, 0)
    bound = (1 + lost_attempts) ** 2 << AUTHENTICATED_BITS + 1  # check: bucket-bound
    best = Size(3, _least_n(3, ands, bound))
    layers = 4
    while layers * ands < best.triples:
        best = min(best, Size(layers, _least_n(layers, ands, bound)), key=lambda it: it.triples)
        layers += 1
    return best


def _least_n(layers: int, ands: int, bound: int) -> int:
    """Finds the least n >= ands with 2^layers · n^(layers - 1) >= bound."""
    enough = 1 << -(-bound.bit_length() // (layers - 1))
    return bisect_left(range(enough), bound, lo=ands, key=lambda n: n ** (layers - 1) << layers)


def shifts(coin: bytes, size: Size) -> Starts:
    """Draws each layer's shift independently. AND i takes the layer's triple (i + shift) mod n."""
    stream = primitives.expand(coin, "shifts", BLOCK * (size.layers - 1))
    draws = primitives.split(stream, *[BLOCK] * (size.layers - 1))
    # check: uniform-shifts
    return np.array([0, *(int.from_bytes(draw, "little") % size.n for draw in draws)], np.uint64)
