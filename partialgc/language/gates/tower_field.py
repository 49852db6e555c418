"""GF(2^8) as a tower of three quadratic extensions, in which an inverse takes 36 ANDs.

An element of 2n bits is low + high·y over the field of n bits, where y² = y + _norm(n). The
functions work on several elements at once: plane k holds bit k of each.
"""

from collections.abc import Callable
from functools import cache, partial, reduce

from partialgc.language.gates.logic import Wires
from partialgc_protocol.circuits.builder import Builder

Planes = list[Wires]


def add(gates: Builder, a: Planes, b: Planes) -> Planes:
    return [_xor(gates, x, y) for x, y in zip(a, b, strict=True)]


def linear(gates: Builder, function: Callable[[int], int], a: Planes) -> Planes:
    """Apply an invertible GF(2)-linear function of plain numbers, by XOR alone."""
    images, xor = [function(1 << bit) for bit in range(len(a))], partial(_xor, gates)
    return [
        reduce(xor, (plane for plane, image in zip(a, images, strict=True) if image >> bit & 1))
        for bit in range(len(a))
    ]


def inverse(gates: Builder, a: Planes) -> Planes:
    """The conjugate over the norm, which lies in the smaller field. Zero gives zero."""
    n = len(a) // 2
    high, both = a[n:], add(gates, a[:n], a[n:])
    if n == 1:
        return both + high
    scaled_square = linear(gates, lambda x: _product(n, _norm(n), _product(n, x, x)), high)
    factor = inverse(gates, add(gates, _multiply(gates, a[:n], both), scaled_square))
    return _multiply(gates, both, factor) + _multiply(gates, high, factor)


@cache
def images(modulus: int) -> list[int]:
    """Maps each byte, as a polynomial modulo `modulus`, into the tower, by sending x to a root."""

    def evaluate(polynomial: int, x: int) -> int:
        coefficients = (polynomial >> k & 1 for k in reversed(range(9)))
        return reduce(lambda total, bit: _product(8, total, x) ^ bit, coefficients)

    root = next(x for x in range(256) if evaluate(modulus, x) == 0)
    return [evaluate(byte, root) for byte in range(256)]


def _xor(gates: Builder, a: Wires, b: Wires) -> Wires:
    return list(map(gates.xor, a, b))


def _multiply(gates: Builder, a: Planes, b: Planes) -> Planes:
    """Karatsuba multiplication, which takes three products of half the size."""
    if (n := len(a) // 2) == 0:
        return [list(map(gates.and_, a[0], b[0]))]
    low, high = _multiply(gates, a[:n], b[:n]), _multiply(gates, a[n:], b[n:])
    cross = _multiply(gates, add(gates, a[:n], a[n:]), add(gates, b[:n], b[n:]))
    scaled = linear(gates, partial(_product, n, _norm(n)), high)
    return add(gates, low, scaled) + add(gates, cross, low)


@cache
def _product(n: int, a: int, b: int) -> int:
    """Multiplies plain numbers. Their bits are the constant wires, which a builder folds away."""
    planes = ([[number >> k & 1] for k in range(n)] for number in (a, b))
    return sum(bit << k for k, (bit,) in enumerate(_multiply(Builder(), *planes)))


@cache
def _norm(n: int) -> int:
    """The least constant for which y² = y + constant has no root in the field of n bits."""
    return min(set(range(1 << n)) - {_product(n, y, y) ^ y for y in range(1 << n)})
