"""The cloud's queue: in order of arrival, while those that cannot start yet wait aside."""

from datetime import datetime
from uuid import UUID

from django.db.models import Q, QuerySet

from computations import lifecycle, quick, runs, sessions
from computations.conf import site
from computations.locks import locked, locked_session
from computations.models import Computation, Session
from computations.peer import client
from computations.peer.messages import MAX_BATCH, Answer, Answers, Ready
from computations.statuses import UNCOMMITTED, Life, Status
from protocol.errors import Failed

_MAX_RETRY_SECONDS = 10


def due_sessions() -> QuerySet[Session]:
    is_due = Q(retry_at=None) | Q(retry_at__lte=site().now())
    return Session.objects.filter(is_due, status=Status.WAITING)


def has_due(id_: UUID) -> bool:
    times = quick.column(Session, "retry_at", computation=id_, status=Status.WAITING)
    return any(map(_is_due, times))


def choose(id_: UUID) -> Session | None:
    """The oldest session that can start, as far as is known."""
    computation = quick.one(Computation, pk=id_)
    if computation is None or not has_due(id_):
        return None
    if computation.status != Life.ACTIVE:
        set_all_aside(id_, f"the computation is {computation.status} at the cloud")
        return None
    waiting: dict[str, object] = {"computation": id_, "status": Status.WAITING}
    # An expired run stands until the sweep has ended it.
    if run := computation.run_id:
        set_all_aside(id_, runs.IN_THE_WAY, ~Q(run=run))
        waiting["run"] = run
    session = quick.oldest(Session, **waiting)
    if session and session.retry_at:
        session = _first_ready(Session.objects.filter(**waiting).order_by("pk"))
    if session is None:
        return None
    session.computation = computation
    return session if _is_sound(session) else None


def heed(session: Session, answer: Answer) -> None:
    """Act on the generator's word about a session that holds nothing here."""
    if answer.status == Status.ABORTED:
        lifecycle.abort(session.computation_id, tell_peer=False)
        end(session, Status.ABORTED, lifecycle.abort_reason(caught_here=False), tell_peer=False)
    elif answer.status in UNCOMMITTED:
        end(session, answer.status, answer.reason, tell_peer=False)
    elif answer.status == Status.SUCCEEDED:
        end(session, Status.FAILED, "the generator claims a commit that the cloud never asked for")
    else:
        with locked_session(session) as current:
            if current.status == Status.RUNNING and not current.spent:
                sessions.move(current, Status.WAITING)
            if current.status == Status.WAITING:
                _set_aside(current, answer.reason or "the generator is ending an earlier attempt")


def end(session: Session, status: Status, reason: str, *, tell_peer: bool = True) -> None:
    with locked_session(session) as current:
        if current.status != Status.PREPARED and sessions.can_move(current, status):
            sessions.end(current, status, reason, tell_peer=tell_peer)


def set_all_aside(id_: UUID, reason: str, *which: Q) -> None:
    due = due_sessions().filter(*which, computation=id_)
    if due.exists():
        with locked(id_):
            for session in due:
                _set_aside(session, reason)


def _first_ready(waiting: QuerySet[Session]) -> Session | None:
    """Ask after all who wait aside, so that none is overtaken once it can start."""
    candidates = list(waiting.only("computation", "uuid", "retry_at", "reason"))
    for start in range(0, len(candidates), MAX_BATCH):
        batch = candidates[start : start + MAX_BATCH]
        question = Ready(batch[0].computation_id, [session.uuid for session in batch])
        answers = client.call("ready", question, Answers).sessions
        for session in batch:
            answer = answers.get(session.uuid, Answer(Status.WAITING, "the generator is silent"))
            if answer.is_ready:
                return waiting.filter(pk=session.pk).first()
            if _is_due(session.retry_at) or answer != Answer(Status.WAITING, session.reason):
                heed(session, answer)
    return None


def _is_due(retry_at: datetime | None) -> bool:
    return retry_at is None or retry_at <= site().now()


def _is_sound(session: Session) -> bool:
    try:
        session.unseal("half")
        fault = runs.fault(session)
    except Failed as error:
        end(session, Status.FAILED, str(error))
        return False
    if fault:
        end(session, Status.REJECTED, fault)
    return not fault


def _set_aside(session: Session, reason: str) -> None:
    """The longer it has waited, the less often the generator is asked."""
    age = (site().now() - session.created_at).total_seconds()
    session.reason = reason
    session.retry_at = site().after(min(max(age / 10, 0.5), _MAX_RETRY_SECONDS))
    session.save(update_fields=["reason", "retry_at"])
