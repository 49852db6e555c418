"""One server's end of the link, with the secrets and counters that all the steps share."""

import struct

from partialgc_protocol import kernel
from partialgc_protocol.authenticated import set_up
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.shares import Shares, labels_of
from partialgc_protocol.authenticated.stored import Keys
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.authenticated.workspace import Workspace
from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.engine import ComputationState
from partialgc_protocol.errors import Failed, Rejected
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.framing import DuplexChannel

NONCE = struct.Struct("<16s16sQ")
"""A server's nonce, its tweak base, and its count of lost attempts."""

MAX_LOST_ATTEMPTS = 1 << 32


def send_nonce(channel: DuplexChannel, lost_attempts: int) -> bytes:
    """Returns the message, which `Server` takes along with the peer's."""
    # check: fresh-nonce
    nonce, base = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
    message = NONCE.pack(nonce, base, lost_attempts)
    channel.send(Kind.NONCE, message)
    return message


class Server:
    workspace: Workspace

    def __init__(self, role: Role, channel: DuplexChannel, sent: bytes, received: bytes) -> None:
        """`sent` and `received` are the two `NONCE` messages."""
        nonce, base, own_lost = NONCE.unpack(sent)
        peer_nonce, peer_base, peer_lost = NONCE.unpack(received)
        if peer_lost > MAX_LOST_ATTEMPTS:  # check: lost-attempts-cap
            raise Rejected("the other server claims more lost attempts than there can be")
        self.role, self.channel = role, channel
        self.lost_attempts: int = max(own_lost, peer_lost)  # check: greater-count
        # check: both-nonces
        nonces = nonce + peer_nonce if role == "generator" else peer_nonce + nonce
        self.own = Sender(role, nonces)
        self.peer = Sender("cloud" if role == "generator" else "generator", nonces)
        self.base, self.peer_base = labels_of(base), labels_of(peer_base)  # check: two-tweak-bases
        self._counter = 0

    def take_keys(self, computation: ComputationState) -> None:
        """The set-up runs exactly when this server's own version is 0, whatever the peer says."""
        if computation.version == 0:  # check: one-set-up
            self.keys = set_up.run(self.channel, self.own, self.peer, computation.id)
        else:
            self.keys = Keys.from_bytes(computation.keys)
        # With another low bit, Δg ^ Δc would not be odd, and every triple would be wrong.
        # check: stored-keys-fit
        if not self.keys.fits() or self.keys.delta[0] & 1 != (self.role == "generator"):
            raise Failed("the stored key offset and seeds are not this server's")
        self.delta = labels_of(self.keys.delta)

    def next_batch(self) -> None:
        # check: next-batch-context
        self.own, self.peer = self.own.in_next_batch(), self.peer.in_next_batch()

    def tweaks(self, count: int) -> int:
        """Reserves `count` tweaks under both servers' bases, and returns the first."""
        self._counter += count  # check: tweaks-advance
        return self._counter - count

    def add_public(self, shares: Shares, values: Bits) -> None:
        """XORs public bits onto shared bits. Only the generator's share changes."""
        if self.role == "generator":
            shares.bits[:] ^= values
        else:
            kernel.xor_selected(shares.keys, values, self.delta[0])
