"""Wires that outlive their circuit: three bits each, and a proof when they are loaded."""

from collections.abc import Sequence

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.shares import Shares, labels_of
from partialgc_protocol.authenticated.stored import SavedWires
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto import bits
from partialgc_protocol.engine import ComputationState, Job, Location
from partialgc_protocol.errors import Aborted, Failed
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import spans


def save(shares: Shares) -> memoryview:
    macs, keys = kernel.pack(shares.macs).tobytes(), kernel.pack(shares.keys).tobytes()
    return memoryview(SavedWires(bits.pack(shares.bits), macs, keys).to_bytes())


class Loads:
    """The saved variables and rows that the jobs load, each once, end to end."""

    def __init__(self, computation: ComputationState, jobs: Sequence[Job]) -> None:
        first: dict[Location, tuple[Job, str]] = {}
        for job in jobs:
            for name in filter(job.saved.__contains__, job.stage.loads):
                first.setdefault(computation.location_of(job, name), (job, name))
        widths = [computation.manifest.state_width([name]) for _, name in first.values()]
        self.spans = dict(zip(first, spans(*widths), strict=True))
        self._saved = [_read(*it, width) for it, width in zip(first.values(), widths, strict=True)]
        self.bits = bits.join(map(bits.unpack, (it.bits for it in self._saved), widths))

    def prove(self, own: Sender, macs: Rows) -> bytes:
        """Proves that the bits which this server has authenticated again are those it saved."""
        return own.digest("loads", self._difference(macs, [it.macs for it in self._saved]))

    def check(self, peer: Sender, proof: bytes, keys: Rows) -> None:
        # check: loads-proof
        if not peer.sent(proof, "loads", self._difference(keys, [it.keys for it in self._saved])):
            raise Aborted("the other server's shares of the state are not those that it saved")

    def _difference(self, new: Rows, stored: list[bytes]) -> Rows:
        packs = [kernel.pack(new[span]) for span in self.spans.values()]
        return np.concatenate([new[:0], *packs]) ^ labels_of(b"".join(stored))  # check: each-load


def _read(job: Job, name: str, width: int) -> SavedWires:
    saved = SavedWires.from_bytes(job.saved[name].data)
    if not saved.fits(width):  # check: saved-wires-fit
        raise Failed(f"the saved wires of {name!r} cannot be read by this release")
    return saved
