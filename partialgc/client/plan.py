"""What a ticket knows, and its file.

Each try at a stage takes its session id and its randomness from the plan's seed, so a saved file
already holds the secret of every resubmission. Copies of a ticket resubmit the very same bytes
under the very same id, which a site stores once: however many there are, the session counts once.
"""

import hashlib
import secrets
from typing import Annotated, Self
from uuid import UUID

import msgspec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from msgspec import Meta, Struct, field
from msgspec.structs import replace

from partialgc.client import files
from partialgc.errors import InvalidValue
from protocol.evaluator import RANDOMNESS
from protocol.header import VERSION, Header
from protocol.manifest import Count, Digest, Name

FORMAT = 1
MAX_TRIES = 3
"""Part of the format: every copy of a ticket must agree on which try is the last."""

_SEED = 32


def _new_seed() -> bytes:
    return secrets.token_bytes(_SEED)


class Inputs(Struct, frozen=True, forbid_unknown_fields=True):
    """One stage's packed bits."""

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
    seed: Annotated[bytes, Meta(min_length=_SEED, max_length=_SEED)] = field(
        default_factory=_new_seed
    )
    retries: Count = 0
    cancelled: bool = False

    def __repr__(self) -> str:
        return f"<Plan of run {self.run}>"

    @property
    def finished(self) -> bool:
        return not self.inputs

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
        """Bound to the header and the input, so that it cannot serve two different submissions."""
        bound = hashlib.sha256(self.header().to_bytes() + self.inputs[0].private).hexdigest()
        return self._derive(f"submission\n{bound}", RANDOMNESS)

    def retried(self) -> Self:
        return replace(self, retries=self.retries + 1)

    def reseeded(self) -> Self:
        """Only for a plan of which no copy exists."""
        return replace(self, seed=_new_seed(), retries=0)

    def advanced(self, output: bytes) -> Self:
        outputs = (*self.outputs, output)
        return replace(
            self, stage=self.stage + 1, inputs=self.inputs[1:], outputs=outputs, retries=0
        )

    def save(self, path: files.StrPath) -> None:
        text = msgspec.json.format(msgspec.json.encode(_File(FORMAT, self, self._checksum())))
        files.write_private(path, text + b"\n", "the ticket")

    @staticmethod
    def load(path: files.StrPath) -> "Plan":
        text = files.read_text(path, "the ticket")
        try:
            if (found := msgspec.json.decode(text, type=_Versioned).format) != FORMAT:
                raise InvalidValue(f"the ticket {path} has format {found}; this release reads 1")
            file = msgspec.json.decode(text, type=_File)
        except (msgspec.DecodeError, RecursionError):
            raise InvalidValue(f"{path} is not a ticket, or it is damaged") from None
        # With a damaged seed the sites would not know the session, and it would go out again.
        if file.checksum != file.ticket._checksum():
            raise InvalidValue(f"the ticket {path} is damaged: its checksum does not match")
        return file.ticket

    def _checksum(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()

    def _derive(self, purpose: str, size: int) -> bytes:
        label = f"partialgc ticket {FORMAT}\n{purpose}".encode()
        return HKDFExpand(SHA256(), size, label).derive(self.seed)


class _Versioned(Struct):
    format: int


class _File(_Versioned):
    ticket: Plan
    checksum: str
