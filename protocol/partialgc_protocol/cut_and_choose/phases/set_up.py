"""Phase 1 at version 0 only: the split, the keys, the OT seeds and the split proof."""

import hmac

import numpy as np

from partialgc_protocol.crypto import base_ot, bits, primitives
from partialgc_protocol.crypto.base_ot import POINT
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, derive_each
from partialgc_protocol.cut_and_choose import rows, shamir
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.server import Server
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.errors import Aborted
from partialgc_protocol.evaluator.parameters import Parameters
from partialgc_protocol.evaluator.submission import hash_split_secrets
from partialgc_protocol.kernel import Row


def generator_keys(server: Server) -> GeneratorKeys:
    lanes = server.layout.lanes
    gamma = primitives.random_bytes(BLOCK)
    sender = base_ot.Sender(_batch(server, b"keys"), lanes)
    receiver = base_ot.Receiver(_batch(server, b"seed"), bits.unpack(gamma, KAPPA))
    server.channel.send(Kind.BASE_OT, sender.message, receiver.message)
    offers, pairs = server.channel.receive(Kind.BASE_OT, KAPPA * POINT, 2 * lanes * POINT)
    return GeneratorKeys(*sender.keys(pairs), gamma, receiver.keys(offers))


def cloud_keys(server: Server) -> CloudKeys:
    lanes = server.layout.lanes
    checked = draw_split(server.layout.parameters)
    sender = base_ot.Sender(_batch(server, b"seed"), KAPPA)
    receiver = base_ot.Receiver(_batch(server, b"keys"), checked)
    offers, pairs = server.channel.receive(Kind.BASE_OT, lanes * POINT, 2 * KAPPA * POINT)
    server.channel.send(Kind.BASE_OT, sender.message, receiver.message)
    server.channel.flush()
    return CloudKeys(checked.tobytes(), receiver.keys(offers), sender.keys(pairs))


def draw_split(parameters: Parameters) -> Bits:
    """Returns 1 for each check circuit. Every choice of the N others is equally likely."""
    checked = np.ones(parameters.circuits, np.uint8)
    for drawn in range(parameters.evaluated):
        # A mask does this, so that no timing or address tells which circuit is drawn.
        # check: uniform-split
        checked &= checked.cumsum() != 1 + primitives.random_below(parameters.circuits - drawn)
    return checked


def generator_proof(server: Server, keys: GeneratorKeys, nonce: bytes) -> bytes:
    """Only N evaluation keys open u, and only S - N check keys open v."""
    lanes, evaluated = server.layout.lanes, server.layout.parameters.evaluated
    u, u_shares = shamir.deal(evaluated, lanes)
    v, v_shares = shamir.deal(lanes - evaluated, lanes)
    proof = hash_split_secrets(u + v)
    server.channel.send(
        Kind.SPLIT_PROOF,
        rows.crypt(u_shares, attempt_keys(server, keys.eval_keys, "share of u", nonce)).tobytes(),
        rows.crypt(v_shares, attempt_keys(server, keys.check_keys, "share of v", nonce)).tobytes(),
        proof,
    )
    return proof


def cloud_proof(server: Server, keys: CloudKeys, nonce: bytes) -> bytes:
    size = server.layout.row_bytes
    sealed_u, sealed_v, proof = server.channel.receive(Kind.SPLIT_PROOF, size, size, DIGEST)
    u_shares = rows.crypt(sealed_u, attempt_keys(server, keys.keys, "share of u", nonce))
    v_shares = rows.crypt(sealed_v, attempt_keys(server, keys.keys, "share of v", nonce))
    u = shamir.recover(u_shares.tobytes(), keys.checked ^ np.uint8(1))
    v = shamir.recover(v_shares.tobytes(), keys.checked)
    if not hmac.compare_digest(hash_split_secrets(u + v), proof):  # check: split-proof
        raise Aborted("the generator's split proof does not verify")
    return u + v


def attempt_keys(server: Server, keys: bytes, purpose: str, nonce: bytes) -> Row:
    """Derives from each of `keys` a PRG key for this purpose in this attempt alone."""
    return rows.row_of(derive_each(keys, purpose, server.job.header.session.bytes + nonce, BLOCK))


def _batch(server: Server, name: bytes) -> bytes:
    return server.computation.id.bytes + name
