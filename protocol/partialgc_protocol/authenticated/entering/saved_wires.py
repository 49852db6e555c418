"""Wires that outlive their circuit: three bits each, and a proof when they are loaded."""

from collections.abc import Mapping

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.shares import Shares, labels_of
from partialgc_protocol.authenticated.stored import SavedWires
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.crypto import bits
from partialgc_protocol.engine import Location
from partialgc_protocol.errors import Aborted, Failed
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import spans


def save(shares: Shares) -> memoryview:
    macs, keys = kernel.pack(shares.macs).tobytes(), kernel.pack(shares.keys).tobytes()
    return memoryview(SavedWires(bits.pack(shares.bits), macs, keys).to_bytes())


def read(name: str, data: memoryview, width: int) -> SavedWires:
    saved = SavedWires.from_bytes(data)
    if not saved.fits(width):  # check: saved-wires-fit
        raise Failed(f"the saved wires of {name!r} cannot be read by this release")
    return saved


class Loads:
    """The saved wires that enter one batch, end to end. Each record comes with its width."""

    def __init__(self, records: Mapping[Location, tuple[SavedWires, int]]) -> None:
        self._saved = [saved for saved, _ in records.values()]
        self.spans = dict(zip(records, spans(*(n for _, n in records.values())), strict=True))
        self.bits = bits.join(bits.unpack(saved.bits, width) for saved, width in records.values())

    def prove(self, own: Sender, macs: Rows) -> bytes:
        """Proves that the bits which this server has authenticated again are those it saved."""
        if not self._has_proof(own):
            return b""
        return own.digest("loads", self._difference(macs, [it.macs for it in self._saved]))

    def check(self, peer: Sender, proof: bytes, keys: Rows) -> None:
        expected = self._difference(keys, [it.keys for it in self._saved])
        if self._has_proof(peer) and not peer.sent(proof, "loads", expected):  # check: loads-proof
            raise Aborted("the other server's shares of the state are not those that it saved")

    def _has_proof(self, sender: Sender) -> bool:
        """The first batch carries a proof even if it loads nothing."""
        return bool(self._saved) or sender.batch == 0

    def _difference(self, new: Rows, stored: list[bytes]) -> Rows:
        packs = [kernel.pack(new[span]) for span in self.spans.values()]
        return np.concatenate([new[:0], *packs]) ^ labels_of(b"".join(stored))  # check: each-load
