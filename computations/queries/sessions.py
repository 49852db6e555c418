"""Queries on sessions. None may read through a computation's ended sessions."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from uuid import UUID

from computations.models import Computation, Member, PrunedSession, Session
from computations.queries import prebuilt_sql as sql
from computations.rules.reasons import Code
from computations.rules.statuses import Status

# The other fields never change, and writing them again would make SQLite rewrite their indexes.
_FIXED = {"id", "computation", "uuid", "member", "program", "run", "created_at"}
_FIXED |= {"encoded_header", "fingerprint", "is_blocked"}
_CHANGING = [field.name for field in Session._meta.fields if field.name not in _FIXED]


def find(computation: Computation, **key: object) -> Session | None:
    """Find one of its sessions, such as by `uuid`. The session shares the `computation` object."""
    if session := sql.one(Session, computation=computation.pk, **key):
        session.computation = computation
    return session


def by_uuids(computation: UUID, uuids: Iterable[UUID]) -> list[Session]:
    return sql.rows(Session, computation=computation, uuid=tuple(uuids))


def reread(sessions: Iterable[Session]) -> list[Session]:
    return sql.rows(Session, pk=_pks(sessions))


def in_attempt(attempt: UUID | tuple[UUID, ...]) -> list[Session]:
    """Search all computations: naming one might make the database scan its sessions."""
    return sql.rows(Session, attempt=attempt)


def with_status(computation: UUID, status: Status | tuple[Status, ...]) -> list[Session]:
    return sql.rows(Session, computation=computation, status=status)


def unreported(computation: UUID) -> list[Session]:
    return sql.rows(Session, computation=computation, unreported=True)


def is_pruned(computation: UUID, uuid: UUID) -> bool:
    return sql.exists(PrunedSession, computation=computation, uuid=uuid)


def oldest_waiting(computation: UUID, **of_run: UUID) -> Session | None:
    return sql.oldest(Session, **_waiting(computation), **of_run)


def any_due(computation: UUID, now: datetime) -> bool:
    times = None, sql.AtMost(now)
    return any(sql.exists(Session, **_waiting(computation), retry_at=it) for it in times)


def waiting_pks(computation: UUID) -> list[int]:
    return sorted(sql.column(Session, "pk", **_waiting(computation)))


def count_waiting(member: Member) -> tuple[int, ...]:
    """Count the waiting sessions of the member's computation, and the member's own among them."""
    return sql.count_part(Session, {"member": member.pk}, **_waiting(member.computation_id))


def count_waiting_ahead(session: Session) -> int:
    """With the id in the WHERE clause, the database might read every earlier session."""
    earlier: dict[str, object] = {"pk": sql.AtMost(session.pk - 1)}
    return sql.count_part(Session, earlier, **_waiting(session.computation_id))[1]


def count_lacking_half(computation: UUID) -> int:
    return sql.count_part(Session, {"reason_code": Code.LACKS_HALF}, **_waiting(computation))[1]


def insert(session: Session) -> None:
    sql.insert(session)


def save(session: Session, *fields: str) -> None:
    """Write these fields, or else all that can change."""
    sql.save(session, *(fields or _CHANGING))


def update(sessions: Sequence[Session], **changes: object) -> None:
    """Change both the rows and the objects. Needs the lock, unless the sessions have ended."""
    sql.update(Session, changes, pk=_pks(sessions))
    for session in sessions:
        vars(session).update(changes)


def update_if(status: str, sessions: Iterable[Session], **changes: object) -> None:
    """Update only the sessions that still have this status in the database."""
    sql.update(Session, changes, pk=_pks(sessions), status=status)  # check: status-unchanged


def erase_last_closings(computation: Computation) -> None:
    """Erase the closings of the last group to commit, but for those that must open an output."""
    id_, last = computation.pk, computation.version
    for index in sql.column(Session, "group_index", computation=id_, version=last):
        versions = tuple(range(last - index, last + 1))  # check: erase-whole-group
        # check: keep-awaited-keys
        sql.update(Session, {"closing": b""}, computation=id_, version=versions, unreported=False)


def _waiting(computation: UUID) -> dict[str, object]:
    return {"computation": computation, "status": Status.WAITING}


def _pks(sessions: Iterable[Session]) -> tuple[int, ...]:
    return tuple(session.pk for session in sessions)
