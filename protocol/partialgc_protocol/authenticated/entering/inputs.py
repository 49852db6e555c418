"""The bits that enter a batch: the inputs of some sessions, and the saved wires that they load."""

from partialgc_protocol import greeting
from partialgc_protocol.authenticated.entering import saved_wires
from partialgc_protocol.authenticated.entering.audits import Audits
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions.group import Group, Session
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.circuits.gates import CONSTANTS
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.engine import ComputationState
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length, spans


class Inputs:
    """The caller authenticates `own_bits` and the peer's, and brings their Ms and Ks back here.

    Each server's bits are its shares of the loads, and then what it enters for each session. A
    session's bits end with the audited share and its mask: g and m_g, or x_c and m_c.
    """

    def __init__(self, server: Server, group: Group, sessions: list[Session]) -> None:
        """With no `sessions`, a later batch enters nothing, and its messages gain nothing."""
        self._server, self._computation, self.sessions = server, group.computation, sessions
        self._public = [
            greeting.public_bits(group.computation.manifest, it.job, it.layout, it.time)
            for it in sessions
        ]
        self.loads = _loads(group.computation, sessions)
        loaded = len(self.loads.bits)
        self._spans = {
            role: spans(*(it.layout.entered_by(role) for it in sessions), start=loaded)
            for role in (server.role, server.peer.role)
        }
        self.audits = Audits(server, group, sessions, self._spans)
        self.own_bits = bits.join([self.loads.bits, *(it.entered for it in sessions)])
        self.peer_count = loaded + sum(map(length, self._spans[server.peer.role]))

    def enter(self, macs: Rows, keys: Rows) -> None:
        """Puts every input in its slot."""
        server, loaded = self._server, Shares(self.own_bits, macs, keys)
        each = self.sessions, self._public, self._spans[server.role], self._spans[server.peer.role]
        for session, public, own, peers in zip(*each, strict=True):
            self._enter_constants_and_loads(session, public, loaded)
            self._enter_shares(session, macs[own], keys[peers])

    def _enter_constants_and_loads(self, session: Session, public: Bits, loaded: Shares) -> None:
        """A variable that was never saved is a constant."""
        job, wires, add_public = session.job, session.wires, self._server.add_public
        add_public(wires[:CONSTANTS], bits.from_int(0b10, CONSTANTS))
        add_public(wires[session.layout.public_slots], public)
        for name, slots in session.layout.loads.items():
            if name in job.saved:
                span = self.loads.spans[self._computation.location_of(job, name)]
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


def _loads(computation: ComputationState, sessions: list[Session]) -> saved_wires.Loads:
    """A variable or row that several sessions load enters only once."""
    records = {}
    for job in (session.job for session in sessions):
        for name in filter(job.saved.__contains__, job.stage.loads):
            if (location := computation.location_of(job, name)) not in records:
                width = computation.manifest.state_width([name])
                records[location] = saved_wires.read(name, job.saved[name].data, width), width
    return saved_wires.Loads(records)
