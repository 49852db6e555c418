"""One server in an attempt: how it starts, and what the phases share."""

from partialgc_protocol import greeting, kernel, memory
from partialgc_protocol.circuits.gates import CONSTANTS
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.cut_and_choose import stored
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import LINK_VERSION
from partialgc_protocol.engine import ComputationState, Job, Ledger, Stream
from partialgc_protocol.evaluator.halves import Half, Role
from partialgc_protocol.framing import Channel
from partialgc_protocol.kernel import Row, Rows
from partialgc_protocol.ports import length


class Server:
    def __init__(
        self,
        role: Role,
        circuits: int,
        computation: ComputationState,
        job: Job,
        stream: Stream,
        ledger: Ledger,
    ) -> None:
        """Agrees with the other server on what to run, and reads what is stored for it."""
        self.computation, self.job, self.ledger = computation, job, ledger
        self.needs_set_up = computation.version == 0
        self.channel = Channel(stream)
        self.time = _greet(role, computation, job, self.channel)
        self.layout = layout = Layout(computation.manifest, job.stage, circuits)
        self.half = Half.from_bytes(job.half, role, layout.x_width)
        self.saved = {
            name: stored.unpack_labels(name, job.saved[name].data, length(slots), layout.lanes)
            for name, slots in layout.loads.items()
            if name in job.saved
        }
        """The offsets and labels of each load that has ever been saved."""
        self.public = greeting.public_bits(computation.manifest, job, layout, self.time)


def _greet(role: Role, computation: ComputationState, job: Job, channel: Channel) -> int | None:
    """Returns the session's time, if its stage reads the time."""
    hashes = greeting.Hashes.of(job)
    greeting.send_hello(LINK_VERSION, computation.version, hashes, channel)
    if role == "cloud" and job.stage.now:
        greeting.propose_time(computation, channel)
    greeting.check_hello(LINK_VERSION, computation.version, job, hashes, channel)
    if not job.stage.now:
        return None
    time = greeting.proposed_time(role, computation, channel)
    if role == "generator":
        greeting.check_time(time, computation.clock, computation.last_time)
    return time


class Garbling:
    """All S circuits, as one server holds them.

    The generator holds 0-labels and offsets. So does the cloud in a check circuit; in an evaluation
    circuit it holds active labels, its offset is zero, and its lane of `seeds` has the key that
    the generator's labels come under.
    """

    def __init__(self, server: Server, base: bytes, seeds: Row, offsets: Row) -> None:
        layout = server.layout
        self.base = base
        self.seeds = seeds
        self.offsets = offsets
        self.generator_wires = memory.empty(layout.generator_wires, layout.lanes)
        self.wires = self.new_wires(server.job.circuit.slots)
        self.buffer = memory.empty(layout.chunk_rows, layout.lanes)
        self._counter = 0

    def new_wires(self, slots: int) -> Rows:
        wires = memory.empty(slots, len(self.offsets))
        self.set_constants(wires[:CONSTANTS], bits.from_int(0b10, CONSTANTS))
        return wires

    def set_constants(self, wires: Rows, values: Bits) -> None:
        """The 0-label of a public value v is v·D, so its active label is zero."""
        wires.fill(0)
        kernel.xor_selected(wires, values, self.offsets)

    def xor_seeded(self, labels: Rows, wire: int) -> None:
        """XOR on the 0-labels of the input wires from `wire` on. A seed's block 0 is the offset."""
        kernel.xor_lane_streams(labels, self.seeds, 1 + wire)

    def tweaks(self, count: int) -> int:
        """Reserves `count` tweaks, and returns the first."""
        self._counter += count  # check: unique-tweaks
        return self._counter - count
