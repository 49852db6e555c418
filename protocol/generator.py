"""The generator's role: the paper's Algorithm 0, and its part in the commit."""

from protocol import bits, halves, mac, primitives
from protocol.attempt import Job, Ledger, Stream
from protocol.bits import Bits
from protocol.errors import BadOutput, Failed
from protocol.layout import length
from protocol.phases import (
    circuit_execution,
    circuit_output,
    cut_and_choose,
    evaluator_input,
    generator_input_check,
    partial_input,
    partial_output,
)
from protocol.primitives import KAPPA
from protocol.side import Side
from protocol.stored import GeneratorClosing


def run(job: Job, stream: Stream, ledger: Ledger, own_input: Bits) -> None:
    """Take one attempt as far as pending, or raise `Rejected`, `Failed` or `Aborted`."""
    side = Side.start("generator", job, stream, ledger)
    partial_input.check_saved_offsets(side)
    inputs = _input_wires(side, own_input)

    garbling, keys, proof = cut_and_choose.generator(side, inputs)
    evaluator_input.generator(side, garbling, keys)
    generator_input_check.generator(side, garbling, inputs)
    partial_input.generator(side, garbling)
    circuit_execution.generator(side, garbling)
    closing = circuit_output.generator(side, garbling, inputs)
    partial_output.generator(side, garbling, keys, proof, closing)


def decoding_bits(closing: bytes) -> bytes:
    """Whoever has these can read the outputs: release them only once the commit is durable."""
    return GeneratorClosing.from_bytes(closing).decoding


def open_output(closing: bytes, padded: bytes) -> Bits:
    """The generator's own output, once its MAC has verified."""
    kept = GeneratorClosing.from_bytes(closing)
    if not kept.output_width:
        if padded:
            raise BadOutput("the cloud delivered an output, but the generator has none")
        return bits.zeros(0)
    cover = bits.unpack(kept.cover, mac.cover_width(kept.output_width))
    return mac.uncover(cover, mac.unpack_padded(padded, kept.output_width))


def _input_wires(side: Side, own_input: Bits) -> Bits:
    """Its own input, its own output's cover, g and m_g, and a fresh mask."""
    layout = side.layout
    if len(own_input) != layout.own_width:
        raise Failed("the generator's input does not have the width that the program takes")
    return bits.join(
        [
            own_input,
            primitives.random_bits(length(layout.own_cover)),
            halves.generator_share(side.half.seed, layout.x_width, layout.y_width),
            primitives.random_bits(KAPPA),
        ]
    )
