"""Phase 2. The cloud gets the labels of its share x_c by OT, and both shares join to make x."""

import hmac

import numpy as np

from protocol import bits, encoding, halves, kernel, primitives, rows
from protocol.bits import Bits
from protocol.errors import Aborted
from protocol.framing import Kind
from protocol.kernel import Row, Rows
from protocol.layout import Layout
from protocol.phases.set_up import under
from protocol.primitives import BLOCK, DIGEST, KAPPA, Matrix, fold, fold_matrix
from protocol.side import Garbling, Side
from protocol.stored import CloudKeys, GeneratorKeys


def generator(side: Side, garbling: Garbling, keys: GeneratorKeys) -> None:
    side.ledger.enter("evaluator_input")
    layout, channel = side.layout, side.channel
    nonce, r_seed, u = channel.receive(Kind.EXTENSION, BLOCK, BLOCK, matrix_size(layout))
    side.ledger.spend()
    fresh_seed = primitives.random_bytes(BLOCK)
    channel.send(Kind.OT_CHALLENGE, fresh_seed, side.half.audit_seed)
    channel.flush()

    gamma = rows.row_of(keys.gamma)
    corrections = np.frombuffer(u, np.uint8).reshape(KAPPA, -1)
    chosen = bits.unpack(keys.gamma, KAPPA)[:, None] * corrections
    q = kernel.transpose(_expand(side, keys.seeds, nonce) ^ chosen, layout.choices)
    r = encoding.matrix(r_seed, layout.x_width, layout.extra_bits)
    check_fold, audit_fold = _folds(
        layout, q, r, *_matrices(layout, fresh_seed, side.half.audit_seed)
    )

    check, check_digest, audit, audit_digest = channel.receive(
        Kind.OT_OPENING, BLOCK, DIGEST, BLOCK, DIGEST
    )
    expected = rows.digests_for(bits.unpack(check, KAPPA), check_fold, gamma)
    expected += rows.digests_for(bits.unpack(audit, KAPPA), audit_fold, gamma)
    if not hmac.compare_digest(check_digest + audit_digest, expected):
        raise Aborted("the cloud's opening of its OT choices does not verify")
    side.half.check_audit_value(audit)

    _join_shares(layout, garbling, r, _send_rows(side, garbling, q, gamma))


def cloud(side: Side, garbling: Garbling, keys: CloudKeys) -> None:
    side.ledger.enter("evaluator_input")
    layout, channel = side.layout, side.channel
    x_c, m_c = bits.unpack(side.half.share, layout.x_width), halves.cloud_mask(side.half.seed)
    nonce, r_seed = primitives.random_bytes(BLOCK), primitives.random_bytes(BLOCK)
    r = encoding.matrix(r_seed, layout.x_width, layout.extra_bits)
    encoded = encoding.encode(x_c, r, layout.extra_bits)
    choices = bits.join([encoded, m_c, primitives.random_bits(KAPPA)])

    columns, others = (_expand(side, seeds, nonce) for seeds in keys.seeds)
    u = columns ^ others ^ np.packbits(choices, bitorder="little")
    channel.send(Kind.EXTENSION, nonce, r_seed, u.tobytes())
    channel.flush()
    # Earlier than it must be, so that the two servers wait for their disks together.
    side.ledger.spend()
    t = kernel.transpose(columns, layout.choices)

    fresh_seed, a_c = channel.receive(Kind.OT_CHALLENGE, BLOCK, BLOCK)
    side.half.check_audit_seed(a_c)
    check_matrix, audit_matrix = _matrices(layout, fresh_seed, a_c)
    check_fold, audit_fold = _folds(layout, t, r, check_matrix, audit_matrix)
    channel.send(
        Kind.OT_OPENING,
        bits.pack(fold(check_matrix, choices)),
        rows.digests(check_fold),
        bits.pack(fold(audit_matrix, bits.join([x_c, m_c]))),
        rows.digests(audit_fold),
    )

    _join_shares(layout, garbling, r, _receive_rows(side, garbling, t, encoded))


def matrix_size(layout: Layout) -> int:
    return KAPPA * bits.packed_size(layout.choices)


def _expand(side: Side, seeds: bytes, nonce: bytes) -> Matrix:
    """For each of 128 seeds, a bit for every OT."""
    size = bits.packed_size(side.layout.choices)
    streams = np.zeros((-(-size // BLOCK), KAPPA, 2), np.uint64)
    kernel.xor_lane_streams(streams, under(side, seeds, "extension", nonce), 0)
    return np.ascontiguousarray(streams.swapaxes(0, 1)).view(np.uint8).reshape(KAPPA, -1)[:, :size]


def _matrices(layout: Layout, fresh_seed: bytes, a_c: bytes) -> tuple[Matrix, Matrix]:
    return fold_matrix(fresh_seed, layout.choices - KAPPA), fold_matrix(a_c, layout.x_width)


def _folds(layout: Layout, ots: Rows, r: Matrix, check: Matrix, audit: Matrix) -> tuple[Rows, Rows]:
    """The consistency check's fold and the audit's, of the q_j or of the t_j."""
    x_c = ots[: layout.x_width].copy()
    kernel.xor_product(x_c, r, ots[layout.x_width : layout.encoded])
    m_c, fresh_mask = ots[layout.encoded : -KAPPA], ots[-KAPPA:]
    return rows.fold(check, ots[:-KAPPA], fresh_mask), rows.fold(audit, x_c, m_c)


def _send_rows(side: Side, garbling: Garbling, q: Rows, gamma: Row) -> Rows:
    """Send both labels of each bit of the encoding, and return the 0-labels."""
    layout = side.layout
    q = q[: layout.encoded]
    keys = kernel.hash_rows(np.hstack([q, q ^ gamma]), garbling.base, garbling.tweaks(len(q)))
    labels = rows.zeros(len(q), layout.lanes)
    side.channel.begin(Kind.OT_ROWS, 2 * labels.nbytes)
    for span, count in rows.chunks(len(q), len(garbling.buffer) // 2):
        garbling.xor_seeded(labels[span], layout.generator_wires + span.start)
        pairs = garbling.buffer[: 2 * count]
        pairs[0::2] = labels[span]
        np.bitwise_xor(labels[span], garbling.offsets, out=pairs[1::2])
        kernel.xor_row_streams(pairs, keys[span].reshape(-1, 2))
        side.channel.write(rows.raw(pairs))
    side.channel.flush()
    return labels


def _receive_rows(side: Side, garbling: Garbling, t: Rows, encoded: Bits) -> Rows:
    """Check every label before any is decoded: there, errors could be made to cancel."""
    layout, offsets = side.layout, garbling.offsets
    keys = kernel.hash_rows(t[: len(encoded)], garbling.base, garbling.tweaks(len(encoded)))
    labels = rows.empty(len(encoded), layout.lanes)
    side.channel.expect(Kind.OT_ROWS, 2 * labels.nbytes)
    for span, count in rows.chunks(len(encoded), len(garbling.buffer) // 2):
        pairs = garbling.buffer[: 2 * count]
        side.channel.read_into(rows.raw(pairs))
        chosen = kernel.select_rows(pairs, encoded[span])
        kernel.xor_row_streams(chosen, keys[span, 0])
        kernel.xor_selected(chosen, encoded[span], offsets)
        seeded = garbling.buffer[:count]
        seeded.fill(0)
        garbling.xor_seeded(seeded, layout.generator_wires + span.start)
        if not kernel.agree(chosen, seeded, offsets):
            raise Aborted("a label that the generator sent by OT does not verify")
        labels[span] = chosen
    return labels


def _join_shares(layout: Layout, garbling: Garbling, r: Matrix, encoded: Rows) -> None:
    """Decode x_c, and put x = x_g ^ x_c in the program's slots."""
    x = garbling.wires[layout.x_slots]
    np.bitwise_xor(encoded[: len(x)], garbling.generator_wires[layout.x_g], out=x)
    kernel.xor_product(x, r, encoded[len(x) :])
