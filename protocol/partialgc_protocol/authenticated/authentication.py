"""Steps 1 to 3. Each server authenticates bits under the other's Δ, by SoftSpokenOT."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, labels_of, scaled
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.kernel.checked_shares import GROUPS
from partialgc_protocol.ports import pieces

PIECE_BLOCKS = 512
"""So many blocks of every column stay in the cache."""


class Inputs(Protocol):
    """Chosen bits that are authenticated behind the random ones, and their part in the steps."""

    @property
    def own_bits(self) -> Bits: ...

    @property
    def peer_count(self) -> int: ...

    def challenge(self) -> list[bytes]:
        """What step 2 carries too. Nothing of that step has left when this is called."""

    def answer(self, challenge: list[bytes], macs: Rows) -> list[bytes]:
        """Check the peer's `challenge`, and give what step 3 carries too."""

    def accept(self, answer: list[bytes], keys: Rows) -> None:
        """Check the peer's `answer`, after its columns have passed."""

    def hear_verdicts(self) -> None:
        """Read what the peer's step 4 starts with."""


@dataclass(frozen=True, repr=False)
class _Sent:
    """This server's bits as blocks, and its t columns, which become the Ms."""

    blocks: Rows
    columns: Rows


@dataclass(frozen=True, repr=False)
class _Received:
    """The Ks of the peer's bits, and the q columns' hashes under a seed that is still secret."""

    keys: Rows
    hashes: Rows
    seed: bytes


def authenticate(server: Server, count: int, inputs: Inputs) -> Shares:
    """`count` random shared bits. This runs once in a batch, whose number keys the streams."""
    server.ledger.enter("authentication")
    chosen = inputs.own_bits
    r = primitives.random_bits(KAPPA * blocks_for(count + len(chosen)))
    r[count : count + len(chosen)] = chosen  # check: random-padding

    sent = _Sent(labels_of(bits.pack(r)), server.workspace.rows(len(r)))
    keys = server.workspace.rows(KAPPA * blocks_for(count + inputs.peer_count))
    # check: random-challenge
    received = _Received(keys, memory.zeros(KAPPA, 1), primitives.random_bytes(BLOCK))
    server.channel.exchange_pieces(
        _send_corrections(server, sent), _receive_corrections(server, received)
    )
    seed, *challenge = server.channel.exchange(Kind.CHALLENGE, received.seed, *inputs.challenge())
    ours = _answer(server.own, sent, seed)
    more = inputs.answer(challenge, sent.columns[count : count + len(chosen)])
    hash_of_r, digest, *answer = server.channel.exchange(Kind.ANSWER, *ours, *more)
    _check_columns(server, received.hashes, hash_of_r, digest)  # check: columns-checked
    inputs.accept(answer, received.keys[count : count + inputs.peer_count])
    return Shares(r[:count], sent.columns[:count], received.keys[:count])


def blocks_for(count: int) -> int:
    """The last block is all padding, and hides the bits in their hash."""
    return -(-count // KAPPA) + 1  # check: padding-block


def _send_corrections(server: Server, sent: _Sent) -> Iterator[int]:
    blocks, columns = sent.blocks, sent.columns
    seeds = _stream_keys(server.keys.own_seeds, server.own)
    server.channel.begin(Kind.CORRECTIONS, GROUPS * blocks.nbytes)
    for span in pieces(len(blocks), PIECE_BLOCKS):
        piece = memory.empty(GROUPS * len(blocks[span]), 1)
        kernel.send_columns(columns[scaled(span, KAPPA)], piece, seeds, blocks[span], span.start)
        server.channel.write(memory.raw(piece))
        yield piece.nbytes


def _receive_corrections(server: Server, received: _Received) -> Iterator[None]:
    """The seed is drawn first, so that each piece is hashed and transposed while it is cached."""
    keys, hashes, seed = received.keys, received.hashes, received.seed
    blocks, seeds = len(keys) // KAPPA, _stream_keys(server.keys.peer_seeds, server.peer)
    weights, buffer = _weights(seed, blocks), memory.empty(GROUPS * min(blocks, PIECE_BLOCKS), 1)
    server.channel.expect(Kind.CORRECTIONS, GROUPS * BLOCK * blocks)
    for span in pieces(blocks, PIECE_BLOCKS):
        columns, corrections = keys[scaled(span, KAPPA)], buffer[: GROUPS * len(weights[span])]
        server.channel.read_into(memory.raw(corrections))
        kernel.receive_columns(columns, corrections, seeds, server.delta, span.start)
        kernel.hash_columns(hashes, columns, weights[span])
        kernel.transpose_squares(columns)
        yield


def _answer(own: Sender, sent: _Sent, seed: bytes) -> tuple[bytes, bytes]:
    """The hash of r, and the digest of the columns' hashes. The columns then become rows."""
    weights, hashes = _weights(seed, len(sent.blocks)), memory.zeros(KAPPA, 1)
    for span in pieces(len(weights), PIECE_BLOCKS):
        columns = sent.columns[scaled(span, KAPPA)]
        kernel.hash_columns(hashes, columns, weights[span])
        kernel.transpose_squares(columns)
    return kernel.hash_blocks(sent.blocks, weights).tobytes(), own.digest("columns", hashes)


def _check_columns(server: Server, hashes: Rows, hash_of_r: bytes, digest: bytes) -> None:
    kernel.xor_selected(hashes, bits.unpack(server.keys.delta, KAPPA), labels_of(hash_of_r)[0])
    if not server.peer.sent(digest, "columns", hashes):  # check: columns-digest
        # check: columns-abort
        raise Aborted("the other server's columns are not all of the same bits")


def _stream_keys(seeds: bytes, sender: Sender) -> Rows:
    """Each stream's key, and then each one's first counter block.

    If that block were known, the peer could try one guess against many streams' keys at once.
    """
    # check: stream-context
    derived = labels_of(primitives.derive_each(seeds, "column stream", sender.context, 2 * BLOCK))
    return np.concatenate([derived[0::2], derived[1::2]])  # check: stream-first-block


def _weights(seed: bytes, blocks: int) -> Rows:
    """The χs. The last is 1."""
    # check: column-weights
    chis = labels_of(primitives.expand(seed, "column hash", BLOCK * (blocks - 1)))
    return np.concatenate([chis, labels_of((1).to_bytes(BLOCK, "little"))])  # check: padding-weight
