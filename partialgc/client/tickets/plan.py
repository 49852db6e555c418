"""What a ticket has yet to submit, and the outputs that it has so far.

Each try at a stage takes its session id and its randomness from the plan's seed, so a saved file
already holds the secret of every resubmission. Copies of a ticket resubmit the very same bytes
under the very same id, which a site stores once: however many there are, the session counts once.
"""

import hashlib
import secrets
from typing import Annotated, Self
from uuid import UUID

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from msgspec import Meta, Struct, field
from msgspec.structs import replace

from partialgc_protocol.circuits.manifest import Count, Digest, Name
from partialgc_protocol.evaluator import RANDOMNESS
from partialgc_protocol.evaluator.header import VERSION, Header

FORMAT = 1
MAX_TRIES = 3
"""This is part of the format: every copy of a ticket must agree on which try is the last."""

_SEED_BYTES = 32

Seed = Annotated[bytes, Meta(min_length=_SEED_BYTES, max_length=_SEED_BYTES)]
Try = tuple[Count, Count]
"""A stage, and the number of earlier tries at it. Tries go out in this order."""


class Inputs(Struct, frozen=True, forbid_unknown_fields=True):
    """The inputs of one stage, as packed bits."""

    public: bytes
    private: bytes


class Plan(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """`inputs` are for the stages from `stage` on, and `outputs` from those just before it."""

    computation: UUID
    definition: Digest
    evaluator: Name
    member: Count
    program: Name
    run: UUID
    stage: Count
    inputs: tuple[Inputs, ...]
    outputs: tuple[bytes, ...] = ()
    seed: Seed = field(default_factory=lambda: secrets.token_bytes(_SEED_BYTES))
    retries: Count = 0
    cancelled: bool = False

    def __repr__(self) -> str:
        return f"<Plan of run {self.run}>"

    @property
    def finished(self) -> bool:
        return not self.inputs

    @property
    def is_at_last_stage(self) -> bool:
        return len(self.inputs) <= 1

    @property
    def current_try(self) -> Try:
        return self.stage, self.retries

    @property
    def may_retry(self) -> bool:
        return self.retries + 1 < MAX_TRIES

    def header(self) -> Header:
        session = self._derive(f"session\n{self.stage}\n{self.retries}", 16)
        return Header(
            version=VERSION,
            computation=self.computation,
            definition=self.definition,
            program=self.program,
            stage=self.stage,
            run=self.run,
            public=self.inputs[0].public,
            session=UUID(bytes=session, version=4),
            evaluator=self.evaluator,
            member=self.member,
        )

    def randomness(self) -> bytes:
        """It depends on the header and the input, so it cannot serve two different submissions."""
        bound = hashlib.sha256(self.header().to_bytes() + self.inputs[0].private).hexdigest()
        return self._derive(f"submission\n{bound}", RANDOMNESS)

    def retried(self) -> Self:
        return replace(self, retries=self.retries + 1)

    def reseeded(self) -> Self:
        """The ticket must have no copy, or the old and the new plan could each count."""
        return replace(self, seed=secrets.token_bytes(_SEED_BYTES), retries=0)

    def advanced(self, output: bytes) -> Self:
        outputs = (*self.outputs, output)
        return replace(
            self, stage=self.stage + 1, inputs=self.inputs[1:], outputs=outputs, retries=0
        )

    def _derive(self, purpose: str, size: int) -> bytes:
        label = f"partialgc ticket {FORMAT}\n{purpose}".encode()
        return HKDFExpand(SHA256(), size, label).derive(self.seed)
