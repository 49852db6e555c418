"""What the sites answer with. Neither is trusted, so each answer is parsed into one of these."""

from datetime import datetime
from typing import Annotated, Generic, Literal, NamedTuple, TypeVar, get_args
from unicodedata import category
from uuid import UUID

from msgspec import Meta, Struct

from partialgc.errors import InvalidValue
from partialgc_protocol.circuits.manifest import Count, Digest
from partialgc_protocol.text import is_printable

T = TypeVar("T")

Natural = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]
Moment = Annotated[datetime, Meta(tz=True)]
Phase = Annotated[str, Meta(pattern=r"\A[\w .-]{1,64}\Z")]
Slug = Annotated[str, Meta(pattern=r"\A[a-z0-9-]{1,64}\Z")]
ComputationStatus = Literal["active", "paused", "closed", "aborted"]
EngineName = Literal["cut-and-choose", "authenticated"]
OpenStatus = Literal["waiting", "running", "pending", "prepared"]
Status = Literal[OpenStatus, "succeeded", "rejected", "failed", "cancelled", "expired", "aborted"]
OPEN = frozenset(get_args(OpenStatus))
UpgradeStatus = Literal[
    "proposed", "approved", "ordered", "prepared", "done", "withdrawn", "failed"
]

MAX_TEXT = 1000
MAX_USER_TEXT = 200
UserText = Annotated[str, Meta(max_length=MAX_USER_TEXT)]
_USER_TEXTS = ("label", "guest_name")


def check_text(text: object, what: str) -> None:
    """Checks a label or a guest's name. No database can store a NUL or a lone surrogate."""
    if not isinstance(text, str) or not 0 < len(text) <= MAX_USER_TEXT:
        raise InvalidValue(f"{what} is a text of 1 to {MAX_USER_TEXT} characters")
    if bad := [c for c in text if c == "\0" or category(c) == "Cs"]:
        raise InvalidValue(f"{what} cannot hold U+{ord(bad[0]):04X}, which is no part of a text")


def printable(text: str) -> str:
    """Escapes line breaks, and every other character that could control a terminal."""
    if text.isprintable():
        return text
    return "".join(c if is_printable(c) else c.encode("unicode_escape").decode() for c in text)


def short_cause(error: Exception) -> str:
    return printable(str(error)[:300]) or type(error).__name__


class Both(NamedTuple, Generic[T]):
    generator: T
    cloud: T


class Answer(Struct, kw_only=True):
    """A site's answer, whose texts are made safe to print, except labels and guests' names.

    Fields that a later release adds are ignored.
    """

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            if isinstance(value := getattr(self, name), str) and name not in _USER_TEXTS:
                setattr(self, name, printable(value[:MAX_TEXT]))


class Problem(Answer):
    type: str = ""
    title: str = ""
    detail: str = ""
    reason_code: str = ""

    @property
    def is_about_a_missing_feature(self) -> bool:
        """Whether the site lacks a route or a field. A release without codes says so in words."""
        if self.reason_code:
            return self.reason_code in ("no-such-route", "no-such-field")
        return "there is no such route" in self.detail or "There is no such field" in self.detail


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
    features: tuple[Slug, ...] = ()
    """It is empty if the site's release does not list its features."""
    links: dict[Slug, Count] = {}
    """The version of each engine's link between the sites."""


class RunRecord(Answer):
    """A run that is part-way. `stage` is the next one, from 0."""

    id: UUID
    program: str
    stage: Count
    member: Count
    expires_at: Moment


class ComputationRecord(Answer, kw_only=True):
    id: UUID
    label: UserText = ""
    application: Digest
    past_applications: tuple[Digest, ...] = ()
    name: str
    engine: EngineName = "cut-and-choose"
    circuits: Count
    owner: str
    definition: Digest
    status: ComputationStatus
    reason: str
    version: Natural
    split_proof: bytes
    member: Count | None
    run: RunRecord | None
    created_at: Moment
    lost_attempts: Natural = 0


def status_of(records: Both[ComputationRecord]) -> ComputationStatus:
    """Gives the graver of the two statuses."""
    return max((record.status for record in records), key=get_args(ComputationStatus).index)


def reason_of(records: Both[ComputationRecord]) -> str:
    return "; ".join(dict.fromkeys(record.reason for record in records if record.reason))


class MemberRecord(Answer):
    name: str
    number: Count
    guest_name: UserText | None = None


class NumberFor(Answer):
    number_for: Count | None = None


class NextNumber(Answer):
    next_number: Count


class InvitationRecord(Answer):
    """An invitation, which reserves `uses` numbers from `first` on. No site has its text."""

    id: UUID
    first: Count
    uses: Count
    joined: Count
    status: Literal["open", "used-up", "expired", "revoked"]
    created_at: Moment
    expires_at: Moment
    revoked_by: Literal["owner", "generator", "cloud"] | None = None
    """A site's role stands for its operator. A site of the second release does not say."""


class PlacesRecord(Answer):
    """What an invitation is to, and which of its numbers are free or only claimed."""

    application: Digest
    engine: EngineName
    circuits: Count
    owner: str
    free: list[Count]
    held: list[Count]


class ClaimRecord(Answer):
    number: Count
    user: str


class UpgradeRecord(Answer):
    id: UUID
    source: Digest
    application: Digest
    drop: tuple[str, ...]
    status: UpgradeStatus
    reason: str

    @property
    def terms(self) -> tuple[str, str, tuple[str, ...]]:
        return self.source, self.application, self.drop

    @property
    def has_failed(self) -> bool:
        return self.status in ("withdrawn", "failed")

    @property
    def is_under_way(self) -> bool:
        return self.status != "done" and not self.has_failed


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
    place: Natural | None = None
    """Its position in the cloud's queue, from 1, while it waits there."""
    reason_code: str = ""
    """The reason, for programs to read. It is empty if the site has no code for it."""

    @property
    def is_outdated(self) -> bool:
        """Whether an upgrade of the application ended it."""
        if self.reason_code:
            return self.reason_code == "upgraded"
        return self.reason.startswith("the computation was upgraded")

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
    application: Digest | None = None
