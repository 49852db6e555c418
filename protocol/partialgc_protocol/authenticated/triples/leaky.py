"""Steps 4 to 7. The triples z = x·y are right, but each may leak the peer's x at even odds."""

import hashlib
import hmac
from collections.abc import Iterator
from dataclasses import dataclass

from partialgc_protocol import kernel, memory
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, scaled
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import DIGEST
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import pieces

PIECE_TRIPLES = 16_384


@dataclass(frozen=True, repr=False)
class Triples:
    shares: Shares
    """Each triple's [x], [y] and [r], side by side."""
    d: Bits
    """The public bits that make [z] = [r] + d."""
    coin: bytes
    """The XOR of both servers' coins, which neither knew while it could still cheat."""


class LeakyTriples:
    """Makes a triple of each three `random` bits. Call the methods in order.

    `meanwhile` is other work, which sends nothing. It is done while the peer's messages are on
    their way, and is finished when step 5 is.
    """

    def __init__(self, server: Server, random: Shares) -> None:
        self._server, self._random = server, random
        self._s = server.workspace.rows(len(random) // 3)
        self._sending = _send_half_products(server, random, self._s)

    def start_half_products(self) -> None:
        """This reads nothing, so the caller can next read a message that precedes the peer's Us."""
        self._server.channel.send_ahead(self._sending)

    def finish_half_products(self, meanwhile: Iterator[None]) -> None:
        receiving = _receive_half_products(self._server, self._random, self._s, meanwhile)
        self._server.channel.interleave(self._sending, receiving)

    def exchange_corrections(self, meanwhile: Iterator[None]) -> None:
        low, channel = memory.colours(self._s)[:, 0], self._server.channel
        (theirs,) = channel.exchange(Kind.TRIPLE_CORRECTIONS, bits.pack(low), meanwhile=meanwhile)
        self._d = low ^ bits.unpack(theirs, len(low))

    def exchange_commitments(self) -> None:
        """The coin hides the digest, which the peer could otherwise search for the xs."""
        self._digest = _digest_of_es(self._server, self._s, self._d)
        self._coin = primitives.random_bytes(DIGEST)  # check: random-coin
        ours = self._server.own.digest("commitment", self._digest + self._coin)
        # check: commit-then-open
        (self._commitment,) = self._server.channel.exchange(Kind.COMMITMENT, ours)

    def exchange_openings(self) -> Triples:
        """A peer that reads this opening first can break off instead of being caught."""
        server, digest, coin = self._server, self._digest, self._coin
        peer_digest, peer_coin = server.channel.exchange(Kind.OPENING, digest, coin)
        # check: opening-matches
        if not server.peer.sent(self._commitment, "commitment", peer_digest + peer_coin):
            raise Aborted("the other server's opening does not fit its commitment")
        if not hmac.compare_digest(digest, peer_digest):  # check: triples-digest
            raise Aborted("the other server's triples do not verify")
        joint_coin = bytes(a ^ b for a, b in zip(coin, peer_coin, strict=True))  # check: both-coins
        return Triples(self._random, self._d, joint_coin)


def _send_half_products(server: Server, random: Shares, s: Rows) -> Iterator[int]:
    """Sends each U, and fills each S but for the term that needs the peer's U."""
    bases = server.base, server.peer_base
    server.channel.begin(Kind.HALF_PRODUCTS, s.nbytes)
    for span in pieces(len(s), PIECE_TRIPLES):
        u = memory.empty(len(s[span]), 1)
        triples, tweak = random[scaled(span, 3)].arrays, server.tweaks(len(u))
        kernel.half_products(u, s[span], triples, server.delta, bases, tweak)
        server.channel.write(memory.raw(u))
        yield u.nbytes


def _receive_half_products(
    server: Server, random: Shares, s: Rows, meanwhile: Iterator[None]
) -> Iterator[None]:
    """Completes each S, so it must never get ahead of `_send_half_products`."""
    buffer = memory.empty(min(len(s), PIECE_TRIPLES), 1)
    server.channel.expect(Kind.HALF_PRODUCTS, s.nbytes)
    for span in pieces(len(s), PIECE_TRIPLES):
        next(meanwhile, None)
        x = random.bits[scaled(span, 3)][::3].copy()
        server.channel.read_into(memory.raw(buffer[: len(x)]))
        kernel.xor_chosen(s[span], x, buffer[: len(x)])
        yield


def _digest_of_es(server: Server, s: Rows, d: Bits) -> bytes:
    """The Es are hashed whole. If packed, they would let the peer test a parity of many xs."""
    digest = hashlib.sha256(primitives.domain("triples") + server.own.nonces)
    for span in pieces(len(s), PIECE_TRIPLES):  # check: each-triple
        kernel.xor_selected(s[span], d[span], server.delta[0])
        digest.update(memory.raw(s[span]))  # check: triples-hashed
    return digest.digest()
