"""A group is the sessions that share an attempt. Once it runs, they commit all or none."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from uuid import UUID

from computations.models import Computation, Session
from computations.rules.locks import locked
from computations.rules.refusals import NotFound
from computations.rules.statuses import Status
from computations.site import prebuilt_sql
from partialgc_protocol.errors import Failed

Group = Sequence[Session]
"""In the order in which they run. All have one `computation` object."""


def of(session: Session) -> list[Session]:
    """It, and those of its attempt that have come as far."""
    found = in_attempt(session.computation, session.attempt) if session.attempt else [session]
    return [session if it == session else it for it in found if it.status == session.status]


def in_attempt(computation: Computation, attempt: UUID) -> list[Session]:
    # By the attempt alone, or the database might go through the computation's sessions.
    found = prebuilt_sql.rows(Session, attempt=attempt)
    own = [session for session in found if session.computation_id == computation.pk]
    return sorted(within(computation, own), key=lambda session: session.turn)


def find(computation: Computation | None, uuids: Iterable[UUID]) -> dict[UUID, Session]:
    if computation is None:
        return {}
    found = prebuilt_sql.rows(Session, computation=computation.pk, uuid=tuple(uuids))
    return {session.uuid: session for session in within(computation, found)}


def within(computation: Computation, found: Iterable[Session]) -> list[Session]:
    """They share this very object, and so see each other's changes to it."""
    found = list(found)
    for session in found:
        session.computation = computation
    return found


@contextmanager
def locked_group(group: Group) -> Iterator[list[Session]]:
    """Its sessions as they are now. Their `computation` is the locked one."""
    with locked(group[0].computation_id) as computation:
        current = {it.pk: it for it in prebuilt_sql.rows(Session, pk=keys(group))}
        if len(current) < len(group):
            raise NotFound("the computation was deleted")
        yield within(computation, (current[session.pk] for session in group))


def keys(group: Group) -> tuple[int, ...]:
    return tuple(session.pk for session in group)


def change(group: Group, **changes: object) -> None:
    """The same for each, in one statement. Needs the lock, unless they have ended."""
    prebuilt_sql.update(Session, changes, pk=keys(group))
    for session in group:
        for name, value in changes.items():
            setattr(session, name, value)


def check_whole(held: Group) -> None:
    """Each session's saves build on those before it, and only the last holds the next keys."""
    # check: whole-group
    if [it.turn for it in held] != list(range(len(held))) or not len(held[-1].next_keys):
        raise Failed("part of the session's group has ended, so none of it can commit")


def separable(candidates: Iterable[Session]) -> list[Session]:
    """Those that can end without another session failing. Needs the lock.

    Or one client could fail group after group, by cancelling its session or letting it expire.
    """
    candidates = list(candidates)
    leaving = set(keys(candidates))
    attempts = tuple({it.attempt for it in candidates if it.attempt and _is_under_way(it)})
    sharers = prebuilt_sql.rows(Session, attempt=attempts) if attempts else []
    needed = {_name(it) for it in sharers if _is_under_way(it) and it.pk not in leaving}
    # check: group-inseparable
    return [it for it in candidates if not (_is_under_way(it) and _name(it) in needed)]


def _name(session: Session) -> tuple[UUID, UUID | None]:
    """Of its group. The cloud picks an attempt's id, and could use one in two computations."""
    return session.computation_id, session.attempt  # check: group-identity


def _is_under_way(session: Session) -> bool:
    return session.status in (Status.RUNNING, Status.PENDING)
