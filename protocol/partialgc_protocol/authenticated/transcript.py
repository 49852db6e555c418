"""Ties every digest and stream to one step of one attempt, and to one sender."""

import hmac
from dataclasses import dataclass, replace
from typing import Self

from partialgc_protocol import memory
from partialgc_protocol.crypto import primitives
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.kernel import Rows


@dataclass(frozen=True)
class Sender:
    """One of the two servers, in one batch of the attempt that `nonces` name."""

    role: Role
    nonces: bytes
    """The generator's nonce comes first, and then the cloud's."""
    batch: int = 0

    @property
    def context(self) -> bytes:
        # check: digest-context
        return self.role[:1].encode() + self.nonces + self.batch.to_bytes(8, "little")

    def in_next_batch(self) -> Self:
        return replace(self, batch=self.batch + 1)  # check: digest-batch

    def digest(self, step: str, data: bytes | Rows) -> bytes:
        """No server can pass off its peer's digest, or another attempt's, as its own."""
        body = data if isinstance(data, bytes) else memory.raw(data).tobytes()  # check: digest-body
        return primitives.digest(step, self.context, body)  # check: digest-step

    def sent(self, digest: bytes, step: str, data: bytes | Rows) -> bool:
        """Whether this sender made `digest` of `data`. The expected digest is never revealed."""
        return hmac.compare_digest(digest, self.digest(step, data))  # check: digest-compared
