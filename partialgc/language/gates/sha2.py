"""SHA-256 and its HMAC on wires, laid out as `Bytes` are: byte 0 first, lowest bit first."""

from functools import cache, partial, reduce
from math import isqrt

from partialgc.language.gates import logic
from partialgc.language.gates.logic import Wires, split, swap_bytes
from partialgc.language.gates.ranges import integer_root
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder

_WORD = 32
_BLOCK = 512
_ROUNDS = 64


def digest(gates: Builder, message: Wires) -> Wires:
    length = swap_bytes(logic.constant(len(message), 64))
    padded = message + logic.constant(0x80, 8)
    padded += [ZERO] * (-(len(padded) + len(length)) % _BLOCK) + length

    state = list(_roots(2, 8))
    for block in split(padded, len(padded) // _BLOCK):
        words = [swap_bytes(word) for word in split(block, _BLOCK // _WORD)]
        state = _compress(gates, state, words)
    return [wire for word in state for wire in swap_bytes(word)]


def hmac(gates: Builder, key: Wires, message: Wires) -> Wires:
    short = digest(gates, key) if len(key) > _BLOCK else key
    padded = logic.resize(short, _BLOCK)
    for byte in 0x36, 0x5C:
        masked = list(map(gates.xor, padded, logic.constant(byte, 8) * (_BLOCK // 8)))
        message = digest(gates, masked + message)
    return message


def _compress(gates: Builder, state: list[Wires], words: list[Wires]) -> list[Wires]:
    """Computes the message schedule along with the rounds, so that few wires are live at once."""
    total, sigma = partial(_total, gates), partial(_sigma, gates)
    a, b, c, d, e, f, g, h = state
    for k, constant in enumerate(_roots(3, _ROUNDS)):
        if k == len(words):
            far, near = sigma(words[-15], 7, 18, shift=3), sigma(words[-2], 17, 19, shift=10)
            words.append(total(words[-16], far, words[-7], near))
        first = total(constant, words[k], h, sigma(e, 6, 11, 25), _choose(gates, e, f, g))
        # Where a and b differ, c is the majority.
        majority = _choose(gates, list(map(gates.xor, a, b)), c, b)
        second = sigma(a, 2, 13, 22)
        a, b, c, d, e, f, g, h = total(first, second, majority), a, b, c, total(d, first), e, f, g
    return list(map(total, state, (a, b, c, d, e, f, g, h)))


def _total(gates: Builder, *words: Wires) -> Wires:
    """Adds the constants first, since their sum takes no gates."""
    return reduce(partial(logic.add, gates), sorted(words, key=lambda word: max(word) > ONE))


def _sigma(gates: Builder, word: Wires, *rotations: int, shift: int = 0) -> Wires:
    """The XOR of a word's rotations to the right, and of its shift if there is one."""
    moved = [word[count:] + word[:count] for count in rotations]
    if shift:
        moved.append(word[shift:] + [ZERO] * shift)
    return [reduce(gates.xor, column) for column in zip(*moved, strict=True)]


def _choose(gates: Builder, conditions: Wires, a: Wires, b: Wires) -> Wires:
    """Each bit from `a` where its condition is set, else from `b`."""
    return list(map(gates.xor, b, map(gates.and_, conditions, map(gates.xor, a, b))))


@cache
def _roots(degree: int, count: int) -> tuple[Wires, ...]:
    """The first 32 bits of the fraction in a root of each of the first `count` primes."""
    primes = [n for n in range(2, count**2) if all(n % k for k in range(2, isqrt(n) + 1))][:count]
    return tuple(logic.constant(integer_root(it << _WORD * degree, degree), _WORD) for it in primes)
