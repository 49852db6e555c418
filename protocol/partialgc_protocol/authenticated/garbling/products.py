"""Step 8. Multiplies the masks of each AND's inputs, using up the AND's bucket of triples."""

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.garbling.masks import Ands
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import packed_macs
from partialgc_protocol.authenticated.triples import buckets
from partialgc_protocol.authenticated.triples.leaky import Triples
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.kernel.checked_shares import Starts
from partialgc_protocol.ports import pieces

PIECE_BUCKETS = 8192
"""This must be a multiple of 128, so that `pack` of the pieces equals `pack` of the whole."""


class Sigmas:
    """XORs [σ] onto each AND's `gamma`, where σ = λα·λβ. It sends and receives nothing itself.

    `open` adds the bits. The Ms and Ks are added afterwards, while the tables cross the link.
    """

    def __init__(self, server: Server, ands: Ands, triples: Triples, size: buckets.Size) -> None:
        self._server, self._ands, self._triples, self._n = server, ands, triples, size.n
        self._shifts = buckets.shifts(triples.coin, size)
        self._spans = list(pieces(len(ands.gamma), PIECE_BUCKETS))  # check: each-bucket
        self._x, y = (self._in_buckets(triples.shares.bits[part::3]) for part in (0, 1))
        self._differences = np.vstack([y ^ ands.beta.bits, _sum(self._x) ^ ands.alpha.bits])
        """Every d, layer by layer, and then every e. Until `open`, only this server's shares."""

    def show(self) -> tuple[bytes, bytes]:
        """Returns this server's shares of the mask differences, and the digest of their Ms."""
        rows = self._ands.alpha.macs, self._ands.beta.macs, self._triples.shares.macs
        macs = np.concatenate([kernel.pack(self._subtract(it, *rows)) for it in self._spans])
        return bits.pack(self._differences.ravel()), self._server.own.digest("differences", macs)

    def open(self, shown: bytes, digest: bytes) -> None:
        """Checks what the peer's `show` returned, before it uses any of it."""
        server, (alpha, beta, gamma), opened = self._server, self._ands, self._differences
        theirs, expected = bits.unpack(shown, opened.size).reshape(opened.shape), []
        for span in self._spans:
            keys = self._subtract(span, alpha.keys, beta.keys, self._triples.shares.keys)
            expected.append(packed_macs(keys, _by_and(theirs[:, span]), server.delta))
        # check: differences-mac
        if not server.peer.sent(digest, "differences", np.concatenate(expected)):
            raise Aborted("the other server's mask differences do not verify")
        opened ^= theirs
        r = self._in_buckets(self._triples.shares.bits[2::3])
        gamma.bits[:] ^= opened[-1] & beta.bits ^ _sum(r ^ opened[:-1] & self._x)
        server.add_public(gamma, _sum(self._in_buckets(self._triples.d)))
        del self._x  # The batch's peak of memory is still to come.

    def add_macs(self, span: slice) -> None:
        self._add(span, self._ands.gamma.macs, self._ands.beta.macs, self._triples.shares.macs)

    def add_keys(self, span: slice) -> None:
        self._add(span, self._ands.gamma.keys, self._ands.beta.keys, self._triples.shares.keys)

    def _add(self, span: slice, gamma: Rows, beta: Rows, triples: Rows) -> None:
        opened = _by_and(self._differences[:, span])
        kernel.xor_products(gamma[span], opened, beta[span], triples, self._starts(span))

    def _subtract(self, span: slice, alpha: Rows, beta: Rows, triples: Rows) -> Rows:
        return kernel.mask_differences(alpha[span], beta[span], triples, self._starts(span))

    def _starts(self, span: slice) -> Starts:
        return (self._shifts + int(span.start)) % self._n

    def _in_buckets(self, of_triples: Bits) -> Bits:
        """Returns, for each layer and AND, the bit of the triple that the AND takes."""
        layers = zip(of_triples.reshape(-1, self._n), self._shifts.tolist(), strict=True)
        count = len(self._ands.gamma)
        return np.array([np.concatenate([layer[at:], layer[:at]])[:count] for layer, at in layers])


def _by_and(by_layer: Bits) -> Bits:
    """Reorders the bits as the kernel has its labels: all of one AND's, and then the next's."""
    return np.stack(list(by_layer), axis=1).reshape(-1)


def _sum(by_layer: Bits) -> Bits:
    total: Bits = np.bitwise_xor.reduce(by_layer, axis=0)
    return total
