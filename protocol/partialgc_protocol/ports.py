"""Where a stage's inputs and outputs lie. Both servers work it out from the manifest."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

from partialgc_protocol.circuits.gates import CONSTANTS
from partialgc_protocol.circuits.manifest import Manifest, Stage, width
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.errors import Failed
from partialgc_protocol.evaluator import halves, mac
from partialgc_protocol.evaluator.halves import Half


class Ports:
    def __init__(self, manifest: Manifest, stage: Stage) -> None:
        self.public_width = width(stage.public_inputs)
        self.x_width = width(stage.evaluator_inputs)
        self.random_width = stage.random_bits
        self.shared_width = self.random_width + self.x_width
        """The random bits and x are each the XOR of a share from either server."""
        self.own_width = width(stage.generator_inputs)
        self.y_width = width(stage.evaluator_outputs)
        self.own_output_width = width(stage.generator_outputs)

        # The generator's input wires. A cover is an output's pad, MAC key and tag pad. The
        # evaluator's seed gives g, which is the share x_g and a cover, and g's mask m_g.
        self.own, self.own_cover, self.share, self.cover, self.m_g = spans(
            self.own_width,
            mac.cover_width(self.own_output_width) if self.own_output_width else 0,
            self.shared_width,
            mac.cover_width(self.y_width),
            KAPPA,
        )
        self.g = slice(self.share.start + self.random_width, self.cover.stop)

        # The slots of the program's inputs.
        self.public_slots, self.shared_slots, self.own_slots, *loads = spans(
            manifest.caller_width + self.public_width + stage.time_width,
            self.shared_width,
            self.own_width,
            *(manifest.state_width([name]) for name in stage.loads),
            start=CONSTANTS,
        )
        self.loads = dict(zip(stage.loads, loads, strict=True))

        # Positions in the program's list of outputs.
        self.y, self.own_output, *saves = spans(
            self.y_width,
            self.own_output_width,
            *(manifest.state_width([name]) for name in stage.saves),
        )
        self.saves = dict(zip(stage.saves, saves, strict=True))
        self.state_width = sum(map(length, loads + saves))

    @property
    def outputs(self) -> list[tuple[slice, slice]]:
        """For each party that gets an output, the span of that output and of its cover."""
        own = [(self.own_output, self.own_cover)] if self.own_output_width else []
        return [(self.y, self.cover), *own]

    def generator_bits(self, half: Half, own_input: Bits) -> Bits:
        """Joins its own input, a fresh cover for its own output, its random bits, g and m_g."""
        if len(own_input) != self.own_width:  # check: own-input-width
            raise Failed("the generator's input does not have the width that the program takes")
        own_cover = primitives.random_bits(length(self.own_cover))  # check: output-cover
        own_random = primitives.random_bits(self.random_width)  # check: generator-randomness
        g = halves.generator_share(half.seed, self.x_width, self.y_width)
        return bits.join([own_input, own_cover, own_random, g])

    def cloud_share(self, half: Half) -> Bits:
        """Joins the cloud's fresh random bits and x_c."""
        drawn = primitives.random_bits(self.random_width)  # check: cloud-randomness
        return bits.join([drawn, bits.unpack(half.share, self.x_width)])


def length(span: slice) -> int:
    return int(span.stop - span.start)


def spans(*widths: int, start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


def pieces(count: int, size: int) -> Iterator[slice]:
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))
