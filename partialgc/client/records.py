"""What the sites answer with. Neither is trusted, so each answer is parsed into one of these."""

from datetime import datetime
from typing import Annotated, Generic, Literal, NamedTuple, TypeVar
from unicodedata import category
from uuid import UUID

from msgspec import Meta, Struct

from protocol.manifest import Count, Digest

T = TypeVar("T")

Natural = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]
Moment = Annotated[datetime, Meta(tz=True)]
Phase = Annotated[str, Meta(pattern=r"\A[\w .-]{1,64}\Z")]
Life = Literal["active", "paused", "closed", "aborted"]
Status = Literal[
    "waiting",
    "running",
    "pending",
    "prepared",
    "succeeded",
    "rejected",
    "failed",
    "cancelled",
    "expired",
    "aborted",
]
OPEN = frozenset({"waiting", "running", "pending", "prepared"})

MAX_TEXT = 1000


def printable(text: str) -> str:
    """`text` on one line, with all that could steer a terminal spelled out as an escape."""
    return "".join(c if _harmless(c) else c.encode("unicode_escape").decode() for c in text)


def _harmless(character: str) -> bool:
    """Many scripts need the two joiners, and spaces other than ASCII's."""
    return character.isprintable() or character in "\u200c\u200d" or category(character) == "Zs"


class Both(NamedTuple, Generic[T]):
    generator: T
    cloud: T


class Answer(Struct, kw_only=True):
    """Its texts are safe to print. Fields that a later release adds are ignored."""

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            if isinstance(value := getattr(self, name), str):
                setattr(self, name, printable(value[:MAX_TEXT]))


class Problem(Answer):
    type: str = ""
    title: str = ""
    detail: str = ""


class Page(Struct, Generic[T]):
    results: list[T]
    next: str | None = None
    awaited: Natural = 0


class SiteRecord(Answer):
    role: Literal["generator", "cloud"]
    version: str
    protocol: int
    kernel: str
    fingerprint: str
    peer: str | None
    user: str | None
    operator: bool


class RunRecord(Answer):
    """A run that is part-way. `stage` is the next one, from 0."""

    id: UUID
    program: str
    stage: Count
    member: Count
    expires_at: Moment


class ComputationRecord(Answer):
    id: UUID
    application: Digest
    name: str
    circuits: Count
    owner: str
    definition: Digest
    status: Life
    reason: str
    version: Natural
    split_proof: bytes
    member: Count | None
    run: RunRecord | None
    created_at: Moment


class MemberRecord(Answer):
    name: str
    number: Count


class SessionRecord(Answer):
    """One site's account of a session. The bytes are those of the link between the sites."""

    id: UUID
    evaluator: str
    program: str
    stage: Count
    run: UUID
    status: Status
    reason: str
    phase: str
    version: Natural | None
    timings: dict[Phase, float]
    bytes_sent: Natural
    bytes_received: Natural
    created_at: Moment
    started_at: Moment | None
    ended_at: Moment | None
    output: bytes | None = None

    @property
    def is_open(self) -> bool:
        return self.status in OPEN


class InputRecord(Answer):
    id: UUID
    name: str
    queued: bool
    created_at: Moment


class OutputRecord(Answer):
    session: UUID
    program: str
    stage: Count
    run: UUID
    version: Natural
    value: bytes
