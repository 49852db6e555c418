"""Phase 3. The generator shows that it entered one input in all circuits, with the true g."""

import hmac

from partialgc_protocol import kernel
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, Matrix, fold, fold_matrix
from partialgc_protocol.cut_and_choose import rows
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Garbling, Server
from partialgc_protocol.errors import Aborted
from partialgc_protocol.kernel import Rows
from partialgc_protocol.ports import length


def generator(server: Server, garbling: Garbling, inputs: Bits) -> None:
    server.ledger.enter("generator_input_check")
    layout = server.layout
    fresh_seed, a_g = server.channel.receive(Kind.INPUT_CHALLENGE, BLOCK, BLOCK)
    server.half.check_audit_seed(a_g)  # check: generator-audit-seed

    check_matrix, audit_matrix = _matrices(layout, fresh_seed, a_g)
    check_fold, audit_fold = _folds(layout, garbling, check_matrix, audit_matrix)
    check = fold(check_matrix, inputs)
    audit = fold(audit_matrix, inputs[layout.g.start : layout.m_g.stop])
    server.channel.send(
        Kind.INPUT_OPENING,
        bits.pack(check),
        rows.digests_for(check, check_fold, garbling.offsets),
        bits.pack(audit),
        rows.digests_for(audit, audit_fold, garbling.offsets),
    )
    server.channel.flush()
    _enter_input(layout, garbling)


def challenge(server: Server) -> bytes:
    """Call this only once the cloud has the generator's labels, and has spent the submission."""
    fresh_seed = primitives.random_bytes(BLOCK)
    server.channel.send(Kind.INPUT_CHALLENGE, fresh_seed, server.half.audit_seed)
    return fresh_seed


def cloud(server: Server, garbling: Garbling, fresh_seed: bytes) -> None:
    server.ledger.enter("generator_input_check")
    layout, a_g = server.layout, server.half.audit_seed
    check_fold, audit_fold = _folds(layout, garbling, *_matrices(layout, fresh_seed, a_g))
    check, check_digests, audit, audit_digests = server.channel.receive(
        Kind.INPUT_OPENING, BLOCK, DIGEST * layout.lanes, BLOCK, DIGEST * layout.lanes
    )
    # An evaluation circuit's offset is zero, so there this hashes the labels as they are held.
    expected = rows.digests_for(bits.unpack(check, KAPPA), check_fold, garbling.offsets)
    expected += rows.digests_for(bits.unpack(audit, KAPPA), audit_fold, garbling.offsets)
    if not hmac.compare_digest(check_digests + audit_digests, expected):  # check: input-digests
        raise Aborted("the generator's opening of its input does not verify")
    server.half.check_audit_value(audit)  # check: generator-audit-value
    _enter_input(layout, garbling)


def _matrices(layout: Layout, fresh_seed: bytes, a_g: bytes) -> tuple[Matrix, Matrix]:
    return fold_matrix(fresh_seed, layout.fresh_mask.start), fold_matrix(a_g, length(layout.g))


def _folds(layout: Layout, garbling: Garbling, check: Matrix, audit: Matrix) -> tuple[Rows, Rows]:
    """The universal hash of all the generator's input wires, and the audit of g."""
    wires = garbling.generator_wires
    return (
        kernel.fold(check, wires[: layout.fresh_mask.start], wires[layout.fresh_mask]),
        kernel.fold(audit, wires[layout.g], wires[layout.m_g]),
    )


def _enter_input(layout: Layout, garbling: Garbling) -> None:
    garbling.wires[layout.own_slots] = garbling.generator_wires[layout.own]
