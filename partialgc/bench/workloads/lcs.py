"""Three ways to add one bit to each of two strings, and learn their longest common substring."""

from collections.abc import Callable, Iterator
from difflib import SequenceMatcher
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from typing import TypeVar

from partialgc import Application, BristolCircuit, Run, Secret, apps, cast, concat, maximum, select
from partialgc.bench.workloads import Rounds, Step, Workload, aes, built_once
from partialgc_protocol.circuits.types import Array, Bit, UInt

_T = TypeVar("_T", int, Secret)
_KEYS = Array(aes.BLOCK, 2)
"""A party's shares of the pad's key and of the MAC's."""


def saved(length: int) -> Workload:
    """The state stays at the sites, as saved wires."""

    def rounds(random: Random) -> Rounds:
        for a, b in _growing_strings(random):
            found = {"length": longest(a[:length], b[:length])}
            yield [Step("append", {"a": a[-1]}, found, {"b": b[-1]})]

    return Workload(f"lcs({length}), saved wires", "append", built_once(apps.lcs, length), rounds)


def recomputed(length: int) -> Workload:
    """Both whole strings go in each time, and every cell of the table is worked out again."""

    def application() -> Application:
        app, number = Application("lcs_recomputed"), UInt(length.bit_length())

        @app.program()
        def compare(run: Run) -> None:
            a, b = run.evaluator_input("a", UInt(length)), run.generator_input("b", UInt(length))
            best, letters = cast(0, number), list(b)
            row = [best] * length
            for x in a:
                diagonal = [cast(0, number), *row[:-1]]
                row = [select(x == y, n + 1, 0) for y, n in zip(letters, diagonal, strict=True)]
                best = maximum(best, *row)
            run.evaluator_output("length", best)

        return app

    def rounds(random: Random) -> Rounds:
        while True:
            a, b = ([random.getrandbits(1) for _ in range(length)] for _ in "ab")
            yield [Step("compare", {"a": _number(a)}, {"length": longest(a, b)}, {"b": _number(b)})]

    return Workload(f"lcs({length}), recomputed", "compare", application, rounds)


def carried(length: int) -> Workload:
    """The evaluator takes the state away, encrypted and authenticated, and brings it back."""

    def rounds(random: Random) -> Rounds:
        own, other = ([random.getrandbits(128) for _ in range(2)] for _ in "ab")
        pad, mac = (partial(aes.in_the_clear, x ^ y) for x, y in zip(own, other, strict=True))

        def seal(a: list[int], b: list[int]) -> dict[str, int | list[int]]:
            state, widths = _state(length, a, b), _widths(length)
            packed = sum(value << sum(widths[:k]) for k, value in enumerate(state))
            blocks = [packed >> start & 2**128 - 1 for start in range(0, sum(widths), 128)]
            sealed = _ctr(pad, len(a) << 64, blocks)
            return {"sealed": sealed, "tag": _tag(mac, len(a) << 64, sealed)}

        for a, b in _growing_strings(random):
            inputs = {"a": a[-1], "keys": own, "step": len(a) - 1, **seal(a[:-1], b[:-1])}
            outputs = {"intact": True, "length": longest(a[:length], b[:length]), **seal(a, b)}
            yield [Step("append", inputs, outputs, {"b": b[-1], "key_shares": other})]

    return Workload(f"lcs({length}), carried", "append", partial(_carrying, length), rounds)


def _carrying(length: int) -> Application:
    """Wrap the circuit of `apps.lcs`: decrypt and verify the state before it, and seal it after."""
    with TemporaryDirectory() as folder:
        apps.lcs(length).to_bristol("append", Path(folder, "append.txt"))
        grow = BristolCircuit(Path(folder, "append.txt"))
    app, widths = Application("lcs_carried"), _widths(length)
    blocks = Array(aes.BLOCK, -(-sum(widths) // 128))

    @app.program()
    def append(run: Run) -> None:
        keys = run.evaluator_input("keys", _KEYS), run.generator_input("key_shares", _KEYS)
        pad, mac = (aes.keyed(x ^ y) for x, y in zip(*keys, strict=True))
        step = run.public_input("step", UInt(64))
        before, after = (it.cast(aes.BLOCK) << 64 for it in (step, step + 1))

        sealed = list(run.evaluator_input("sealed", blocks))
        intact = _tag(mac, before, sealed) == run.evaluator_input("tag", aes.BLOCK)
        packed = concat(*_ctr(pad, before, sealed))
        state = [packed[sum(widths[:k]) :][:width] for k, width in enumerate(widths)]
        a, b = run.evaluator_input("a", Bit()), run.generator_input("b", Bit())
        best, *state = grow(a.cast(UInt(1)), b.cast(UInt(1)), *state)
        sealed = _ctr(pad, after, list(concat(*state).cast(UInt(blocks.width)).cast(blocks)))

        run.evaluator_output("intact", intact)
        run.evaluator_output("length", select(intact, best, 0))
        run.evaluator_output("sealed", [select(intact, block, 0) for block in sealed])
        run.evaluator_output("tag", select(intact, _tag(mac, after, sealed), 0))

    return app


def _ctr(encrypt: Callable[[_T], _T], nonce: _T, blocks: list[_T]) -> list[_T]:
    """Encrypt or decrypt in counter mode."""
    return [block ^ encrypt(nonce ^ k) for k, block in enumerate(blocks)]


def _tag(encrypt: Callable[[_T], _T], nonce: _T, blocks: list[_T]) -> _T:
    """CBC-MAC, which is sound because all messages have one length."""
    tag = encrypt(nonce)
    for block in blocks:
        tag = encrypt(tag ^ block)
    return tag


def longest(a: list[int], b: list[int]) -> int:
    return SequenceMatcher(None, a, b, autojunk=False).find_longest_match().size


def _growing_strings(random: Random) -> Iterator[tuple[list[int], list[int]]]:
    a: list[int] = []
    b: list[int] = []
    while True:
        a, b = [*a, random.getrandbits(1)], [*b, random.getrandbits(1)]
        yield a, b


def _widths(length: int) -> list[int]:
    return [variable.type.width for variable in apps.lcs(length).variables.values()]


def _state(length: int, a: list[int], b: list[int]) -> list[int]:
    """The variables of `apps.lcs` once it has seen `a` and `b`, each as one number."""

    def streak(x: list[int], y: list[int]) -> int:
        pairs = list(zip(x, y, strict=False))
        return next((k for k, (p, q) in enumerate(pairs) if p != q), len(pairs))

    width, new_a, new_b = length.bit_length(), a[::-1], b[::-1]
    streaks = [streak(new_a, new_b[k:]) for k in range(length)]
    streaks += [streak(new_b, new_a[k:]) for k in range(1, length)]
    return [
        *(_number(bits[:length]) for bits in (new_a, new_b, [1] * len(a))),
        _number([n % 2**width for n in streaks], width),
        longest(a[:length], b[:length]),
    ]


def _number(digits: list[int], width: int = 1) -> int:
    return sum(digit << width * k for k, digit in enumerate(digits))
