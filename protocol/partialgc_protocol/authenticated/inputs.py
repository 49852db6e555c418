"""What the first batch authenticates besides: the loads, and the inputs with their audits."""

from partialgc_protocol import greeting
from partialgc_protocol.authenticated.audits import Audits
from partialgc_protocol.authenticated.parts import Part
from partialgc_protocol.authenticated.saved_wires import Loads
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.circuits.gates import CONSTANTS
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import spans


class FirstInputs:
    """Each server's bits are its shares of the loads, and then what it enters for each session.

    A session's bits end with the audited share and its mask: g and m_g, or x_c and m_c. Once the
    peer's answer is accepted, the inputs are in their slots.
    """

    def __init__(self, server: Server, parts: list[Part]) -> None:
        self._server, self._parts = server, parts
        self._public = [_public_bits(part, server.time) for part in parts]
        self._loads, self._audits = Loads([part.job for part in parts]), Audits(server, parts)
        self._own, self._peers = self._places(server.role), self._places(server.peer.role)
        self.own_bits = bits.join([self._loads.bits, *(part.entered for part in parts)])
        self.peer_count: int = self._peers[-1].stop

    def challenge(self) -> list[bytes]:
        self._server.ledger.spend()  # check: spend-before-audit
        return [self._audits.seeds]

    def answer(self, challenge: list[bytes], macs: Rows) -> list[bytes]:
        (seeds,), self._macs = challenge, macs
        shown = self._audits.show(seeds, [macs[place] for place in self._own])
        return [self._loads.prove(self._server.own, macs), *shown]

    def accept(self, answer: list[bytes], keys: Rows) -> None:
        (proof, showings, refusals), peers = answer, [keys[place] for place in self._peers]
        self._loads.check(self._server.peer, proof, keys)  # check: loads-checked
        self._audits.check(showings, refusals, peers)
        loaded = Shares(self.own_bits, self._macs, keys)
        for part, public, own, theirs in zip(
            self._parts, self._public, self._own, peers, strict=True
        ):
            self._enter_known(part, public, loaded)
            self._enter_shares(part, self._macs[own], theirs)

    def hear_verdicts(self) -> None:
        self._audits.hear_verdicts()

    def _places(self, role: Role) -> list[slice]:
        widths = (part.layout.entered_by(role) for part in self._parts)
        return spans(*widths, start=len(self._loads.bits))

    def _enter_known(self, part: Part, public: Bits, loaded: Shares) -> None:
        """The constants and the state. A variable that was never saved is a constant."""
        job, wires, add_public = part.job, part.wires, self._server.add_public
        add_public(wires[:CONSTANTS], bits.from_int(0b10, CONSTANTS))
        add_public(wires[part.layout.public_slots], public)
        for name, slots in part.layout.loads.items():
            if name in job.saved:
                wires[slots].xor(loaded[self._loads.places[job.place_of(name)]])
            else:
                add_public(wires[slots], job.manifest.variables[name].initial_bits)

    def _enter_shares(self, part: Part, macs: Rows, keys: Rows) -> None:
        """A bit that one server supplies has zeros as the other's share."""
        layout, wires = part.layout, part.wires
        of_generator, of_cloud = wires[layout.generator_slots], wires[layout.shared_slots]
        is_generator = self._server.role == "generator"
        own, peers = (of_generator, of_cloud) if is_generator else (of_cloud, of_generator)
        own.bits[:], own.macs[:] = part.entered[:-KAPPA], macs[:-KAPPA]
        peers.keys[:] = keys[:-KAPPA]
        wires[layout.shared_slots].xor(of_generator[layout.share])
        wires[layout.own_slots].xor(of_generator[layout.own])


class NoInputs:
    """For every batch after the first."""

    own_bits = bits.zeros(0)
    peer_count = 0

    def challenge(self) -> list[bytes]:
        return []

    def answer(self, challenge: list[bytes], macs: Rows) -> list[bytes]:
        return []

    def accept(self, answer: list[bytes], keys: Rows) -> None:
        pass

    def hear_verdicts(self) -> None:
        pass


def _public_bits(part: Part, time: int) -> Bits:
    return greeting.public_bits(part.job, part.layout, time if part.job.stage.now else None)
