"""The gates that tools write into Bristol files, and how each is made of XOR and AND."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.errors import InvalidBundle


class Gate(NamedTuple):
    """`make` takes a builder and `reads` wires. If `takes_more`, it accepts more wires too."""

    reads: int
    make: Callable[..., int]
    takes_more: bool = False


def _or(gates: Builder, a: int, b: int) -> int:
    return gates.xor(gates.xor(a, b), gates.and_(a, b))


def _chained(pair: Callable[[Builder, int, int], int]) -> Gate:
    return Gate(2, lambda gates, *wires: reduce(partial(pair, gates), wires), takes_more=True)


def _negated(gate: Gate) -> Gate:
    return gate._replace(make=lambda gates, *wires: gates.not_(gate.make(gates, *wires)))


_AND, _OR = _chained(Builder.and_), _chained(_or)
_COPY = Gate(1, lambda _, a: a)
_FIRST, _SECOND = Gate(2, lambda _, a, b: a), Gate(2, lambda _, a, b: b)
_ONLY_FIRST = Gate(2, lambda gates, a, b: gates.xor(a, gates.and_(a, b)))
_ONLY_SECOND = Gate(2, lambda gates, a, b: gates.xor(b, gates.and_(a, b)))

_SPELLINGS = {
    "XOR": _chained(Builder.xor),
    "AND MAND": _AND,
    "INV NOT": _negated(_COPY),
    "EQ EQW COPY BUF LID": _COPY,  # EQ copies a constant, and the others a wire.
    "OR LOR": _OR,
    "NAND NND": _negated(_AND),
    "NOR": _negated(_OR),
    # XNOR takes only two wires. With more, it could mean even parity or that all are equal.
    "XNOR XNR": _negated(Gate(2, Builder.xor)),
    # The other functions of two wires, as the library bfcl names them.
    "NIM": _ONLY_FIRST,
    "IMP": _negated(_ONLY_FIRST),
    "NIF": _ONLY_SECOND,
    "LIF": _negated(_ONLY_SECOND),
    "FST": _FIRST,
    "NFT": _negated(_FIRST),
    "SND": _SECOND,
    "NSD": _negated(_SECOND),
    "FLS": Gate(2, lambda *_: ZERO),
    "TRU": Gate(2, lambda *_: ONE),
}
GATES = {name: gate for names, gate in _SPELLINGS.items() for name in names.split()}

_ARITHMETIC = {"ADD", "SUB", "MUL", "DIV", "AADD", "ASUB", "AMUL", "ADIV"}


def unknown(token: str) -> InvalidBundle:
    """Why a line that ends in `token` is refused."""
    if token.isdigit():
        return InvalidBundle("the line is cut off before its gate's name")
    if token.upper() in _ARITHMETIC:
        return InvalidBundle(f"{token} is a gate on numbers; only circuits on bits can be read")
    if token.upper() == "MUX":
        return InvalidBundle(
            "the format does not say which wire of a MUX selects; write it with XOR and AND"
        )
    return InvalidBundle(f"unknown gate {token[:20]!r}; known are {', '.join(GATES)}")
