"""The evaluator: one message to each server, and later one padded output to open."""

import hmac
from dataclasses import dataclass

from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA, digest, fold, fold_matrix, split
from partialgc_protocol.errors import BadOutput, InvalidValue
from partialgc_protocol.evaluator import halves, mac
from partialgc_protocol.evaluator.halves import Half

RANDOMNESS = 4 * BLOCK
_SECRET_FORMAT = b"\1"


@dataclass(frozen=True, repr=False)
class Submission:
    generator_half: bytes
    cloud_half: bytes
    secret: bytes
    """The evaluator keeps this, to open the output."""


def submit(x: Bits, output_width: int) -> Submission:
    return submit_with(primitives.random_bytes(RANDOMNESS), x, output_width)


def submit_with(randomness: bytes, x: Bits, output_width: int) -> Submission:
    """Derives the submission from 64 random bytes, which must never be used twice."""
    generator_seed, cloud_seed, a_g, a_c = split(randomness, BLOCK, BLOCK, BLOCK, BLOCK)
    g = halves.generator_share(generator_seed, len(x), output_width)
    x_c = x ^ g[: len(x)]
    audit_g = _audit(a_g, g)
    audit_c = _audit(a_c, bits.join([x_c, halves.cloud_mask(cloud_seed)]))
    return Submission(
        Half(generator_seed, a_c, audit_c, halves.hash_audit_seed(a_g)).to_bytes(),
        Half(cloud_seed, a_g, audit_g, halves.hash_audit_seed(a_c), bits.pack(x_c)).to_bytes(),
        _SECRET_FORMAT + generator_seed + cloud_seed,
    )


def open_output(secret: bytes, input_width: int, output_width: int, padded: bytes) -> Bits:
    """Returns the output, or raises `BadOutput` if its MAC does not verify."""
    if len(secret) != 1 + 2 * BLOCK or not secret.startswith(_SECRET_FORMAT):
        raise InvalidValue("the ticket's secret is damaged, or comes from a later release")
    generator_seed, cloud_seed = split(secret[1:], BLOCK, BLOCK)
    cover = halves.generator_share(generator_seed, input_width, output_width)[input_width:-KAPPA]
    second_pad = halves.second_pad(cloud_seed, output_width)
    return mac.uncover(cover, mac.unpack_padded(padded, output_width) ^ second_pad)


def hash_split_secrets(secrets: bytes) -> bytes:
    return digest("split proof", secrets)


def verify_split(generator_proof: bytes, cloud_proof: bytes) -> None:
    """Only a cloud that holds a true split can know the (u, v) that the generator hashed."""
    # check: split-verified
    if not hmac.compare_digest(hash_split_secrets(cloud_proof), generator_proof):
        raise BadOutput("the split proof does not verify: the two sites' parts do not match")


def _audit(seed: bytes, masked: Bits) -> bytes:
    return bits.pack(fold(fold_matrix(seed, len(masked) - KAPPA), masked))
