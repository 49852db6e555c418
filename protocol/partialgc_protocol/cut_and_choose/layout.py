"""The sizes that depend on the number of circuits, S. Each circuit is one lane of a row."""

from partialgc_protocol import kernel
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA
from partialgc_protocol.cut_and_choose import encoding
from partialgc_protocol.evaluator.parameters import Parameters
from partialgc_protocol.ports import Ports

CHUNK_BYTES = 1 << 19
"""Rows cross the link in pieces of this size, which stay in the cache."""
THREAD_BYTES = 1 << 22
"""With several kernel threads, a piece has this much for each, to repay starting it."""


class Layout(Ports):
    def __init__(self, manifest: Manifest, stage: Stage, circuits: int) -> None:
        super().__init__(manifest, stage)
        self.parameters = Parameters(circuits)
        self.lanes = circuits
        self.row_bytes = BLOCK * circuits
        chunk = CHUNK_BYTES if kernel.THREADS == 1 else kernel.THREADS * THREAD_BYTES
        self.chunk_rows = 2 * max(1, chunk // (2 * self.row_bytes))

        self.extra_bits = encoding.extra_bits(self.shared_width, self.parameters.s)
        self.encoded = self.shared_width + self.extra_bits
        self.choices = self.encoded + 2 * KAPPA
        """The OT extension has a choice for each bit of the encoding, m_c and a fresh mask."""

        self.fresh_mask = slice(self.m_g.stop, self.m_g.stop + KAPPA)
        self.generator_wires: int = self.fresh_mask.stop
