"""Phase 2. The cloud gets the labels of its share x_c by OT, and both shares join to make x.

The program's random bits enter likewise: the cloud's share of them lies before x_c, inside the
encoding and outside the audit.
"""

import hmac
from dataclasses import dataclass

import numpy as np

from partialgc_protocol import kernel, memory
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, Matrix, fold, fold_matrix
from partialgc_protocol.cut_and_choose import encoding, rows
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases.set_up import attempt_keys
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.errors import Aborted
from partialgc_protocol.evaluator import halves
from partialgc_protocol.kernel import Row, Rows
from partialgc_protocol.ports import length, pieces


@dataclass(frozen=True, repr=False)
class Choices:
    """The cloud's side of the OT extension."""

    r: Matrix
    """R is the encoding's matrix."""
    t: Rows
    """The cloud's key from each OT."""
    chosen: Bits
    """The choice bits are the encoded share, m_c and a fresh mask."""
    audited: Bits
    """The evaluator's audit covers x_c and m_c."""
    extension: tuple[bytes, bytes, bytes]
    """The message to send: the nonce, the seed of `r`, and u."""


def generator(server: Server, garbling: Garbling, keys: GeneratorKeys) -> None:
    server.ledger.enter("evaluator_input")
    layout, channel = server.layout, server.channel
    nonce, r_seed, u = channel.receive(Kind.EXTENSION, BLOCK, BLOCK, matrix_size(layout))
    server.ledger.spend()  # check: generator-spends
    fresh_seed = primitives.random_bytes(BLOCK)
    channel.send(Kind.OT_CHALLENGE, fresh_seed, server.half.audit_seed)
    channel.flush()

    gamma = rows.row_of(keys.gamma)
    corrections = np.frombuffer(u, np.uint8).reshape(KAPPA, -1)
    chosen = bits.unpack(keys.gamma, KAPPA)[:, None] * corrections
    q = kernel.transpose(_expand(server, keys.seeds, nonce) ^ chosen, layout.choices)
    r = encoding.matrix(r_seed, layout.shared_width, layout.extra_bits)
    check_fold, audit_fold = _folds(
        layout, q, r, *_matrices(layout, fresh_seed, server.half.audit_seed)
    )

    check, check_digest, audit, audit_digest = channel.receive(
        Kind.OT_OPENING, BLOCK, DIGEST, BLOCK, DIGEST
    )
    expected = rows.digests_for(bits.unpack(check, KAPPA), check_fold, gamma)
    expected += rows.digests_for(bits.unpack(audit, KAPPA), audit_fold, gamma)
    if not hmac.compare_digest(check_digest + audit_digest, expected):  # check: ot-consistency
        raise Aborted("the cloud's opening of its OT choices does not verify")
    server.half.check_audit_value(audit)  # check: cloud-audit-value

    _join_shares(layout, garbling, r, _send_rows(server, garbling, q, gamma))


def choose(server: Server, keys: CloudKeys) -> Choices:
    """This is local work, so it can be done before the generator's labels arrive."""
    layout = server.layout
    share, m_c = layout.cloud_share(server.half), halves.cloud_mask(server.half.seed)
    nonce, r_seed = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
    r = encoding.matrix(r_seed, layout.shared_width, layout.extra_bits)
    encoded = encoding.encode(share, r, layout.extra_bits)
    chosen = bits.join([encoded, m_c, primitives.random_bits(KAPPA)])  # check: choice-padding
    audited = bits.join([share[layout.random_width :], m_c])

    columns, others = (_expand(server, seeds, nonce) for seeds in keys.seeds)
    u = columns ^ others ^ np.packbits(chosen, bitorder="little")
    t = kernel.transpose(columns, layout.choices)
    return Choices(r, t, chosen, audited, (nonce, r_seed, u.tobytes()))


def show_choices(server: Server, choices: Choices) -> None:
    """Goes as far as the cloud's opening, so that phase 3's challenge can travel with it."""
    server.ledger.enter("evaluator_input")
    layout, channel = server.layout, server.channel
    channel.send(Kind.EXTENSION, *choices.extension)
    channel.flush()
    # This is earlier than it must be, so that the two servers wait for their disks together.
    server.ledger.spend()  # check: cloud-spends

    fresh_seed, a_c = channel.receive(Kind.OT_CHALLENGE, BLOCK, BLOCK)
    server.half.check_audit_seed(a_c)  # check: cloud-audit-seed
    check_matrix, audit_matrix = _matrices(layout, fresh_seed, a_c)
    check_fold, audit_fold = _folds(layout, choices.t, choices.r, check_matrix, audit_matrix)
    channel.send(
        Kind.OT_OPENING,
        bits.pack(fold(check_matrix, choices.chosen)),
        rows.digests(check_fold),
        bits.pack(fold(audit_matrix, choices.audited)),
        rows.digests(audit_fold),
    )


def cloud(server: Server, garbling: Garbling, choices: Choices) -> None:
    labels = _receive_rows(server, garbling, choices.t, choices.chosen[: server.layout.encoded])
    _join_shares(server.layout, garbling, choices.r, labels)


def matrix_size(layout: Layout) -> int:
    return KAPPA * bits.packed_size(layout.choices)


def _expand(server: Server, seeds: bytes, nonce: bytes) -> Matrix:
    """Expands each of 128 seeds to a bit for every OT."""
    size = bits.packed_size(server.layout.choices)
    streams = np.zeros((-(-size // BLOCK), KAPPA, 2), np.uint64)
    kernel.xor_lane_streams(streams, attempt_keys(server, seeds, "extension", nonce), 0)
    return np.ascontiguousarray(streams.swapaxes(0, 1)).view(np.uint8).reshape(KAPPA, -1)[:, :size]


def _matrices(layout: Layout, fresh_seed: bytes, a_c: bytes) -> tuple[Matrix, Matrix]:
    return fold_matrix(fresh_seed, layout.choices - KAPPA), fold_matrix(a_c, layout.x_width)


def _folds(layout: Layout, ots: Rows, r: Matrix, check: Matrix, audit: Matrix) -> tuple[Rows, Rows]:
    """Folds either server's OT keys, for the consistency check and for the audit."""
    share = ots[: layout.shared_width].copy()
    kernel.xor_product(share, r, ots[layout.shared_width : layout.encoded])
    x_c, m_c, fresh_mask = share[layout.random_width :], ots[layout.encoded : -KAPPA], ots[-KAPPA:]
    return kernel.fold(check, ots[:-KAPPA], fresh_mask), kernel.fold(audit, x_c, m_c)


def _send_rows(server: Server, garbling: Garbling, q: Rows, gamma: Row) -> Rows:
    """Send both labels of each bit of the encoding, and return the 0-labels."""
    layout = server.layout
    q = q[: layout.encoded]
    keys = kernel.hash_rows(np.hstack([q, q ^ gamma]), garbling.base, garbling.tweaks(len(q)))
    labels = memory.zeros(len(q), layout.lanes)
    server.channel.begin(Kind.OT_ROWS, 2 * labels.nbytes)
    for span in pieces(len(q), len(garbling.buffer) // 2):
        garbling.xor_seeded(labels[span], layout.generator_wires + span.start)
        pairs = garbling.buffer[: 2 * length(span)]
        pairs[0::2] = labels[span]
        np.bitwise_xor(labels[span], garbling.offsets, out=pairs[1::2])
        kernel.xor_row_streams(pairs, keys[span].reshape(-1, 2))
        server.channel.write(memory.raw(pairs))
    server.channel.flush()
    return labels


def _receive_rows(server: Server, garbling: Garbling, t: Rows, encoded: Bits) -> Rows:
    """Check every label before any is decoded: there, errors could be made to cancel."""
    layout, offsets = server.layout, garbling.offsets
    keys = kernel.hash_rows(t[: len(encoded)], garbling.base, garbling.tweaks(len(encoded)))
    labels = memory.empty(len(encoded), layout.lanes)
    server.channel.expect(Kind.OT_ROWS, 2 * labels.nbytes)
    for span in pieces(len(encoded), len(garbling.buffer) // 2):
        pairs = garbling.buffer[: 2 * length(span)]
        server.channel.read_into(memory.raw(pairs))
        chosen = kernel.select_rows(pairs, encoded[span])
        kernel.xor_row_streams(chosen, keys[span, 0])
        kernel.xor_selected(chosen, encoded[span], offsets)
        seeded = garbling.buffer[: length(span)]
        seeded.fill(0)
        garbling.xor_seeded(seeded, layout.generator_wires + span.start)
        if not kernel.agree(chosen, seeded, offsets):  # check: ot-rows
            raise Aborted("a label that the generator sent by OT does not verify")
        labels[span] = chosen
    return labels


def _join_shares(layout: Layout, garbling: Garbling, r: Matrix, encoded: Rows) -> None:
    """Decode the cloud's share, and put its XOR with the generator's in the program's slots."""
    joined = garbling.wires[layout.shared_slots]
    np.bitwise_xor(encoded[: len(joined)], garbling.generator_wires[layout.share], out=joined)
    kernel.xor_product(joined, r, encoded[len(joined) :])
