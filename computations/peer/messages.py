"""The messages of the peer API. Every call may be lost, delayed or repeated.

A call names one session, and under `company` the others of its group. A site of a release without
groups ignores that field, and so answers for none of them.
"""

from typing import Annotated, Any
from uuid import UUID

from msgspec import Meta, Struct, field

from computations.rules import reasons
from computations.rules.statuses import Status, UpgradeStatus
from partialgc_protocol.circuits.manifest import Digest
from partialgc_protocol.engine import MAX_GROUP
from partialgc_protocol.text import is_printable

MAX_BATCH = 200
MAX_REASON = 500

Reason = Annotated[str, Meta(max_length=MAX_REASON, pattern=r"\A[^\x00-\x1f\x7f-\x9f]*\Z")]
ReasonCode = Annotated[str, Meta(pattern=r"\A[a-z-]{0,32}\Z")]
FIRST_LINK = 1
LinkVersion = Annotated[int, Meta(ge=1, lt=1 << 32)]
"""The version of the engine's link. A release that does not name it speaks the first."""


def as_reason(text: str) -> str:
    return "".join(c if is_printable(c) else " " for c in text[:MAX_REASON])


def because(reason: str) -> dict[str, Any]:
    """Give the fields that carry a session's reason in a message."""
    return {"reason": as_reason(reason), "code": reasons.code_of(reason)}


class Empty(Struct, frozen=True):
    pass


class About(Struct, frozen=True):
    computation: UUID


class Ready(About, frozen=True):
    sessions: Annotated[list[UUID], Meta(max_length=MAX_BATCH)]
    link: LinkVersion = FIRST_LINK


class AboutSession(About, frozen=True):
    session: UUID


class Start(AboutSession, frozen=True):
    attempt: UUID
    host: Annotated[str, Meta(max_length=255)]
    port: Annotated[int, Meta(ge=1, le=65_535)]
    company: Annotated[list[UUID], Meta(max_length=MAX_GROUP)] = field(default_factory=list)
    """The sessions that the cloud would run behind the first, in order."""
    link: LinkVersion = FIRST_LINK


class Commit(AboutSession, frozen=True):
    attempt: UUID


class End(Struct, frozen=True):
    status: Status
    reason: Reason
    code: ReasonCode = ""


class Discard(AboutSession, frozen=True):
    status: Status
    reason: Reason
    diverged: bool = False
    company: Annotated[dict[UUID, End], Meta(max_length=MAX_GROUP)] = field(default_factory=dict)
    code: ReasonCode = ""


class Output(AboutSession, frozen=True):
    padded: bytes
    company: Annotated[dict[UUID, bytes], Meta(max_length=MAX_GROUP)] = field(default_factory=dict)


class SessionState(Struct, frozen=True):
    """A session's status at the generator, and once it has committed, its decoding bits."""

    status: Status
    reason: Reason = ""
    decoding: bytes = b""
    diverged: bool = False
    code: ReasonCode = ""

    @property
    def why(self) -> reasons.Reason:
        return reasons.from_peer(self.reason, self.code)

    @property
    def is_ready(self) -> bool:
        return self.status == Status.WAITING and not self.reason


class Answer(SessionState, frozen=True):
    company: dict[UUID, SessionState] = field(default_factory=dict)
    link: LinkVersion = FIRST_LINK
    """Only an answer to `start` sets this."""

    def by_session(self, named: UUID) -> dict[UUID, SessionState]:
        return {**self.company, named: self}


class Answers(Struct, frozen=True):
    sessions: dict[UUID, SessionState]
    link: LinkVersion = FIRST_LINK


class DoUpgrade(About, frozen=True):
    """The cloud sends its terms, so that an owner cannot give the two sites different ones."""

    upgrade: UUID
    source: Digest
    application: Digest
    drop: list[str]
    version: int


class Verdict(Struct, frozen=True):
    """The generator's answer to an upgrade. Once it is `done` or `failed`, it never changes."""

    status: UpgradeStatus
    reason: Reason = ""


class Upgrades(Struct, frozen=True):
    """Each computation's latest upgrade. The answer has those that the receiver has forgotten."""

    done: Annotated[dict[UUID, UUID], Meta(max_length=MAX_BATCH)]


class Restored(Struct, frozen=True):
    """The call gives an age and not a time, since the sites' clocks agree only roughly."""

    restore: UUID
    seconds_ago: Annotated[float, Meta(ge=0, le=1e9)]
