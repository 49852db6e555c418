"""The bits that enter the first batch: the loads, and each session's inputs."""

from partialgc_protocol import greeting
from partialgc_protocol.authenticated.entering.audits import Audits
from partialgc_protocol.authenticated.entering.saved_wires import Loads
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions.group import Group, Session
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.circuits.gates import CONSTANTS
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import spans


class Inputs:
    """The caller authenticates `own_bits` and the peer's, and brings their Ms and Ks back here.

    Each server's bits are its shares of the loads, and then what it enters for each session. A
    session's bits end with the audited share and its mask: g and m_g, or x_c and m_c.
    """

    def __init__(self, server: Server, group: Group) -> None:
        self._server, self._computation, self._sessions = server, group.computation, group.sessions
        self._public = [
            greeting.public_bits(
                group.computation.manifest, it.job, it.layout, group.time_of(it.job)
            )
            for it in group.sessions
        ]
        self._loads = Loads(group.computation, [it.job for it in group.sessions])
        self._audits = Audits(server, group)
        self._own, self._peers = self._spans(server.role), self._spans(server.peer.role)
        self.own_bits = bits.join([self._loads.bits, *(it.entered for it in group.sessions)])
        self.peer_count: int = self._peers[-1].stop
        self.audit_seeds = [b"".join(it.half.audit_seed for it in group.sessions)]

    def prove(self, audit_seeds: list[bytes], macs: Rows) -> list[bytes]:
        """Checks the peer's audit seeds, and returns the proof of the loads and the audits."""
        shown = self._audits.show(audit_seeds[0], [macs[span] for span in self._own])
        return [self._loads.prove(self._server.own, macs), *shown]

    def check_and_enter(self, proofs: list[bytes], macs: Rows, keys: Rows) -> None:
        """Checks what the peer's `prove` returned, and puts every input in its slot."""
        (proof, showings, refusals), peers = proofs, [keys[span] for span in self._peers]
        self._loads.check(self._server.peer, proof, keys)  # check: loads-checked
        self._audits.check(showings, refusals, peers)
        loaded = Shares(self.own_bits, macs, keys)
        each = zip(self._sessions, self._public, self._own, peers, strict=True)
        for session, public, own, theirs in each:
            self._enter_constants_and_loads(session, public, loaded)
            self._enter_shares(session, macs[own], theirs)

    def receive_verdicts(self) -> None:
        self._audits.receive_verdicts()

    def _spans(self, role: Role) -> list[slice]:
        widths = (session.layout.entered_by(role) for session in self._sessions)
        return spans(*widths, start=len(self._loads.bits))

    def _enter_constants_and_loads(self, session: Session, public: Bits, loaded: Shares) -> None:
        """A variable that was never saved is a constant."""
        job, wires, add_public = session.job, session.wires, self._server.add_public
        add_public(wires[:CONSTANTS], bits.from_int(0b10, CONSTANTS))
        add_public(wires[session.layout.public_slots], public)
        for name, slots in session.layout.loads.items():
            if name in job.saved:
                span = self._loads.spans[self._computation.location_of(job, name)]
                wires[slots].xor(loaded[span])
            else:
                add_public(wires[slots], self._computation.manifest.variables[name].initial_bits)

    def _enter_shares(self, session: Session, macs: Rows, keys: Rows) -> None:
        """A bit that one server supplies has zeros as the other's share."""
        layout, wires = session.layout, session.wires
        of_generator, of_cloud = wires[layout.generator_slots], wires[layout.shared_slots]
        is_generator = self._server.role == "generator"
        own, peers = (of_generator, of_cloud) if is_generator else (of_cloud, of_generator)
        own.bits[:], own.macs[:] = session.entered[:-KAPPA], macs[:-KAPPA]
        peers.keys[:] = keys[:-KAPPA]
        wires[layout.shared_slots].xor(of_generator[layout.share])
        wires[layout.own_slots].xor(of_generator[layout.own])


class NoInputs:
    """Stands in for `Inputs` in every batch after the first, and adds nothing to its messages."""

    own_bits = bits.zeros(0)
    peer_count = 0
    audit_seeds: list[bytes] = []

    def prove(self, audit_seeds: list[bytes], macs: Rows) -> list[bytes]:
        return []

    def check_and_enter(self, proofs: list[bytes], macs: Rows, keys: Rows) -> None:
        pass

    def receive_verdicts(self) -> None:
        pass
