"""Steps 4 to 7. Triples z = x·y, which are right but may each leak the peer's x at even odds."""

import hashlib
import hmac
from collections.abc import Callable, Iterator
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
    """[x], [y] and [r] of each, side by side."""
    d: Bits
    """Public, and [z] = [r] + d."""
    coin: bytes
    """The XOR of both servers' coins, which neither knew while it could still cheat."""


def make(
    server: Server, random: Shares, hear_verdicts: Callable[[], None], meanwhile: Iterator[None]
) -> Triples:
    """A triple from each three of the `random` bits.

    `meanwhile` is other work, which sends nothing. All of it is done while steps 4 and 5 wait for
    the link, once the verdicts are in.
    """
    server.ledger.enter("triples")
    s = server.workspace.rows(len(random) // 3)
    server.channel.exchange_pieces(
        _send_us(server, random, s), _receive_us(server, random, s, hear_verdicts, meanwhile)
    )
    low = memory.colours(s)[:, 0]
    (theirs,) = server.channel.exchange(
        Kind.TRIPLE_CORRECTIONS, bits.pack(low), meanwhile=meanwhile
    )
    d = low ^ bits.unpack(theirs, len(low))
    return Triples(random, d, _compare(server, _digest_of_es(server, s, d)))


def _send_us(server: Server, random: Shares, s: Rows) -> Iterator[int]:
    """Step 4, which gives S."""
    bases = server.base, server.peer_base
    server.channel.begin(Kind.HALF_PRODUCTS, s.nbytes)
    for span in pieces(len(s), PIECE_TRIPLES):
        u = memory.empty(len(s[span]), 1)
        triples, tweak = random[scaled(span, 3)].parts, server.tweaks(len(u))
        kernel.half_products(u, s[span], triples, server.delta, bases, tweak)
        server.channel.write(memory.raw(u))
        yield u.nbytes


def _receive_us(
    server: Server,
    random: Shares,
    s: Rows,
    hear_verdicts: Callable[[], None],
    meanwhile: Iterator[None],
) -> Iterator[None]:
    """It is never ahead of `_send_us`, which begins each S."""
    hear_verdicts()
    buffer = memory.empty(min(len(s), PIECE_TRIPLES), 1)
    server.channel.expect(Kind.HALF_PRODUCTS, s.nbytes)
    for span in pieces(len(s), PIECE_TRIPLES):
        next(meanwhile, None)
        x = random.bits[scaled(span, 3)][::3].copy()
        server.channel.read_into(memory.raw(buffer[: len(x)]))
        kernel.xor_chosen(s[span], x, buffer[: len(x)])
        yield


def _digest_of_es(server: Server, s: Rows, d: Bits) -> bytes:
    """Whole, never packed: the peer could then test the parity of many xs at once."""
    digest = hashlib.sha256(primitives.domain("triples") + server.own.nonces)
    for span in pieces(len(s), PIECE_TRIPLES):  # check: each-triple
        kernel.xor_selected(s[span], d[span], server.delta[0])
        digest.update(memory.raw(s[span]))  # check: triples-hashed
    return digest.digest()


def _compare(server: Server, digest: bytes) -> bytes:
    """Steps 6 and 7, which give the joint coin."""
    coin = primitives.random_bytes(DIGEST)  # check: random-coin
    ours = server.own.digest("commitment", digest + coin)
    (commitment,) = server.channel.exchange(Kind.COMMITMENT, ours)  # check: commit-then-open
    server.ledger.expose()  # check: expose-before-opening
    peer_digest, peer_coin = server.channel.exchange(Kind.OPENING, digest, coin)
    # check: opening-matches
    if not server.peer.sent(commitment, "commitment", peer_digest + peer_coin):
        raise Aborted("the other server's opening does not fit its commitment")
    if not hmac.compare_digest(digest, peer_digest):  # check: triples-digest
        raise Aborted("the other server's triples do not verify")
    server.ledger.end_exposure()  # check: end-exposure
    return bytes(a ^ b for a, b in zip(coin, peer_coin, strict=True))  # check: both-coins
