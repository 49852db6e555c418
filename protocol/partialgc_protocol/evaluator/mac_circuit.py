"""The MAC's one step in gates: a block times the key in GF(2^128), by Karatsuba's method."""

from functools import lru_cache
from itertools import zip_longest

from partialgc_protocol.circuits.builder import ZERO, Builder
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.evaluator import mac

Polynomial = list[int]
"""A polynomial is a list of wires, with the lowest coefficient first."""


@lru_cache(maxsize=KAPPA)
def multiplier(width: int) -> Circuit:
    """The circuit takes the key and then a block of `width` bits, and gives their product."""
    builder = Builder(KAPPA + width)
    key, block = builder.inputs[:KAPPA], builder.inputs[KAPPA:]
    product = _multiply(builder, key, block)
    for power in reversed(range(KAPPA, len(product))):
        for tap in mac.TAPS:
            lower = power - KAPPA + tap
            product[lower] = builder.xor(product[lower], product[power])
    return builder.build(product[:KAPPA])


def ands(width: int) -> int:
    """Counts the ANDs in the MAC of an output of `width` bits."""
    whole, rest = divmod(width, KAPPA)
    return (whole and whole * multiplier(KAPPA).ands) + (rest and multiplier(rest).ands)


def _multiply(builder: Builder, a: Polynomial, b: Polynomial) -> Polynomial:
    """`a` has a power of two of coefficients, and `b` has no more."""
    if len(a) == 1:
        return [builder.and_(a[0], b[0])]
    half = len(a) // 2
    a0, a1, b0, b1 = a[:half], a[half:], b[:half], b[half:]
    low = _multiply(builder, a0, b0)
    if not b1:
        return _add(builder, low, _multiply(builder, a1, b0), half)
    # With t = x^half, ab = (1 + t)(a0·b0 + t·a1·b1) + t(a0 + a1)(b0 + b1), which saves XORs.
    outer = _add(builder, low, _multiply(builder, a1, b1), half)
    middle = _multiply(builder, _add(builder, a0, a1), _add(builder, b0, b1))
    return _add(builder, outer, _add(builder, outer, middle), half)[: len(a) + len(b) - 1]


def _add(builder: Builder, a: Polynomial, b: Polynomial, shift: int = 0) -> Polynomial:
    """Computes a + x^shift · b."""
    return [builder.xor(*pair) for pair in zip_longest(a, [ZERO] * shift + b, fillvalue=ZERO)]
