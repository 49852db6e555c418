"""What a computation is, and what a submission asks of it. Both servers must agree on both."""

import hashlib
from typing import Annotated
from uuid import UUID

import msgspec
from msgspec import Meta, Struct

from partialgc_protocol.circuits.manifest import MAX_MEMBERS, Count, Digest, Name
from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.evaluator.parameters import AUTHENTICATED_BITS, CUT_AND_CHOOSE, Parameters

VERSION = 1
"""This never changes, since every definition's digest, computation id and header covers it.

A change to the link between the sites raises that engine's `Engine.link_version` instead.
"""


class Definition(Struct, frozen=True):
    """`circuits` is S; 1 means semi-honest mode, unless the engine is the authenticated one.

    The application's hash covers the circuits, the initial state and which programs are the
    owner's alone.
    """

    application: str
    circuits: int
    owner: str
    engine: str = CUT_AND_CHOOSE

    @property
    def digest(self) -> str:
        setting = self.circuits if self.engine == CUT_AND_CHOOSE else self.engine
        text = f"partialgc definition {VERSION}\n{self.application}\n{setting}\n{self.owner}"
        return hashlib.sha256(text.encode()).hexdigest()

    def validate(self) -> None:
        """The digest covers no number of circuits on the authenticated engine, so it must be 1."""
        if self.engine != CUT_AND_CHOOSE and self.circuits != 1:
            raise InvalidValue("the authenticated engine garbles one circuit")
        Parameters(self.circuits)

    @property
    def security_bits(self) -> float:
        if self.engine == CUT_AND_CHOOSE:
            return Parameters(self.circuits).security_bits
        return float(AUTHENTICATED_BITS)

    @property
    def has_split_proof(self) -> bool:
        return self.engine == CUT_AND_CHOOSE and not Parameters(self.circuits).semi_honest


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
