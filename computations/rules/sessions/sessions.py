"""How a session moves and ends. Unless it takes the computation's lock, a function needs it."""

import logging
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from computations import queries
from computations.models import Computation, Session
from computations.rules import reasons
from computations.rules.locks import locked, locked_session
from computations.rules.refusals import Conflict, Ended
from computations.rules.sessions import groups, runs
from computations.rules.statuses import ALIVE, SESSION_MOVES, Status
from computations.site import blobs, broker
from computations.site.settings import site
from partialgc_protocol.errors import Failed

log = logging.getLogger("computations.rules.sessions")  # Operators filter on this name.

# A prepared cloud has to wait for the generator's answer, whatever anyone else wants.
CANCELLABLE = (Status.WAITING, Status.RUNNING, Status.PENDING)


def require_alive(computation: Computation) -> None:
    if computation.status not in ALIVE:
        cause = f": {computation.reason}" if computation.reason else ""
        raise Ended(f"the computation is {computation.status} at the {site().role}{cause}")


def can_move(session: Session, status: Status) -> bool:
    return status in SESSION_MOVES.get(session.status, ())  # check: session-moves


def move(session: Session, status: Status, reason: str = "") -> None:
    if not can_move(session, status):  # check: move-is-allowed
        raise Failed(f"a session that is {session.status} cannot become {status}")
    session.status, session.retry_at = status, None
    session.reason, session.reason_code = reason, reasons.code_of(reason)
    if not session.is_open:
        session.ended_at = site().now()
        session.half, session.next_keys = b"", b""  # check: erase-half
        transaction.on_commit(lambda: _announce(session))
    queries.sessions.save(session)


def end(session: Session, status: Status, reason: str, *, tell_peer: bool = True) -> None:
    """End the session without a commit, and discard whatever its attempt held."""
    blobs.delete_on_commit(session.held_labels.values_list("blob", flat=True))  # check: erase-blobs
    session.held_labels.all().delete()  # check: erase-held-labels
    session.held_rows.all().delete()  # check: erase-held-rows
    session.held_inputs.update(held_by=None)  # check: free-held-inputs
    session.closing, session.split_proof, session.version = b"", b"", None  # check: erase-closing
    session.time = None
    session.unreported = tell_peer and site().is_cloud  # check: tell-of-end
    move(session, status, reason)


def cancel(session: Session, reason: str) -> Session:
    """Returns the session as it is afterwards, which is unchanged if it was too late."""
    with locked_session(session) as current:
        cancel_all(current.computation.sessions.filter(pk=current.pk), reason)
        current.refresh_from_db()
    return current


def cancel_all(candidates: QuerySet[Session], reason: str) -> None:
    cancelled = groups.separable(candidates.filter(status__in=CANCELLABLE))  # check: cancellable
    for session in cancelled:
        end(session, Status.CANCELLED, reason)
    if cancelled and site().is_cloud:
        call_worker(cancelled[0].computation)


def cancel_run(id_: UUID, run: UUID, member: int | None) -> None:
    """End a run and its open sessions, if they are `member`'s. None stands for any member."""
    with locked(id_) as computation:
        stages = computation.sessions.filter(run=run)
        if member is not None:  # check: cancel-own-stages
            stages = stages.filter(member__number=member)
        if stages.filter(status=Status.PREPARED).exists():  # check: cancel-not-prepared
            raise Conflict("a stage of this run is committing; try again shortly")
        cancel_all(stages, "its run was cancelled")  # check: cancel-run-stages
        # check: cancel-own-run
        if computation.run_id == run and member in (None, computation.run_member):
            runs.close(computation)
            wake(computation)


def wake(computation: Computation) -> None:
    """Something that sessions may be waiting for has changed: have the cloud look again."""
    if site().is_cloud:
        postponed = computation.sessions.filter(status=Status.WAITING, retry_at__isnull=False)
        # No such change brings a missing half, and a member may have left many without one.
        # check: wake-not-lone
        postponed.exclude(reason_code=reasons.Code.LACKS_HALF).update(retry_at=site().now())
    call_worker(computation)


def call_worker(computation: Computation) -> None:
    task = broker.SERVE if site().is_cloud else broker.TELL_CLOUD
    transaction.on_commit(lambda: site().broker.enqueue(task, computation.pk, of=computation))


def end_topic(computation: UUID, session: UUID) -> str:
    return f"session:{computation}:{session}"


def _announce(session: Session) -> None:
    site().broker.notify(end_topic(session.computation_id, session.uuid))
    ids = {"computation": session.computation_id, "session": session.uuid}
    cause = f": {session.reason}" if session.reason else ""
    log.info("session %s %s%s", session.uuid, session.status, cause, extra=ids)
