"""AES-128 in the language. A block or key is the big-endian number of its bytes.

The S-box inverts in GF(2^8) built as a tower of three quadratic extensions, for 36 ANDs. A block is
held as eight planes, one for each bit of a byte, so that one operator serves all sixteen bytes and
compiling stays quick. Bit 4r + c of a plane belongs to the byte in row r and column c.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from operator import xor
from typing import TypeVar

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc.language import Application, Run, Secret, concat
from protocol.types import UInt

BLOCK = UInt(128)

Planes = list[Secret]
_T = TypeVar("_T", int, Secret)
"""The field's arithmetic runs on secrets, and on plain bits to find its own constants."""

_ROUND_CONSTANTS = (1, 2, 4, 8, 16, 32, 64, 128, 0x1B, 0x36)
_SHIFTED_ROWS = ((0, 4), (5, 8), (4, 5), (10, 12), (8, 10), (15, 16), (12, 15))


def application() -> Application:
    """Its Bristol form takes the key and then the block, as the published circuit does."""
    app = Application("aes_128")

    @app.program()
    def run(run: Run) -> None:
        key, block = run.evaluator_input("key", BLOCK), run.evaluator_input("block", BLOCK)
        run.evaluator_output("ciphertext", keyed(key)(block))

    return app


def in_the_clear(key: int, block: int) -> int:
    cipher = Cipher(algorithms.AES(key.to_bytes(16)), modes.ECB())
    return int.from_bytes(cipher.encryptor().update(block.to_bytes(16)))


def keyed(key: Secret) -> Callable[[Secret], Secret]:
    """A function that encrypts blocks, all with one key schedule."""
    keys = [_planes(key)]
    for constant in _ROUND_CONSTANTS:
        keys.append(_next_key(keys[-1], constant))

    def encrypt(block: Secret) -> Secret:
        state = _add(_planes(block), keys[0])
        for round_key in keys[1:-1]:
            state = _add(_mix_columns(_shift_rows(_substitute(state))), round_key)
        return _block(_add(_shift_rows(_substitute(state)), keys[-1]))

    return encrypt


def _planes(block: Secret) -> Planes:
    starts = [8 * (15 - 4 * column - row) for row in range(4) for column in range(4)]
    return [concat(*(block[start + bit] for start in starts)) for bit in range(8)]


def _block(planes: Planes) -> Secret:
    places = [4 * (byte % 4) + byte // 4 for byte in reversed(range(16))]
    return concat(*(plane[place] for place in places for plane in planes))


def _next_key(key: Planes, constant: int) -> Planes:
    rotated = _substitute([concat(p[7], p[11], p[15], p[3]) for p in key])
    planes = []
    for bit, (old, column) in enumerate(zip(key, rotated, strict=True)):
        new = []
        for row, running in enumerate(column ^ (constant >> bit & 1)):
            for cell in old[4 * row : 4 * row + 4]:
                running ^= cell
                new.append(running)
        planes.append(concat(*new))
    return planes


def _shift_rows(state: Planes) -> Planes:
    return [concat(*(plane[start:stop] for start, stop in _SHIFTED_ROWS)) for plane in state]


def _mix_columns(state: Planes) -> Planes:
    def up(planes: Planes, rows: int) -> Planes:
        return [concat(plane[4 * rows :], plane[: 4 * rows]) for plane in planes]

    below = up(state, 1)
    pairs = _add(state, below)
    doubled = _linear(lambda byte: byte << 1 ^ (byte >> 7) * 0x11B, pairs)
    return _add(_add(doubled, below), up(pairs, 2))


def _substitute(byte: Planes) -> Planes:
    into = _into_tower()
    inverse = _inverse(_linear(into.__getitem__, byte))
    mixed = _linear(lambda element: _smear(into.index(element)), inverse)
    return [~plane if 0x63 >> bit & 1 else plane for bit, plane in enumerate(mixed)]


def _smear(byte: int) -> int:
    """The linear part of the S-box's affine map: the XOR of five rotations."""
    wide = reduce(xor, (byte << shift for shift in range(5)))
    return (wide ^ wide >> 8) & 0xFF


# An element of 2n bits is low + high·y over the field of n bits, where y² = y + _norm(n).


def _multiply(a: list[_T], b: list[_T]) -> list[_T]:
    """Karatsuba's way: three products of half the size."""
    if (n := len(a) // 2) == 0:
        return [a[0] & b[0]]
    low, high = _multiply(a[:n], b[:n]), _multiply(a[n:], b[n:])
    cross = _multiply(_add(a[:n], a[n:]), _add(b[:n], b[n:]))
    return _add(low, _linear(partial(_product, n, _norm(n)), high)) + _add(cross, low)


def _inverse(a: Planes) -> Planes:
    """The conjugate over the norm, which lies in the smaller field. Zero gives zero."""
    n = len(a) // 2
    high, both = a[n:], _add(a[:n], a[n:])
    if n == 1:
        return both + high
    scaled_square = _linear(lambda x: _product(n, _norm(n), _product(n, x, x)), high)
    factor = _inverse(_add(_multiply(a[:n], both), scaled_square))
    return _multiply(both, factor) + _multiply(high, factor)


def _add(a: Sequence[_T], b: Sequence[_T]) -> list[_T]:
    return [x ^ y for x, y in zip(a, b, strict=True)]


def _linear(function: Callable[[int], int], a: list[_T]) -> list[_T]:
    """Apply an invertible GF(2)-linear function of plain numbers, by XOR alone."""
    images = [function(1 << bit) for bit in range(len(a))]
    return [
        reduce(xor, (x for x, image in zip(a, images, strict=True) if image >> bit & 1))
        for bit in range(len(a))
    ]


@cache
def _product(n: int, a: int, b: int) -> int:
    bits = _multiply([a >> k & 1 for k in range(n)], [b >> k & 1 for k in range(n)])
    return sum(bit << k for k, bit in enumerate(bits))


@cache
def _norm(n: int) -> int:
    """The least constant for which y² = y + constant has no root in the field of n bits."""
    return min(set(range(1 << n)) - {_product(n, y, y) ^ y for y in range(1 << n)})


@cache
def _into_tower() -> list[int]:
    """Each byte's image in the tower, where x becomes a root of AES's polynomial."""

    def evaluate(polynomial: int, x: int) -> int:
        coefficients = (polynomial >> k & 1 for k in reversed(range(9)))
        return reduce(lambda total, bit: _product(8, total, x) ^ bit, coefficients)

    root = next(x for x in range(256) if evaluate(0x11B, x) == 0)
    return [evaluate(byte, root) for byte in range(256)]
