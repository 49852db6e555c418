"""Every attempt starts with the servers checking that they are about to run the same thing."""

import hashlib
import struct
from typing import NamedTuple

from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import ComputationState, Job
from partialgc_protocol.errors import Failed, OutOfStep, Rejected
from partialgc_protocol.evaluator import header
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.framing import Channel
from partialgc_protocol.ports import Ports

KIND = 1
HELLO = struct.Struct("<I32sQ32s")
"""The link's version, the header's hash, the state's version, and a hash of what is loaded.

Every later version of a link must keep this size, so that it can be told apart.
"""

TIME_KIND = 17
PROPOSAL = struct.Struct("<Q")
"""The time that the cloud proposes, which follows its HELLO."""
MAX_SKEW = 60
"""The two servers' clocks may differ by this many seconds."""


class Hashes(NamedTuple):
    """One hash covers a session's header, and one the versions and rows that it loads."""

    header: bytes
    loads: bytes

    @classmethod
    def of(cls, job: Job) -> "Hashes":
        saved = job.saved
        # check: each-version
        versions = [saved[name].version if name in saved else -1 for name in job.stage.loads]
        loads = struct.pack(f"<{len(versions)}q", *versions)
        # Two rows can have one version. A key from an earlier stage is not in this header.
        loads += b"".join(job.rows.values())  # check: each-row-key
        return cls(hashlib.sha256(job.header.to_bytes()).digest(), hashlib.sha256(loads).digest())


def send_hello(link_version: int, version: int, hashes: Hashes, channel: Channel) -> None:
    channel.send(KIND, HELLO.pack(link_version, hashes.header, version, hashes.loads))


def check_hello(link_version: int, version: int, job: Job, ours: Hashes, channel: Channel) -> None:
    (hello,) = channel.receive(KIND, HELLO.size)
    their_link, their_header, their_version, their_loads = HELLO.unpack(hello)
    if their_link != link_version:  # check: link-version
        raise Rejected("the two servers speak different versions of the engine's link")
    if job.header.version != header.VERSION:  # check: hello-header-version
        raise Rejected("the server and the evaluator do not speak one version of the protocol")
    check_header(ours.header, their_header)
    if their_version != version:  # check: state-version
        raise OutOfStep("the two servers hold different versions of the state")
    check_loads(ours.loads, their_loads)


def check_header(header_hash: bytes, their_header: bytes) -> None:
    if their_header != header_hash:  # check: same-header
        raise Rejected("the two halves of the submission have different headers")


def check_loads(loads_hash: bytes, their_loads: bytes) -> None:
    if their_loads != loads_hash:  # check: same-loads
        raise Failed("the two servers hold different versions of a saved variable")


def propose_time(computation: ComputationState, channel: Channel) -> None:
    channel.send(TIME_KIND, PROPOSAL.pack(_proposal(computation)))


def proposed_time(role: Role, computation: ComputationState, channel: Channel) -> int:
    if role == "cloud":
        return _proposal(computation)
    time: int = PROPOSAL.unpack(*channel.receive(TIME_KIND, PROPOSAL.size))[0]
    return time


def check_time(time: int, clock: int, last_time: int) -> None:
    """Checks the cloud's proposal against the generator's `clock` and `last_time`."""
    if time < last_time:  # check: time-moves-forward
        raise Failed("the cloud proposes a time before the computation's last")
    if last_time > clock + MAX_SKEW:
        raise Failed(
            f"the generator's clock is behind the computation's last time by {last_time - clock:,}"
            " seconds, so a clock is or was wrong; run.now never goes back, and programs that read"
            " it fail until the clock has caught up"
        )
    if abs(time - clock) > MAX_SKEW:  # check: time-skew
        raise Failed(f"the two servers' clocks are more than {MAX_SKEW} seconds apart")


def public_bits(manifest: Manifest, job: Job, ports: Ports, time: int | None) -> Bits:
    """Checks the header, and joins the caller's number, the public inputs and the time."""
    if len(job.header.public) != bits.packed_size(ports.public_width):  # check: public-width
        raise Rejected("the header's public inputs have the wrong length")
    if not 1 <= job.header.member <= manifest.max_members:  # check: member-range
        raise Rejected("the header's member number is beyond the application's limit")
    caller = bits.from_int(job.header.member, manifest.caller_width)
    public = bits.unpack(job.header.public, ports.public_width)
    return bits.join([caller, public, bits.from_int(time or 0, job.stage.time_width)])


def _proposal(computation: ComputationState) -> int:
    return max(computation.clock, computation.last_time)  # check: proposed-time
