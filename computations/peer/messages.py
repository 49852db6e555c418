"""What the sites say to each other. Every call may be lost, delayed or repeated."""

from typing import Annotated
from uuid import UUID

from msgspec import Meta, Struct

from computations.statuses import Status

MAX_BATCH = 200
MAX_REASON = 500

Reason = Annotated[str, Meta(max_length=MAX_REASON, pattern=r"\A[^\x00-\x1f\x7f-\x9f]*\Z")]


def as_reason(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:MAX_REASON])


class Empty(Struct, frozen=True):
    pass


class About(Struct, frozen=True):
    computation: UUID


class Ready(About, frozen=True):
    sessions: Annotated[list[UUID], Meta(max_length=MAX_BATCH)]


class AboutSession(About, frozen=True):
    session: UUID


class Start(AboutSession, frozen=True):
    attempt: UUID
    host: Annotated[str, Meta(max_length=255)]
    port: Annotated[int, Meta(ge=1, le=65_535)]


class Commit(AboutSession, frozen=True):
    attempt: UUID


class Discard(AboutSession, frozen=True):
    status: Status
    reason: Reason


class Output(AboutSession, frozen=True):
    padded: bytes


class Answer(Struct, frozen=True):
    """Where a session stands at the generator."""

    status: Status
    reason: Reason = ""
    decoding: bytes = b""

    @property
    def is_ready(self) -> bool:
        return self.status == Status.WAITING and not self.reason


class Answers(Struct, frozen=True):
    sessions: dict[UUID, Answer]
