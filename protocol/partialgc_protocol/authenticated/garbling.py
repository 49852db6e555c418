"""Steps 9 to 11. The generator garbles a batch, the cloud evaluates, and each checks the other."""

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.authenticated.batches import PIECE_ANDS, Batch
from partialgc_protocol.authenticated.buckets import Sigmas
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import Shares, packed_macs, scaled
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length


def generator(server: Server, batch: Batch, wires: Shares, sigmas: Sigmas) -> None:
    server.ledger.enter("garbling")
    ands, labels = sigmas.ands, _garble(server, batch, len(wires), sigmas)
    sigmas.add_macs(slice(0, batch.ands))

    shown, digest = server.channel.receive(Kind.MASKED_VALUES, bits.packed_size(batch.ands), DIGEST)
    z_gamma = bits.unpack(shown, batch.ands)
    # With a false masked value, the error that step 11 vouches for would be a wire's value.
    # check: masked-values-mac
    if not server.peer.sent(digest, "masked values", packed_macs(labels, z_gamma, server.delta)):
        # check: masked-values-abort
        raise Aborted("the cloud's masked values do not fit its labels")

    z_wires, z_alpha, z_beta = _trace_values(batch, len(wires), z_gamma)
    errors = _errors(ands.alpha.macs, ands.beta.macs, ands.gamma.macs, z_alpha, z_beta)
    server.channel.send(Kind.GATE_CHECK, server.own.digest("gate check", kernel.pack(errors)))
    server.channel.drain()
    server.add_public(wires, z_wires)


def cloud(server: Server, batch: Batch, wires: Shares, sigmas: Sigmas) -> None:
    server.ledger.enter("garbling")
    labels, z_gamma = _evaluate(server, batch, len(wires), sigmas)
    showing = bits.pack(z_gamma), server.own.digest("masked values", kernel.pack(labels))
    server.channel.send(Kind.MASKED_VALUES, *showing)
    server.channel.drain()

    z_wires, z_alpha, z_beta = _trace_values(batch, len(wires), z_gamma)
    alpha, beta, gamma = sigmas.ands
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
    server.add_public(wires, z_wires)


def tables_size(ands: int) -> int:
    """Every piece but the last has whole bytes of colours."""
    return 2 * BLOCK * ands + bits.packed_size(ands)


def _garble(server: Server, batch: Batch, slots: int, sigmas: Sigmas) -> Rows:
    """Step 9, which gives each AND's Lγ. The Ks, which the generator is done with, become Gs."""
    ands, labels, outputs = sigmas.ands, memory.zeros(slots, 1), server.workspace.rows(batch.ands)
    buffer = memory.empty(2 * min(batch.ands, PIECE_ANDS), 1)
    server.channel.begin(Kind.TABLES, tables_size(batch.ands))
    for piece, runs in batch.pieces():
        sigmas.add_keys(piece)
        for masks in ands:
            kernel.xor_selected(masks.keys[piece], masks.bits[piece], server.delta[0])
        for gates, span in runs:
            tables, tweak = _tables(buffer, piece, span), server.tweaks(2 * length(span))
            g = ands.alpha.keys[span], ands.beta.keys[span], ands.gamma.keys[span]
            kernel.garble_masked(
                gates, labels, outputs[span], tables, g, server.delta, server.base, tweak
            )
        server.channel.write(memory.raw(_tables(buffer, piece, piece)))
        server.channel.write(memoryview(bits.pack(memory.colours(outputs[piece])[:, 0])))
        server.channel.drain()
    return outputs


def _evaluate(server: Server, batch: Batch, slots: int, sigmas: Sigmas) -> tuple[Rows, Bits]:
    """Each AND's Aγ and masked value."""
    ands, wires = sigmas.ands, (memory.zeros(slots, 1), bits.zeros(slots))
    labels, values = server.workspace.rows(batch.ands), np.empty(batch.ands, np.uint8)
    buffer, colours = memory.empty(2 * min(batch.ands, PIECE_ANDS), 1), np.empty_like(values)
    for piece, runs in batch.pieces():
        sigmas.add_macs(piece)
        sigmas.add_keys(piece)
        if not piece.start:
            server.channel.expect(Kind.TABLES, tables_size(batch.ands))
        server.channel.read_into(memory.raw(_tables(buffer, piece, piece)))
        packed = server.channel.read(bits.packed_size(length(piece)))
        colours[piece] = bits.unpack(packed, length(piece))
        for gates, span in runs:
            tables, tweak = _tables(buffer, piece, span), server.tweaks(2 * length(span))
            c = ands.alpha.macs[span], ands.beta.macs[span], ands.gamma.macs[span]
            outputs = labels[span], values[span]
            kernel.evaluate_masked(
                gates, wires, outputs, tables, colours[span], c, server.peer_base, tweak
            )
    return labels, values


def _tables(buffer: Rows, piece: slice, span: slice) -> Rows:
    return buffer[scaled(slice(span.start - piece.start, span.stop - piece.start), 2)]


def _trace_values(batch: Batch, slots: int, z_gamma: Bits) -> tuple[Bits, Bits, Bits]:
    """The masked values of all wires at the batch's end, and of each AND's inputs."""
    wires, z_alpha, z_beta = bits.zeros(slots), np.empty_like(z_gamma), np.empty_like(z_gamma)
    for gates, span in batch.runs:
        kernel.trace(gates, wires, z_alpha[span], z_beta[span], z_gamma[span])
    return wires, z_alpha, z_beta


def _errors(alpha: Rows, beta: Rows, gamma: Rows, z_alpha: Bits, z_beta: Bits) -> Rows:
    """The Ms or Ks of each [error], but for its public term. They take the place of `gamma`."""
    kernel.xor_chosen(gamma, z_alpha, beta)
    kernel.xor_chosen(gamma, z_beta, alpha)
    return gamma
