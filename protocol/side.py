"""One server's side of an attempt: how it starts, and what the phases share."""

import hashlib
import struct
from dataclasses import dataclass

from protocol import bits, header, kernel, rows, stored
from protocol.attempt import Job, Ledger, Stream
from protocol.bits import Bits
from protocol.circuit import CONSTANTS
from protocol.errors import Failed, Rejected
from protocol.framing import Channel, Kind
from protocol.halves import Half, Role
from protocol.kernel import Row, Rows
from protocol.layout import Layout, length

HELLO = struct.Struct("<I32sQ32s")
"""The protocol's version, the header's hash, the state's version, the hash of the loads' versions.

Every later protocol version must keep this size, so that it can be told apart.
"""


@dataclass(frozen=True, repr=False)
class Side:
    job: Job
    layout: Layout
    channel: Channel
    ledger: Ledger
    half: Half
    public: Bits
    """The caller's number and the public inputs."""
    saved: dict[str, tuple[Row, Rows]]
    """The offsets and labels of each load that has ever been saved."""

    @classmethod
    def start(cls, role: Role, job: Job, stream: Stream, ledger: Ledger) -> "Side":
        """Agree with the other server on what to run, and read what this one has stored for it."""
        channel = Channel(stream)
        _greet(job, channel)
        layout = Layout(job.manifest, job.stage, job.circuits)
        half = Half.from_bytes(job.half, role, layout.x_width)
        saved = {
            name: stored.unpack_labels(name, job.saved[name].data, length(slots), layout.lanes)
            for name, slots in layout.loads.items()
            if name in job.saved
        }
        return cls(job, layout, channel, ledger, half, _public_bits(job, layout), saved)


class Garbling:
    """All S circuits, as one server holds them.

    The generator holds 0-labels and offsets. So does the cloud in a check circuit; in an evaluation
    circuit it holds active labels, its offset is zero, and its place in `seeds` has the key that
    the generator's labels come under.
    """

    def __init__(self, side: Side, base: bytes, seeds: Row, offsets: Row) -> None:
        layout = side.layout
        self.base = base
        self.seeds = seeds
        self.offsets = offsets
        self.generator_wires = rows.empty(layout.generator_wires, layout.lanes)
        self.wires = self.new_wires(side.job.circuit.slots)
        self.buffer = rows.empty(layout.chunk_rows, layout.lanes)
        self._counter = 0

    def new_wires(self, slots: int) -> Rows:
        wires = rows.empty(slots, len(self.offsets))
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
        """The first of `count` tweaks that nothing else will use."""
        self._counter += count
        return self._counter - count


def _greet(job: Job, channel: Channel) -> None:
    versions = [job.saved[name].version if name in job.saved else -1 for name in job.stage.loads]
    header_hash = hashlib.sha256(job.header.to_bytes()).digest()
    loads_hash = hashlib.sha256(struct.pack(f"<{len(versions)}q", *versions)).digest()
    channel.send(Kind.HELLO, HELLO.pack(header.VERSION, header_hash, job.version, loads_hash))
    (hello,) = channel.receive(Kind.HELLO, HELLO.size)
    their_protocol, their_header, their_version, their_loads = HELLO.unpack(hello)
    if their_protocol != header.VERSION or job.header.version != header.VERSION:
        raise Rejected("the servers and the evaluator do not speak one version of the protocol")
    if their_header != header_hash:
        raise Rejected("the two halves of the submission have different headers")
    if their_version != job.version:
        raise Failed("the two servers hold different versions of the state")
    if their_loads != loads_hash:
        raise Failed("the two servers hold different versions of a saved variable")


def _public_bits(job: Job, layout: Layout) -> Bits:
    if len(job.header.public) != bits.packed_size(layout.public_width):
        raise Rejected("the header's public inputs have the wrong length")
    if not 1 <= job.header.member <= job.manifest.max_members:
        raise Rejected("the header's member number is beyond the application's limit")
    caller = bits.from_int(job.header.member, job.manifest.caller_width)
    return bits.join([caller, bits.unpack(job.header.public, layout.public_width)])
