"""Phase 6. Each output is padded and tagged in the circuit, and decoded only after the commit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol import bits, halves, mac, mac_circuit, rows
from protocol.bits import Bits
from protocol.circuit import CONSTANTS, Circuit
from protocol.errors import Aborted, Rejected
from protocol.framing import Kind
from protocol.kernel import Rows
from protocol.layout import Layout, length
from protocol.phases import circuit_execution
from protocol.primitives import KAPPA
from protocol.side import Garbling, Side
from protocol.stored import CloudClosing, CloudKeys, GeneratorClosing

_Execute = Callable[[Side, Garbling, Circuit, Rows], None]


@dataclass(frozen=True, repr=False)
class Outputs:
    """Each party's padded output and tag. The generator's is empty if it has no output."""

    evaluator: bytes
    generator: bytes


def generator(side: Side, garbling: Garbling, inputs: Bits) -> GeneratorClosing:
    side.ledger.enter("circuit_output")
    layout = side.layout
    side.channel.begin(Kind.MAC_TABLES, tables_size(layout))
    decoding = _colours(side, garbling, circuit_execution.garble)
    side.channel.flush()
    return GeneratorClosing(decoding, layout.own_output_width, bits.pack(inputs[layout.own_cover]))


def cloud(side: Side, garbling: Garbling, keys: CloudKeys) -> CloudClosing:
    side.ledger.enter("circuit_output")
    layout = side.layout
    side.channel.expect(Kind.MAC_TABLES, tables_size(layout))
    colours = _colours(side, garbling, circuit_execution.evaluate)
    second_pad = bits.pack(halves.second_pad(side.half.seed, layout.y_width))
    return CloudClosing(keys.split, colours, layout.y_width, layout.own_output_width, second_pad)


def decode(closing: CloudClosing, decoding: bytes) -> Outputs:
    """Check the decoding bits in the check circuits, and take the majority of the others."""
    if len(decoding) != len(closing.colours):
        raise Rejected("the generator's decoding bits have the wrong length")
    checked = np.frombuffer(closing.split, np.uint8)
    first = closing.evaluator_width + KAPPA
    count = first + (closing.generator_width + KAPPA if closing.generator_width else 0)
    size = count * len(checked)
    values = (bits.unpack(closing.colours, size) ^ bits.unpack(decoding, size)).reshape(count, -1)
    # In a check circuit the cloud holds 0-labels, so every value there must be 0.
    if (values & checked).sum():
        raise Aborted("a decoding bit does not verify")
    evaluated = checked ^ 1
    padded = (2 * (values & evaluated).sum(axis=1) > evaluated.sum()).astype(np.uint8)
    return Outputs(
        mac.pack_padded(padded[:first] ^ bits.unpack(closing.second_pad, first)),
        mac.pack_padded(padded[first:]),
    )


def tables_size(layout: Layout) -> int:
    ands = sum(mac_circuit.ands(length(place)) for place, _ in layout.outputs)
    return 2 * ands * layout.row_bytes


def _colours(side: Side, garbling: Garbling, execute: _Execute) -> bytes:
    """Of the evaluator's padded output and padded tag, and then of the generator's."""
    colours = []
    for place, cover_wires in side.layout.outputs:
        slots, cover = side.job.circuit.outputs[place], garbling.generator_wires[cover_wires]
        pad, key, tag_pad = cover[: len(slots)], cover[len(slots) : -KAPPA], cover[-KAPPA:]
        tag = np.zeros_like(tag_pad)
        for block in mac.blocks(len(slots)):
            y = garbling.wires[slots[block]]
            colours.append(rows.colours(y) ^ rows.colours(pad[block]))
            circuit = mac_circuit.multiplier(len(y))
            wires = garbling.new_wires(circuit.slots)
            inputs = wires[CONSTANTS : CONSTANTS + circuit.inputs]
            inputs[:KAPPA] = key
            np.bitwise_xor(tag[: len(y)], y, out=inputs[KAPPA:])
            execute(side, garbling, circuit, wires)
            tag = wires[circuit.outputs]
        colours.append(rows.colours(tag) ^ rows.colours(tag_pad))
    return bits.pack(np.concatenate(colours, axis=None))
