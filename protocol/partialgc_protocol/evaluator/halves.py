"""The two halves of a submission, and what their seeds expand to."""

import hmac
from dataclasses import dataclass
from typing import Literal

from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, digest, expand_bits, split
from partialgc_protocol.errors import Rejected
from partialgc_protocol.evaluator import mac

Role = Literal["generator", "cloud"]

_SIZES = (BLOCK, BLOCK, BLOCK, DIGEST)


def half_size(role: Role, input_width: int) -> int:
    return sum(_SIZES) + (bits.packed_size(input_width) if role == "cloud" else 0)


@dataclass(frozen=True, repr=False)
class Half:
    """What the evaluator tells one server."""

    seed: bytes
    audit_seed: bytes
    """This server folds its peer's share under this seed, and must get `audit_value`."""
    audit_value: bytes
    audit_hash: bytes
    """The hash of the seed that the other server must audit this one with."""
    share: bytes = b""
    """Only the cloud's half has a share, x_c. The generator's comes from its seed."""

    def to_bytes(self) -> bytes:
        return self.seed + self.audit_seed + self.audit_value + self.audit_hash + self.share

    @classmethod
    def from_bytes(cls, data: bytes, role: Role, input_width: int) -> "Half":
        if len(data) != half_size(role, input_width):  # check: half-size
            raise Rejected(f"the {role}'s half of the submission has the wrong length")
        return cls(*split(data, *_SIZES, len(data) - sum(_SIZES)))

    def check_audit_seed(self, seed: bytes) -> None:
        """A fold under any other seed would use this half's mask twice, and leak its share."""
        if not hmac.compare_digest(hash_audit_seed(seed), self.audit_hash):
            raise Rejected("the other server's audit seed is not the one that the evaluator hashed")

    def check_audit_value(self, opened: bytes) -> None:
        if not hmac.compare_digest(opened, self.audit_value):
            raise Rejected("the other server's share is not the one that the evaluator audited")


def hash_audit_seed(seed: bytes) -> bytes:
    return digest("audit seed", seed)


def generator_share(seed: bytes, input_width: int, output_width: int) -> Bits:
    """Expands the seed to g (x_g, the output pad, the MAC key and the tag pad) and its mask m_g."""
    return expand_bits(seed, "generator share", input_width + mac.cover_width(output_width) + KAPPA)


def cloud_mask(seed: bytes) -> Bits:
    """Expands the seed to m_c, which masks the audit of the cloud's share."""
    return expand_bits(seed, "cloud mask", KAPPA)  # check: cloud-mask


def second_pad(seed: bytes, output_width: int) -> Bits:
    """Hides the padded output and tag from the generator, which knows the first pads."""
    return expand_bits(seed, "second pad", output_width + KAPPA)  # check: second-pad
