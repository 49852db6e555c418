"""Steps 1 to 3. Each server authenticates bits under the other's Δ, by SoftSpokenOT."""

from collections.abc import Iterator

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
"""This many blocks of every column fit in the cache together."""


class Authentication:
    """Makes `count` random shared bits, and authenticates each server's chosen bits behind them.

    Call the methods in order, and only once in a batch, since its number keys the streams. Until
    `check_columns` has passed, send nothing that depends on the Ks.
    """

    def __init__(self, server: Server, count: int, chosen: Bits, peer_chosen: int) -> None:
        r = primitives.random_bits(KAPPA * blocks_for(count + len(chosen)))
        r[count : count + len(chosen)] = chosen  # check: random-padding
        self._server, self._blocks = server, labels_of(bits.pack(r))
        # These hold the t and q columns until they are transposed into the Ms and Ks.
        self._macs = server.workspace.rows(len(r))
        self._keys = server.workspace.rows(KAPPA * blocks_for(count + peer_chosen))
        # check: random-challenge
        self._hashes, self._seed = memory.zeros(KAPPA, 1), primitives.random_bytes(BLOCK)
        self.random = Shares(r[:count], self._macs[:count], self._keys[:count])
        self.chosen_macs = self._macs[count : count + len(chosen)]
        self.chosen_keys = self._keys[count : count + peer_chosen]

    def exchange_corrections(self) -> None:
        sending = self._send_corrections()
        self._server.channel.send_ahead(sending)
        self._server.channel.interleave(sending, self._receive_corrections())

    def exchange_challenges(self, *extra: bytes) -> list[bytes]:
        """Sends the `extra` fields too, and returns the peer's. Afterwards the Ms are ready."""
        seed, *theirs = self._server.channel.exchange(Kind.CHALLENGE, self._seed, *extra)
        self._answer = _answer(self._server.own, self._blocks, self._macs, seed)
        del self._blocks  # The batch's peak of memory is still to come.
        return theirs

    def exchange_answers(self, *extra: bytes) -> list[bytes]:
        """Sends the `extra` fields too, and returns the peer's."""
        received = self._server.channel.exchange(Kind.ANSWER, *self._answer, *extra)
        self._peer_hash, self._peer_digest, *theirs = received
        return theirs

    def check_columns(self) -> None:
        delta, hash_of_r = bits.unpack(self._server.keys.delta, KAPPA), labels_of(self._peer_hash)
        kernel.xor_selected(self._hashes, delta, hash_of_r[0])
        # check: columns-digest
        if not self._server.peer.sent(self._peer_digest, "columns", self._hashes):
            # check: columns-abort
            raise Aborted("the other server's columns are not all of the same bits")

    def _send_corrections(self) -> Iterator[int]:
        server, blocks = self._server, self._blocks
        seeds = _stream_keys(server.keys.own_seeds, server.own)
        server.channel.begin(Kind.CORRECTIONS, GROUPS * blocks.nbytes)
        for span in pieces(len(blocks), PIECE_BLOCKS):
            columns = self._macs[scaled(span, KAPPA)]
            piece = memory.empty(GROUPS * len(blocks[span]), 1)
            kernel.send_columns(columns, piece, seeds, blocks[span], span.start)
            server.channel.write(memory.raw(piece))
            yield piece.nbytes

    def _receive_corrections(self) -> Iterator[None]:
        """Hashes each piece while it is in the cache, under a challenge that is still secret."""
        server, blocks = self._server, len(self._keys) // KAPPA
        seeds = _stream_keys(server.keys.peer_seeds, server.peer)
        weights = _weights(self._seed, blocks)
        buffer = memory.empty(GROUPS * min(blocks, PIECE_BLOCKS), 1)
        server.channel.expect(Kind.CORRECTIONS, GROUPS * BLOCK * blocks)
        for span in pieces(blocks, PIECE_BLOCKS):
            columns, piece = self._keys[scaled(span, KAPPA)], buffer[: GROUPS * len(weights[span])]
            server.channel.read_into(memory.raw(piece))
            kernel.receive_columns(columns, piece, seeds, server.delta, span.start)
            kernel.hash_columns(self._hashes, columns, weights[span])
            kernel.transpose_squares(columns)
            yield


def blocks_for(count: int) -> int:
    """The last block is all padding, and hides the bits in their hash."""
    return -(-count // KAPPA) + 1  # check: padding-block


def _answer(own: Sender, blocks: Rows, columns: Rows, seed: bytes) -> tuple[bytes, bytes]:
    """Returns the hash of r and the digest of the columns' hashes, and transposes the columns."""
    weights, hashes = _weights(seed, len(blocks)), memory.zeros(KAPPA, 1)
    for span in pieces(len(weights), PIECE_BLOCKS):
        piece = columns[scaled(span, KAPPA)]
        kernel.hash_columns(hashes, piece, weights[span])
        kernel.transpose_squares(piece)
    return kernel.hash_blocks(blocks, weights).tobytes(), own.digest("columns", hashes)


def _stream_keys(seeds: bytes, sender: Sender) -> Rows:
    """Returns each stream's key, and then each stream's first counter block.

    If that block were known, the peer could try one guess against many streams' keys at once.
    """
    # check: stream-context
    derived = labels_of(primitives.derive_each(seeds, "column stream", sender.context, 2 * BLOCK))
    return np.concatenate([derived[0::2], derived[1::2]])  # check: stream-first-block


def _weights(seed: bytes, blocks: int) -> Rows:
    """Each block's weight χ in a column's hash. The last is 1, so the padding always counts."""
    # check: column-weights
    chis = labels_of(primitives.expand(seed, "column hash", BLOCK * (blocks - 1)))
    return np.concatenate([chis, labels_of((1).to_bytes(BLOCK, "little"))])  # check: padding-weight
