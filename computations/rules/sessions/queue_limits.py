"""The queue of a computation's waiting sessions: its limits, and each session's position."""

from bisect import bisect_left
from collections.abc import Sequence

from computations import queries
from computations.models import Member, Session
from computations.rules.refusals import QueueFull, TooMany
from computations.rules.statuses import Status
from computations.site.settings import site


def check_room(member: Member) -> None:
    """A half whose other half never came takes only its own member's room. Needs the lock.

    The generator cannot tell such a half from one that is queued, so it leaves the queue's limit
    to the cloud.
    """
    limits = site().limits
    total, own = queries.sessions.count_waiting(member)
    if own >= limits.max_waiting_sessions:  # check: member-queue-limit
        raise TooMany(f"a member may have at most {limits.max_waiting_sessions} sessions waiting")
    if site().is_cloud and total >= limits.max_queued_sessions:  # check: cloud-queue-limit
        lone = queries.sessions.count_lacking_half(member.computation_id)
        if total - lone >= limits.max_queued_sessions:  # check: lone-halves-excluded
            size = limits.max_queued_sessions
            raise QueueFull(f"the computation's queue is full, with {size:,} sessions")


def position(session: Session) -> int | None:
    """Positions count from 1, in order of arrival. Only a session waiting at the cloud has one."""
    return 1 + queries.sessions.count_waiting_ahead(session) if _is_queued(session) else None


def positions(sessions: Sequence[Session]) -> list[int | None]:
    """Find the position of several sessions of one computation, in one query."""
    if not any(map(_is_queued, sessions)):
        return [None] * len(sessions)
    queue = queries.sessions.waiting_pks(sessions[0].computation_id)
    return [1 + bisect_left(queue, it.pk) if _is_queued(it) else None for it in sessions]


def _is_queued(session: Session) -> bool:
    return session.status == Status.WAITING and site().is_cloud
