"""Where each value lies among an attempt's wires. Both servers work it out from the manifest."""

from itertools import accumulate, pairwise

from protocol import encoding, kernel, mac
from protocol.circuit import CONSTANTS
from protocol.manifest import Manifest, Stage, width
from protocol.parameters import Parameters
from protocol.primitives import BLOCK, KAPPA

CHUNK_BYTES = 1 << 19
"""Rows cross the link in pieces of this size, which stay in the cache."""
THREAD_BYTES = 1 << 22
"""With several kernel threads, a piece has this much for each, or starting it would not pay."""


class Layout:
    def __init__(self, manifest: Manifest, stage: Stage, circuits: int) -> None:
        self.parameters = Parameters(circuits)
        self.lanes = circuits
        self.row_bytes = BLOCK * circuits
        chunk = CHUNK_BYTES if kernel.THREADS == 1 else kernel.THREADS * THREAD_BYTES
        self.chunk_rows = 2 * max(1, chunk // (2 * self.row_bytes))

        self.public_width = width(stage.public_inputs)
        self.x_width = width(stage.evaluator_inputs)
        self.own_width = width(stage.generator_inputs)
        self.y_width = width(stage.evaluator_outputs)
        self.own_output_width = width(stage.generator_outputs)

        self.extra_bits = encoding.extra_bits(self.x_width, self.parameters.s)
        self.encoded = self.x_width + self.extra_bits
        self.choices = self.encoded + 2 * KAPPA
        """The extension's OTs: the encoding, m_c and a fresh mask."""

        # The generator's input wires. g is x_g and the evaluator's cover; m_g follows it.
        self.own, self.own_cover, self.x_g, self.cover, self.m_g, self.fresh_mask = _spans(
            self.own_width,
            mac.cover_width(self.own_output_width) if self.own_output_width else 0,
            self.x_width,
            mac.cover_width(self.y_width),
            KAPPA,
            KAPPA,
        )
        self.g = slice(self.x_g.start, self.cover.stop)
        self.generator_wires: int = self.fresh_mask.stop

        # The slots of the program's inputs.
        self.public_slots, self.x_slots, self.own_slots, *loads = _spans(
            manifest.caller_width + self.public_width,
            self.x_width,
            self.own_width,
            *(manifest.state_width([name]) for name in stage.loads),
            start=CONSTANTS,
        )
        self.loads = dict(zip(stage.loads, loads, strict=True))

        # Places in the program's list of outputs.
        self.y, self.own_output, *saves = _spans(
            self.y_width,
            self.own_output_width,
            *(manifest.state_width([name]) for name in stage.saves),
        )
        self.saves = dict(zip(stage.saves, saves, strict=True))

    @property
    def outputs(self) -> list[tuple[slice, slice]]:
        """For each party that gets an output: its place, and the wires that cover it."""
        own = [(self.own_output, self.own_cover)] if self.own_output_width else []
        return [(self.y, self.cover), *own]


def length(span: slice) -> int:
    return int(span.stop - span.start)


def _spans(*widths: int, start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]
