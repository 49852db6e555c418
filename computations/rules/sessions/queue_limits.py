"""The queue of a computation's waiting sessions: who has room in it, and where each stands."""

from bisect import bisect_left
from collections.abc import Sequence

from computations.models import Member, Session
from computations.rules.reasons import Code
from computations.rules.refusals import QueueFull, TooMany
from computations.rules.statuses import Status
from computations.site import prebuilt_sql
from computations.site.settings import site


def check_room(member: Member) -> None:
    """A half whose other half never came takes only its own member's room. Needs the lock.

    The generator cannot tell such a half from one that is queued, so it leaves the queue's limit
    to the cloud.
    """
    limits = site().limits
    waiting = {"computation": member.computation_id, "status": Status.WAITING}
    # Among the waiting, so that the database does not look through the member's past.
    everyones, own = prebuilt_sql.count_with_part(Session, {"member": member.pk}, **waiting)
    if own >= limits.max_waiting_sessions:  # check: member-queue-limit
        raise TooMany(f"a member may have at most {limits.max_waiting_sessions} sessions waiting")
    if site().is_cloud and everyones >= limits.max_queued_sessions:  # check: cloud-queue-limit
        lone = prebuilt_sql.count(Session, reason_code=Code.LACKS_HALF, **waiting)
        if everyones - lone >= limits.max_queued_sessions:  # check: lone-halves-excluded
            raise QueueFull(
                f"the computation's queue is full, with {limits.max_queued_sessions:,} sessions"
            )


def of(session: Session) -> int | None:
    """From 1, in order of arrival, while it waits at the cloud."""
    if not _is_queued(session):
        return None
    waiting = {"computation": session.computation_id, "status": Status.WAITING}
    # With the id in `where`, the database might go through all that ever came before.
    _, ahead = prebuilt_sql.count_with_part(
        Session, {"pk": prebuilt_sql.AtMost(session.pk - 1)}, **waiting
    )
    return 1 + ahead


def of_each(sessions: Sequence[Session]) -> list[int | None]:
    """For sessions of one computation, in one query."""
    if not any(map(_is_queued, sessions)):
        return [None] * len(sessions)
    id_ = sessions[0].computation_id
    queue = sorted(prebuilt_sql.column(Session, "pk", computation=id_, status=Status.WAITING))
    return [1 + bisect_left(queue, it.pk) if _is_queued(it) else None for it in sessions]


def _is_queued(session: Session) -> bool:
    return session.status == Status.WAITING and site().is_cloud
