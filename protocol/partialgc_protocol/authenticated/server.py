"""One server in an attempt: how it starts, and what the steps share. It knows no circuit."""

import struct
from collections.abc import Sequence

from partialgc_protocol import greeting
from partialgc_protocol.authenticated import set_up
from partialgc_protocol.authenticated.messages import LINK_VERSION, Kind
from partialgc_protocol.authenticated.roster import Roster, Terms
from partialgc_protocol.authenticated.shares import Shares, labels_of
from partialgc_protocol.authenticated.stored import Keys
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.authenticated.workspace import Workspace
from partialgc_protocol.crypto import primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.engine import Job, Ledger, Stream
from partialgc_protocol.errors import Failed, Rejected
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.framing import DuplexChannel

NONCE = struct.Struct("<16s16sQ")
"""A server's nonce, its tweak base, and its count of lost attempts."""

MAX_LOST_ATTEMPTS = 1 << 32

_NO_SESSION = greeting.Hashes(bytes(DIGEST), bytes(DIGEST))
"""HELLO has room for one session's hashes, so the list has them all."""


class Server:
    def __init__(self, role: Role, jobs: Sequence[Job], stream: Stream, ledger: Ledger) -> None:
        """Greet the other server."""
        self.role, self.channel, self.ledger = role, DuplexChannel(stream), ledger
        self.roster, job = Roster(jobs, ledger), jobs[0]
        # check: fresh-nonce
        nonce, base = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
        greeting.send_hello(LINK_VERSION, job, _NO_SESSION, self.channel)
        if role == "cloud":
            greeting.propose_time(job, self.channel)
        self.roster.send(self.channel)
        self.channel.send(Kind.NONCE, NONCE.pack(nonce, base, job.lost_attempts))

        greeting.check_hello(LINK_VERSION, job, _NO_SESSION, self.channel)  # check: hello-checked
        self.time = greeting.proposed_time(role, job, self.channel)
        self.peer_terms = self.roster.compare(self.channel)
        self._check_time(Terms.of(jobs) if role == "generator" else self.peer_terms)
        peer_nonce, peer_base, peer_lost = NONCE.unpack(
            *self.channel.receive(Kind.NONCE, NONCE.size)
        )
        if peer_lost > MAX_LOST_ATTEMPTS:  # check: lost-attempts-cap
            raise Rejected("the other server claims more lost attempts than there can be")

        self.lost_attempts: int = max(job.lost_attempts, peer_lost)  # check: greater-count
        # check: both-nonces
        nonces = nonce + peer_nonce if role == "generator" else peer_nonce + nonce
        self.own = Sender(role, nonces)
        self.peer = Sender("cloud" if role == "generator" else "generator", nonces)
        self.base, self.peer_base = labels_of(base), labels_of(peer_base)  # check: two-tweak-bases
        self.workspace: Workspace
        self._counter = 0

    def _check_time(self, generators: Terms) -> None:
        for job in self.roster.jobs:  # check: each-time
            if job.stage.now:
                with self.roster.judging(job):
                    # check: time-checked
                    greeting.check_time(self.time, generators.clock, generators.last_time)

    def take_keys(self, job: Job) -> None:
        """The set-up runs exactly when this server's own version is 0."""
        self.ledger.enter("set_up")
        if job.version == 0:  # check: one-set-up
            self.keys = set_up.run(self.channel, self.own, self.peer, job.header.computation)
        else:
            self.keys = Keys.from_bytes(job.keys)
        # With another low bit, Δg ^ Δc would not be odd, and every triple would be wrong.
        # check: stored-keys-fit
        if not self.keys.fits() or self.keys.delta[0] & 1 != (self.role == "generator"):
            raise Failed("the stored key offset and seeds are not this server's")
        self.delta = labels_of(self.keys.delta)

    def next_batch(self) -> None:
        # check: next-batch-context
        self.own, self.peer = self.own.in_next_batch(), self.peer.in_next_batch()

    def tweaks(self, count: int) -> int:
        """The first of `count` tweaks that nothing else will use, under either server's base."""
        self._counter += count  # check: tweaks-advance
        return self._counter - count

    def add_public(self, shares: Shares, values: Bits) -> None:
        shares.add_public(values, self.role, self.delta)
