"""Step 8. Multiplies the masks of each AND's inputs, using up the AND's bucket of triples."""

from dataclasses import dataclass

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.garbling.masks import Ands
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, packed_macs
from partialgc_protocol.authenticated.triples import buckets
from partialgc_protocol.authenticated.triples.buckets import Size
from partialgc_protocol.authenticated.triples.leaky import Triples
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.kernel.checked_shares import Starts
from partialgc_protocol.ports import pieces

PIECE_BUCKETS = 8192
"""This must be a multiple of 128, so that `pack` of the pieces equals `pack` of the whole."""


@dataclass(frozen=True, repr=False)
class Sigmas:
    """The Ms and Ks of each AND's [σ]. They are added to `gamma` while tables cross the link."""

    ands: Ands
    triples: Shares
    opened: Bits
    shifts: Starts
    size: Size

    def add_macs(self, span: slice) -> None:
        self._add(span, self.ands.gamma.macs, self.ands.beta.macs, self.triples.macs)

    def add_keys(self, span: slice) -> None:
        self._add(span, self.ands.gamma.keys, self.ands.beta.keys, self.triples.keys)

    def _add(self, span: slice, gamma: Rows, beta: Rows, triples: Rows) -> None:
        opened, starts = _by_and(self.opened[:, span]), (self.shifts + span.start) % self.size.n
        kernel.xor_products(gamma[span], opened, beta[span], triples, starts)


def multiply(server: Server, ands: Ands, triples: Triples, size: Size) -> Sigmas:
    """XORs the bits of [σ] onto each AND's `gamma`, where σ = λα·λβ. Its Ms and Ks follow later."""
    count, shifts = len(ands.gamma), buckets.shifts(triples.coin, size)
    x, y, r = (_in_buckets(triples.shares.bits[part::3], shifts, count) for part in range(3))
    # check: each-bucket
    spans = [(span, (shifts + span.start) % size.n) for span in pieces(count, PIECE_BUCKETS)]

    own = np.vstack([y ^ ands.beta.bits, _sum(x) ^ ands.alpha.bits])
    opened = _open(server, ands, triples.shares, spans, own)

    ands.gamma.bits[:] ^= opened[-1] & ands.beta.bits ^ _sum(r ^ opened[:-1] & x)
    server.add_public(ands.gamma, _sum(_in_buckets(triples.d, shifts, count)))
    return Sigmas(ands, triples.shares, opened, shifts, size)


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


def _in_buckets(of_triples: Bits, starts: Starts, ands: int) -> Bits:
    """Returns, for each layer and AND, the bit of the triple that the AND takes."""
    layers = zip(of_triples.reshape(len(starts), -1), starts.tolist(), strict=True)
    return np.array([np.concatenate([layer[at:], layer[:at]])[:ands] for layer, at in layers])


def _by_and(by_layer: Bits) -> Bits:
    """Reorders the bits as the kernel has its labels: all of one AND's, and then the next's."""
    return np.stack(list(by_layer), axis=1).reshape(-1)


def _sum(by_layer: Bits) -> Bits:
    total: Bits = np.bitwise_xor.reduce(by_layer, axis=0)
    return total
