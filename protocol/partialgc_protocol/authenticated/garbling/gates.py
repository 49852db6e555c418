"""Steps 9 to 11. The generator garbles a batch, the cloud evaluates, and each checks the other."""

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.authenticated.garbling.batches import PIECE_ANDS
from partialgc_protocol.authenticated.garbling.masks import Masks
from partialgc_protocol.authenticated.garbling.products import Sigmas
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, packed_macs, scaled
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length


def garble(server: Server, masks: Masks, sigmas: Sigmas) -> Rows:
    """Sends the tables and returns each AND's label Lγ. The masks' Ks are overwritten with Gs."""
    batch, ands = masks.batch, masks.ands
    labels, outputs = memory.zeros(len(masks.wires), 1), server.workspace.rows(batch.ands)
    buffer = memory.empty(2 * min(batch.ands, PIECE_ANDS), 1)
    server.channel.begin(Kind.TABLES, tables_size(batch.ands))
    for piece, segments in batch.pieces():
        sigmas.add_keys(piece)
        for mask in ands:
            kernel.xor_selected(mask.keys[piece], mask.bits[piece], server.delta[0])
        for gates, span in segments:
            tables, tweak = _tables(buffer, piece, span), server.tweaks(2 * length(span))
            g = ands.alpha.keys[span], ands.beta.keys[span], ands.gamma.keys[span]
            kernel.garble_masked(
                gates, labels, outputs[span], tables, g, server.delta, server.base, tweak
            )
        server.channel.write(memory.raw(_tables(buffer, piece, piece)))
        server.channel.write(memoryview(bits.pack(memory.colours(outputs[piece])[:, 0])))
        server.channel.drain()
    sigmas.add_macs(slice(0, batch.ands))
    return outputs


def evaluate(server: Server, masks: Masks, sigmas: Sigmas) -> tuple[Rows, Bits]:
    """Receives the tables, and returns each AND's label Aγ and masked value."""
    batch, ands, slots = masks.batch, masks.ands, len(masks.wires)
    wires = memory.zeros(slots, 1), bits.zeros(slots)
    labels, values = server.workspace.rows(batch.ands), np.empty(batch.ands, np.uint8)
    buffer, colours = memory.empty(2 * min(batch.ands, PIECE_ANDS), 1), np.empty_like(values)
    for piece, segments in batch.pieces():
        sigmas.add_macs(piece)
        sigmas.add_keys(piece)
        if not piece.start:
            server.channel.expect(Kind.TABLES, tables_size(batch.ands))
        server.channel.read_into(memory.raw(_tables(buffer, piece, piece)))
        packed = server.channel.read(bits.packed_size(length(piece)))
        colours[piece] = bits.unpack(packed, length(piece))
        for gates, span in segments:
            tables, tweak = _tables(buffer, piece, span), server.tweaks(2 * length(span))
            c = ands.alpha.macs[span], ands.beta.macs[span], ands.gamma.macs[span]
            outputs = labels[span], values[span]
            kernel.evaluate_masked(
                gates, wires, outputs, tables, colours[span], c, server.peer_base, tweak
            )
    return labels, values


def send_masked_values(server: Server, labels: Rows, z_gamma: Bits) -> None:
    showing = bits.pack(z_gamma), server.own.digest("masked values", kernel.pack(labels))
    server.channel.send(Kind.MASKED_VALUES, *showing)
    server.channel.drain()


def receive_masked_values(server: Server, labels: Rows) -> Bits:
    count = len(labels)
    shown, digest = server.channel.receive(Kind.MASKED_VALUES, bits.packed_size(count), DIGEST)
    z_gamma = bits.unpack(shown, count)
    # With a false masked value, the error that step 11 vouches for would be a wire's value.
    # check: masked-values-mac
    if not server.peer.sent(digest, "masked values", packed_macs(labels, z_gamma, server.delta)):
        # check: masked-values-abort
        raise Aborted("the cloud's masked values do not fit its labels")
    return z_gamma


def show_errors(server: Server, masks: Masks, z_gamma: Bits) -> bytes:
    """Returns the proof that each gate's error is 0, and turns every wire's mask into its value."""
    z_wires, z_alpha, z_beta = _trace_values(masks, z_gamma)
    alpha, beta, gamma = masks.ands
    errors = _errors(alpha.macs, beta.macs, gamma.macs, z_alpha, z_beta)
    server.add_public(masks.wires, z_wires)
    return server.own.digest("gate check", kernel.pack(errors))


def check_errors(server: Server, masks: Masks, z_gamma: Bits) -> None:
    """Receives and checks `show_errors`, and turns every wire's mask into its value."""
    z_wires, z_alpha, z_beta = _trace_values(masks, z_gamma)
    alpha, beta, gamma = masks.ands
    errors = Shares(
        gamma.bits ^ z_alpha & beta.bits ^ z_beta & alpha.bits,
        gamma.macs[:0],
        _errors(alpha.keys, beta.keys, gamma.keys, z_alpha, z_beta),
    )
    server.add_public(errors, z_alpha & z_beta ^ z_gamma)
    # If every error is 0, the generator's shares of them are the cloud's own.
    expected = packed_macs(errors.keys, errors.bits, server.delta)
    (digest,) = server.channel.receive(Kind.GATE_CHECK, DIGEST)
    if not server.peer.sent(digest, "gate check", expected):  # check: gate-check
        raise Aborted("a garbled gate does not verify")  # check: gate-abort
    server.add_public(masks.wires, z_wires)


def tables_size(ands: int) -> int:
    """Every piece but the last has whole bytes of colours."""
    return 2 * BLOCK * ands + bits.packed_size(ands)


def _tables(buffer: Rows, piece: slice, span: slice) -> Rows:
    return buffer[scaled(slice(span.start - piece.start, span.stop - piece.start), 2)]


def _trace_values(masks: Masks, z_gamma: Bits) -> tuple[Bits, Bits, Bits]:
    """Returns the masked values of all wires at the batch's end, and of each AND's inputs."""
    wires = bits.zeros(len(masks.wires))
    z_alpha, z_beta = np.empty_like(z_gamma), np.empty_like(z_gamma)
    for gates, span in masks.batch.segments:
        kernel.trace(gates, wires, z_alpha[span], z_beta[span], z_gamma[span])
    return wires, z_alpha, z_beta


def _errors(alpha: Rows, beta: Rows, gamma: Rows, z_alpha: Bits, z_beta: Bits) -> Rows:
    """Returns the Ms or Ks of each [error], without its public term, overwriting `gamma`."""
    kernel.xor_chosen(gamma, z_alpha, beta)
    kernel.xor_chosen(gamma, z_beta, alpha)
    return gamma
