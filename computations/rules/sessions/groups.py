"""A group is the sessions that share an attempt. Once it runs, they commit all or none."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from uuid import UUID

from computations import queries
from computations.models import Computation, Session
from computations.rules.locks import locked
from computations.rules.refusals import NotFound
from computations.rules.statuses import Status
from partialgc_protocol.errors import Failed

Group = Sequence[Session]
"""The sessions are in the order in which they run, and share one `computation` object."""


def of(session: Session) -> list[Session]:
    """Find the session's group: those of its attempt that have the same status as it has."""
    found = queries.sessions.in_attempt(session.attempt) if session.attempt else [session]
    own = attach(session.computation, (it for it in found if _group_id(it) == _group_id(session)))
    return [session if it == session else it for it in in_order(own) if it.status == session.status]


def in_order(group: Iterable[Session]) -> list[Session]:
    return sorted(group, key=lambda session: session.group_index)


def find(computation: Computation | None, uuids: Iterable[UUID]) -> dict[UUID, Session]:
    if computation is None:
        return {}
    found = queries.sessions.by_uuids(computation.pk, uuids)
    return {session.uuid: session for session in attach(computation, found)}


def attach(computation: Computation, found: Iterable[Session]) -> list[Session]:
    """Give the sessions one `computation` object, so that they see each other's changes to it."""
    found = list(found)
    for session in found:
        session.computation = computation
    return found


@contextmanager
def locked_group(group: Group) -> Iterator[list[Session]]:
    """Lock the group's computation, and read its sessions again."""
    with locked(group[0].computation_id) as computation:
        current = {it.pk: it for it in queries.sessions.reread(group)}
        if len(current) < len(group):
            raise NotFound("the computation was deleted")
        yield attach(computation, (current[session.pk] for session in group))


def check_whole(held: Group) -> None:
    """Each session's saves build on those before it, and only the last holds the next keys."""
    # check: whole-group
    if [it.group_index for it in held] != list(range(len(held))) or not len(held[-1].next_keys):
        raise Failed("part of the session's group has ended, so none of it can commit")


def separable(candidates: Iterable[Session]) -> list[Session]:
    """Pick the sessions that can end without making another fail. Needs the lock.

    Otherwise one client could fail group after group, by cancelling its session or letting it
    expire.
    """
    candidates = list(candidates)
    leaving = set(candidates)
    attempts = tuple({it.attempt for it in candidates if it.attempt and _is_under_way(it)})
    sharers = queries.sessions.in_attempt(attempts) if attempts else []
    needed = {_group_id(it) for it in sharers if _is_under_way(it) and it not in leaving}
    # check: group-inseparable
    return [it for it in candidates if not (_is_under_way(it) and _group_id(it) in needed)]


def _group_id(session: Session) -> tuple[UUID, UUID | None]:
    """The attempt is not enough: the cloud picks its id, and could use one in two computations."""
    return session.computation_id, session.attempt  # check: group-identity


def _is_under_way(session: Session) -> bool:
    return session.status in (Status.RUNNING, Status.PENDING)
