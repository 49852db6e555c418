"""Who takes part in an attempt. Each site judges each session as it would judge it alone."""

from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import TypeVar

from computations.models import Computation, Session
from computations.rules.sessions import generator_io, sessions
from computations.rules.sessions.groups import Group
from computations.rules.statuses import ALIVE, Status
from computations.site.settings import site
from partialgc_protocol.engine import Bounds
from partialgc_protocol.errors import Error, Failed, Rejected

T = TypeVar("T")
Drop = Callable[[Session, Error | None], None]
"""Ends the session by the error. With None, it waits for another attempt."""


def most(computation: Computation) -> int:
    """Sessions in one of its groups."""
    return min(site().limits.max_group_sessions, computation.engine.largest_group)


def front(candidates: Group) -> list[Session]:
    """The first, and those behind it that can share its attempt. None is overtaken."""
    computation, limits = candidates[0].computation, site().limits
    if len(candidates) == 1:
        return list(candidates)
    sharers = list(takewhile(by_stage(_can_share), candidates[: most(computation)]))
    bounds = Bounds(limits.max_group_ands, limits.max_live_labels)
    size = computation.engine.group_size(computation.manifest, [it.stage for it in sharers], bounds)
    return list(candidates[: max(1, size)])


def by_stage(judge: Callable[[Session], T]) -> Callable[[Session], T]:
    """For what is the same for all sessions of a stage, while the lock is held."""
    known: dict[tuple[str, int], T] = {}

    def once(session: Session) -> T:
        key = session.program, session.header.stage
        if key not in known:
            known[key] = judge(session)
        return known[key]

    return once


def sift(group: Iterable[Session], take: Callable[[Session], T], drop: Drop) -> dict[Session, T]:
    """What `take` gives for each. One that it raises for is dropped, and the last raises too."""
    taken: dict[Session, T] = {}
    last: Error = Failed("the attempt has no session left")
    for session in group:
        try:
            taken[session] = take(session)
        except (Rejected, Failed) as error:
            drop(session, last := error)
    if not taken:
        raise last
    return taken


def end_by(error: Error) -> Status:
    return Status.REJECTED if isinstance(error, Rejected) else Status.FAILED


def put_back(session: Session) -> None:
    """An unspent session waits again, unless it was spared a cancellation. Needs the lock."""
    session.attempt = None
    session.held_inputs.update(held_by=None)  # check: release-inputs
    if session.member.removed_at:  # check: removed-not-requeued
        sessions.end(session, Status.CANCELLED, "its member was removed")
    elif session.computation.status not in ALIVE:
        sessions.end(session, Status.CANCELLED, f"the computation is {session.computation.status}")
    else:
        sessions.move(session, Status.WAITING)


def _can_share(session: Session) -> bool:
    """A run's stages follow one another, and a queued input is used up by one that succeeds."""
    if len(session.computation.manifest.program(session.program).stages) > 1:
        return False
    return site().is_cloud or not generator_io.takes_queued(session)  # check: queued-input-alone
