"""Phase 1 at version 0 only: the split, the keys, the OT seeds and the split proof."""

import hmac

import numpy as np

from protocol import base_ot, bits, primitives, rows, shamir
from protocol.base_ot import POINT
from protocol.bits import Bits
from protocol.errors import Aborted
from protocol.evaluator import hash_split_secrets
from protocol.framing import Kind
from protocol.kernel import Row
from protocol.parameters import Parameters
from protocol.primitives import BLOCK, DIGEST, KAPPA, derive_each
from protocol.side import Side
from protocol.stored import CloudKeys, GeneratorKeys


def generator_keys(side: Side) -> GeneratorKeys:
    lanes = side.layout.lanes
    gamma = primitives.random_bytes(BLOCK)
    sender = base_ot.Sender(_batch(side, b"keys"), lanes)
    receiver = base_ot.Receiver(_batch(side, b"seed"), bits.unpack(gamma, KAPPA))
    side.channel.send(Kind.BASE_OT, sender.message, receiver.message)
    offers, pairs = side.channel.receive(Kind.BASE_OT, KAPPA * POINT, 2 * lanes * POINT)
    return GeneratorKeys(*sender.keys(pairs), gamma, receiver.keys(offers))


def cloud_keys(side: Side) -> CloudKeys:
    lanes = side.layout.lanes
    checked = draw_split(side.layout.parameters)
    sender = base_ot.Sender(_batch(side, b"seed"), KAPPA)
    receiver = base_ot.Receiver(_batch(side, b"keys"), checked)
    offers, pairs = side.channel.receive(Kind.BASE_OT, lanes * POINT, 2 * KAPPA * POINT)
    side.channel.send(Kind.BASE_OT, sender.message, receiver.message)
    side.channel.flush()
    return CloudKeys(checked.tobytes(), receiver.keys(offers), sender.keys(pairs))


def draw_split(parameters: Parameters) -> Bits:
    """1 for each check circuit. Every choice of the N others is equally likely."""
    left = list(range(parameters.circuits))
    checked = np.ones(parameters.circuits, np.uint8)
    for _ in range(parameters.evaluated):
        checked[left.pop(primitives.random_below(len(left)))] = 0
    return checked


def generator_proof(side: Side, keys: GeneratorKeys, nonce: bytes) -> bytes:
    """Only N evaluation keys open u, and only S - N check keys open v."""
    lanes, evaluated = side.layout.lanes, side.layout.parameters.evaluated
    u, u_shares = shamir.deal(evaluated, lanes)
    v, v_shares = shamir.deal(lanes - evaluated, lanes)
    proof = hash_split_secrets(u + v)
    side.channel.send(
        Kind.SPLIT_PROOF,
        rows.crypt(u_shares, under(side, keys.eval_keys, "share of u", nonce)).tobytes(),
        rows.crypt(v_shares, under(side, keys.check_keys, "share of v", nonce)).tobytes(),
        proof,
    )
    return proof


def cloud_proof(side: Side, keys: CloudKeys, nonce: bytes) -> bytes:
    size = side.layout.row_bytes
    sealed_u, sealed_v, proof = side.channel.receive(Kind.SPLIT_PROOF, size, size, DIGEST)
    u_shares = rows.crypt(sealed_u, under(side, keys.keys, "share of u", nonce))
    v_shares = rows.crypt(sealed_v, under(side, keys.keys, "share of v", nonce))
    u = shamir.recover(u_shares.tobytes(), np.flatnonzero(keys.checked == 0).tolist())
    v = shamir.recover(v_shares.tobytes(), np.flatnonzero(keys.checked == 1).tolist())
    if not hmac.compare_digest(hash_split_secrets(u + v), proof):
        raise Aborted("the generator's split proof does not verify")
    return u + v


def under(side: Side, keys: bytes, purpose: str, nonce: bytes) -> Row:
    """For each of `keys`, the PRG key that serves this purpose in this attempt alone."""
    return rows.row_of(derive_each(keys, purpose, side.job.header.session.bytes + nonce, BLOCK))


def _batch(side: Side, name: bytes) -> bytes:
    return side.job.header.computation.bytes + name
