"""Which sessions take part in an attempt. Each site judges each as it would judge it alone."""

from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import TypeVar

from computations.models import Session
from computations.rules.sessions import generator_io, sessions
from computations.rules.statuses import ALIVE, Status
from computations.site.settings import site
from partialgc_protocol.engine import Bounds
from partialgc_protocol.errors import Error, Failed, Rejected

T = TypeVar("T")
Drop = Callable[[Session, Error | None], None]
"""Takes a session out of an attempt. It ends by the error, or with None waits for another."""


def form_group(first: Session, followers: Callable[[int], Iterable[Session]]) -> list[Session]:
    """Decide, by this site's limits, how many sessions share an attempt. None is overtaken.

    `followers(room)` gives up to `room` sessions that could run behind `first`, in order.
    """
    computation, limits = first.computation, site().limits
    room = min(limits.max_group_sessions, computation.engine.largest_group) - 1
    candidates = [first, *followers(room)] if room else [first]
    if len(candidates) == 1:
        return candidates
    sharers = list(takewhile(once_per_stage(_can_share), candidates))
    bounds = Bounds(limits.max_group_ands, limits.max_live_labels)
    size = computation.engine.group_size(computation.manifest, [it.stage for it in sharers], bounds)
    return candidates[: max(1, size)]


def once_per_stage(judge: Callable[[Session], T]) -> Callable[[Session], T]:
    """Cache a function that is the same for all sessions of a stage, while the lock is held."""
    known: dict[tuple[str, int], T] = {}

    def once(session: Session) -> T:
        key = session.program, session.header.stage
        if key not in known:
            known[key] = judge(session)
        return known[key]

    return once


def admit(group: Iterable[Session], check: Callable[[Session], T], drop: Drop) -> dict[Session, T]:
    """Map each session to `check`'s result. Drop those that it refuses; raise if none is left."""
    admitted: dict[Session, T] = {}
    last: Error = Failed("the attempt has no session left")
    for session in group:
        try:
            admitted[session] = check(session)
        except (Rejected, Failed) as error:
            drop(session, last := error)
    if not admitted:
        raise last
    return admitted


def status_for(error: Error) -> Status:
    return Status.REJECTED if isinstance(error, Rejected) else Status.FAILED


def requeue(session: Session) -> None:
    """Have an unspent session wait again, unless it missed a cancellation. Needs the lock."""
    session.attempt = None
    session.held_inputs.update(held_by=None)  # check: release-inputs
    if session.member.removed_at:  # check: removed-not-requeued
        sessions.end(session, Status.CANCELLED, "its member was removed")
    elif session.computation.status not in ALIVE:
        sessions.end(session, Status.CANCELLED, f"the computation is {session.computation.status}")
    else:
        sessions.move(session, Status.WAITING)


def _can_share(session: Session) -> bool:
    """A run's stages must run one by one, and so must sessions that could use up a queued input."""
    if len(session.computation.manifest.program(session.program).stages) > 1:
        return False
    return site().is_cloud or not generator_io.takes_queued(session)  # check: queued-input-alone
