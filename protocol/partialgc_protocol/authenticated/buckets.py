"""Step 8. Each AND takes a triple from every layer, so that one leak tells nothing of its wires."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, packed_macs
from partialgc_protocol.authenticated.triples import Triples
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.errors import Aborted
from partialgc_protocol.evaluator.parameters import AUTHENTICATED_BITS
from partialgc_protocol.kernel import Rows
from partialgc_protocol.kernel.checked_shares import Starts
from partialgc_protocol.ports import pieces

PIECE_BUCKETS = 8192
"""A multiple of 128, so that the pieces' `pack`s join up."""


class Size(NamedTuple):
    """B layers of n triples."""

    layers: int
    n: int

    @property
    def triples(self) -> int:
        return self.layers * self.n


class Ands(NamedTuple):
    """The masks of a batch's ANDs."""

    alpha: Shares
    beta: Shares
    gamma: Shares
    """[λγ] at first, and [σ ^ λγ] once `multiply` and its `Sigmas` are done."""


@dataclass(frozen=True, repr=False)
class Sigmas:
    """The Ms and Ks of each AND's [σ]. They are added to `gamma` while tables cross the link."""

    ands: Ands
    triples: Shares
    opened: Bits
    first: Starts
    size: Size

    def add_macs(self, span: slice) -> None:
        self._add(span, self.ands.gamma.macs, self.ands.beta.macs, self.triples.macs)

    def add_keys(self, span: slice) -> None:
        self._add(span, self.ands.gamma.keys, self.ands.beta.keys, self.triples.keys)

    def _add(self, span: slice, gamma: Rows, beta: Rows, triples: Rows) -> None:
        opened, starts = _by_and(self.opened[:, span]), (self.first + span.start) % self.size.n
        kernel.xor_products(gamma[span], opened, beta[span], triples, starts)


@lru_cache(maxsize=256)
def size_for(ands: int, lost_attempts: int) -> Size:
    """The fewest triples, and then layers, with 2^B · n^(B-1) >= 2^41 · (1 + f)^2."""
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
    low, high = ands, max(ands, 1 << -(-bound.bit_length() // (layers - 1)))
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if middle ** (layers - 1) << layers >= bound else (middle + 1, high)
        )
    return low


def shifts(coin: bytes, size: Size) -> Starts:
    """An independent one for each layer but the first."""
    stream = primitives.expand(coin, "shifts", BLOCK * (size.layers - 1))
    draws = primitives.split(stream, *[BLOCK] * (size.layers - 1))
    # check: uniform-shifts
    return np.array([0, *(int.from_bytes(draw, "little") % size.n for draw in draws)], np.uint64)


def multiply(server: Server, ands: Ands, triples: Triples, size: Size) -> Sigmas:
    """XOR the bits of [σ] onto each AND's `gamma`, where σ = λα·λβ."""
    count, first = len(ands.gamma), shifts(triples.coin, size)
    x, y, r = (_dealt(triples.shares.bits[part::3], first, count) for part in range(3))
    # check: each-bucket
    spans = [(span, (first + span.start) % size.n) for span in pieces(count, PIECE_BUCKETS)]

    own = np.vstack([y ^ ands.beta.bits, _sum(x) ^ ands.alpha.bits])
    opened = _open(server, ands, triples.shares, spans, own)

    ands.gamma.bits[:] ^= opened[-1] & ands.beta.bits ^ _sum(r ^ opened[:-1] & x)
    server.add_public(ands.gamma, _sum(_dealt(triples.d, first, count)))
    return Sigmas(ands, triples.shares, opened, first, size)


def _open(
    server: Server, ands: Ands, triples: Shares, spans: list[tuple[slice, Starts]], own: Bits
) -> Bits:
    """`own` has this server's shares of every d, layer by layer, and then of every e."""
    alpha, beta = ands.alpha, ands.beta
    macs = [
        kernel.pack(
            kernel.mask_differences(alpha.macs[span], beta.macs[span], triples.macs, starts)
        )
        for span, starts in spans
    ]
    showing = bits.pack(own.reshape(-1)), server.own.digest("differences", np.concatenate(macs))
    shown, digest = server.channel.exchange(Kind.MASK_DIFFERENCES, *showing)

    theirs, expected = bits.unpack(shown, own.size).reshape(own.shape), []
    for span, starts in spans:
        keys = kernel.mask_differences(alpha.keys[span], beta.keys[span], triples.keys, starts)
        expected.append(packed_macs(keys, _by_and(theirs[:, span]), server.delta))
    # check: differences-mac
    if not server.peer.sent(digest, "differences", np.concatenate(expected)):
        raise Aborted("the other server's mask differences do not verify")
    return own ^ theirs


def _dealt(of_triples: Bits, starts: Starts, ands: int) -> Bits:
    """For each layer and AND i, the bit of triple (i + shift) mod n."""
    layers = zip(of_triples.reshape(len(starts), -1), starts.tolist(), strict=True)
    return np.array([np.concatenate([layer[at:], layer[:at]])[:ands] for layer, at in layers])


def _by_and(by_layer: Bits) -> Bits:
    """In the order of the kernel's labels."""
    return np.stack(list(by_layer), axis=1).reshape(-1)


def _sum(by_layer: Bits) -> Bits:
    total: Bits = np.bitwise_xor.reduce(by_layer, axis=0)
    return total
