"""Phase 6. Each output is padded and tagged in the circuit, and decoded only after the commit."""

from collections.abc import Callable

import numpy as np

from partialgc_protocol import memory
from partialgc_protocol.circuits.gates import CONSTANTS, Circuit
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import circuit_execution
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.cut_and_choose.stored import CloudClosing, CloudKeys
from partialgc_protocol.engine import Outputs
from partialgc_protocol.errors import Aborted, Rejected
from partialgc_protocol.evaluator import halves, mac, mac_circuit
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length
from partialgc_protocol.records import GeneratorClosing

_Execute = Callable[[Server, Garbling, Circuit, Rows], None]


def generator(server: Server, garbling: Garbling, inputs: Bits) -> GeneratorClosing:
    server.ledger.enter("circuit_output")
    layout = server.layout
    server.channel.begin(Kind.MAC_TABLES, tables_size(layout))
    decoding = _colours(server, garbling, circuit_execution.garble)
    server.channel.flush()
    return GeneratorClosing(decoding, layout.own_output_width, bits.pack(inputs[layout.own_cover]))


def cloud(server: Server, garbling: Garbling, keys: CloudKeys) -> CloudClosing:
    server.ledger.enter("circuit_output")
    layout = server.layout
    server.channel.expect(Kind.MAC_TABLES, tables_size(layout))
    colours = _colours(server, garbling, circuit_execution.evaluate)
    second_pad = bits.pack(halves.second_pad(server.half.seed, layout.y_width))
    return CloudClosing(keys.split, colours, layout.y_width, layout.own_output_width, second_pad)


def decode(closing: CloudClosing, decoding: bytes) -> Outputs:
    """Check the decoding bits in the check circuits, and take the majority of the others."""
    if len(decoding) != len(closing.colours):  # check: colours-length
        raise Rejected("the generator's decoding bits have the wrong length")
    checked = np.frombuffer(closing.split, np.uint8)
    count = mac.outputs_width(closing.evaluator_width, closing.generator_width)
    size = count * len(checked)
    values = (bits.unpack(closing.colours, size) ^ bits.unpack(decoding, size)).reshape(count, -1)
    # In a check circuit the cloud holds 0-labels, so every value there must be 0.
    if (values & checked).sum():  # check: checked-decoding
        raise Aborted("a decoding bit does not verify")
    evaluated = checked ^ 1
    # check: majority
    padded = (2 * (values & evaluated).sum(axis=1) > evaluated.sum()).astype(np.uint8)
    return Outputs.of(padded, closing.evaluator_width, closing.second_pad)


def tables_size(layout: Layout) -> int:
    ands = sum(mac_circuit.ands(length(span)) for span, _ in layout.outputs)
    return 2 * ands * layout.row_bytes


def _colours(server: Server, garbling: Garbling, execute: _Execute) -> bytes:
    """Runs the MAC's gates, and returns the colours of each party's padded output and tag."""
    colours = []
    for span, cover_wires in server.layout.outputs:
        slots, cover = server.job.circuit.outputs[span], garbling.generator_wires[cover_wires]
        pad, key, tag_pad = mac.split_cover(cover)
        tag = np.zeros_like(tag_pad)
        for block in mac.blocks(len(slots)):
            y = garbling.wires[slots[block]]
            colours.append(memory.colours(y) ^ memory.colours(pad[block]))
            circuit = mac_circuit.multiplier(len(y))
            wires = garbling.new_wires(circuit.slots)
            inputs = wires[CONSTANTS : CONSTANTS + circuit.inputs]
            inputs[:KAPPA] = key
            np.bitwise_xor(tag[: len(y)], y, out=inputs[KAPPA:])
            execute(server, garbling, circuit, wires)
            tag = wires[circuit.outputs]
        colours.append(memory.colours(tag) ^ memory.colours(tag_pad))
    return bits.pack(np.concatenate(colours, axis=None))
