"""What a computation is, and what a submission asks of it. Both servers must agree on both."""

import hashlib
from typing import Annotated
from uuid import UUID

import msgspec
from msgspec import Meta, Struct

from protocol.manifest import MAX_MEMBERS, Count, Digest, Name

VERSION = 1


class Definition(Struct, frozen=True):
    """`circuits` is S; 1 means semi-honest mode.

    The application's hash covers the circuits, the initial state and which programs are the
    owner's alone.
    """

    application: str
    circuits: int
    owner: str

    @property
    def digest(self) -> str:
        text = f"partialgc definition {VERSION}\n{self.application}\n{self.circuits}\n{self.owner}"
        return hashlib.sha256(text.encode()).hexdigest()


class Header(Struct, frozen=True, forbid_unknown_fields=True):
    """`run` ties the stages of one run together. `public` is the packed public inputs."""

    version: int
    computation: UUID
    definition: Digest
    program: Name
    stage: Count
    run: UUID
    public: bytes
    session: UUID
    evaluator: Name
    member: Annotated[int, Meta(ge=1, le=MAX_MEMBERS)]

    def to_bytes(self) -> bytes:
        return msgspec.json.encode(self)


def computation_id(owner: str, salt: str) -> UUID:
    """An id is bound to its owner, so creating one cannot probe for somebody else's."""
    text = f"partialgc computation {VERSION}\n{owner}\n{salt}"
    return UUID(bytes=hashlib.sha256(text.encode()).digest()[:16])
