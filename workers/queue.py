"""The cloud's queue: sessions run in order of arrival, and those that cannot start are postponed.

A member can make any number of sessions that lack a half or an input. Such a session is *parked*:
the generator is asked about it only when it is due, and not before every other session.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from functools import partial
from itertools import takewhile
from uuid import UUID

from django.db.models import Min, Q, QuerySet

from computations import queries
from computations.models import Computation, Session
from computations.peer import client
from computations.peer.messages import MAX_BATCH, Answers, Ready, SessionState
from computations.rules import reasons
from computations.rules.attempts import admission
from computations.rules.lifecycle import computations
from computations.rules.locks import locked, locked_session
from computations.rules.reasons import Code
from computations.rules.sessions import groups, runs, sessions
from computations.rules.statuses import UNCOMMITTED, Life, Status
from computations.site.settings import site
from partialgc_protocol.errors import Failed
from partialgc_protocol.ports import pieces

LEFT_OUT = "it was left out of a group, and waits for the next"
MAX_RETRY_SECONDS = 10

_PARKED = (Code.LACKS_HALF, Code.LACKS_INPUT)
_MIN_RETRY_SECONDS = 0.5
_UPDATES_AT_ONCE = 1000


def due_sessions() -> QuerySet[Session]:
    is_due = Q(retry_at=None) | Q(retry_at__lte=site().now())
    return Session.objects.filter(is_due, status=Status.WAITING)


def has_due(id_: UUID) -> bool:
    return _has_due(queries.sessions.oldest_waiting(id_))


def next_group(id_: UUID) -> list[Session]:
    """Pick the oldest session that can start, as far as is known, and its followers."""
    first = queries.sessions.oldest_waiting(id_)
    computation = queries.computations.get(id_) if _has_due(first) else None
    if computation is None:
        return []
    if computation.status != Life.ACTIVE:  # check: queue-paused
        postpone_all(id_, f"the computation is {computation.status} at the cloud")
        return []
    of_run: dict[str, UUID] = {}
    # A run that has expired still blocks the others, until the sweep has ended it.
    if run := computation.run_id:  # check: queue-open-run
        postpone_all(id_, runs.IN_THE_WAY, ~Q(run=run))
        of_run["run"] = run
        first = queries.sessions.oldest_waiting(id_, **of_run)
    if first and first.retry_at:
        candidates = _candidates(_waiting(id_, **of_run))
        first = candidates.first()
        if first and first.retry_at:
            first = _first_ready(computation, candidates)
    if first is None:
        return []
    first.computation = computation
    return admission.form_group(first, partial(_followers, first, of_run)) if _vet(first) else []


def park_ahead(computation: Computation) -> None:
    """A session that had to be parked is often the first of many, and one call parks them all."""
    if has_due(computation.pk):
        _first_ready(computation, _candidates(_waiting(computation.pk)))


def keep_ready(asked: groups.Group, answers: Mapping[UUID, SessionState]) -> list[Session]:
    """Return the sessions that the generator calls ready, and apply its answers for the others."""
    answered = {it: answers[it.uuid] for it in asked if it.uuid in answers}
    apply_answers({it: answer for it, answer in answered.items() if _is_new_obstacle(it, answer)})
    return [session for session, answer in answered.items() if answer.is_ready]


def apply_answers(answers: Mapping[Session, SessionState]) -> None:
    """Apply the generator's answers for sessions of one computation, in one transaction."""
    if not answers:
        return
    parked: dict[reasons.Reason, list[Session]] = {}
    with locked(next(iter(answers)).computation_id):
        for session, answer in answers.items():
            if session.status == Status.WAITING and is_parking(answer):
                parked.setdefault(answer.why, []).append(session)
            else:
                apply_answer(session, answer)
        for reason, alike in parked.items():
            postpone(alike, reason)


def is_parking(answer: SessionState) -> bool:
    return answer.status == Status.WAITING and answer.why.code in _PARKED


def apply_answer(session: Session, answer: SessionState) -> None:
    """End or postpone a session that the generator will not start. A prepared one is left alone."""
    if answer.diverged:
        computations.diverge(session.computation_id)
    if answer.status == Status.ABORTED:
        computations.abort(session.computation_id, tell_peer=False)  # check: peer-aborted
        end(session, Status.ABORTED, computations.abort_reason(caught_here=False), tell_peer=False)
    elif answer.status in UNCOMMITTED:
        end(session, answer.status, answer.why, tell_peer=False)
    elif answer.status == Status.SUCCEEDED:  # check: no-unasked-commit
        end(session, Status.FAILED, "the generator claims a commit that the cloud never asked for")
    else:
        with locked_session(session) as current:
            if current.status == Status.RUNNING and not current.spent:  # check: late-answer-unspent
                admission.requeue(current)
            postpone([current], answer.why or "the generator is ending an earlier attempt")


def end(session: Session, status: Status, reason: str, *, tell_peer: bool = True) -> None:
    with locked_session(session) as current:
        # check: late-answer-unprepared
        if current.status != Status.PREPARED and sessions.can_move(current, status):
            sessions.end(current, status, reason, tell_peer=tell_peer)


def postpone_all(id_: UUID, reason: str, *which: Q) -> None:
    due = due_sessions().filter(*which, computation=id_)
    if due.exists():
        with locked(id_):
            postpone(due.only("created_at"), reason)


def postpone(waiting: Iterable[Session], reason: str) -> None:
    """Set when to try the sessions again: the older one is, the later. Needs the lock."""
    now, by_delay = site().now(), dict[float, list[Session]]()
    code = reasons.code_of(reason)
    # A parked session soon gets the longest delay, so that many of them cost little.
    share_of_age = 1 if code in _PARKED else 0.1
    for session in waiting:
        delay = round((now - session.created_at).total_seconds() * share_of_age, 1)
        delay = min(max(delay, _MIN_RETRY_SECONDS), MAX_RETRY_SECONDS)
        by_delay.setdefault(delay, []).append(session)
    for delay, alike in by_delay.items():
        changes = {"reason": reason, "reason_code": code, "retry_at": site().after(delay)}
        for span in pieces(len(alike), _UPDATES_AT_ONCE):
            queries.sessions.update_if(Status.WAITING, alike[span], **changes)


def _has_due(oldest: Session | None) -> bool:
    if oldest is None:
        return False
    return _is_due(oldest.retry_at) or queries.sessions.any_due(oldest.computation_id, site().now())


def _is_due(retry_at: datetime | None) -> bool:
    return retry_at is None or retry_at <= site().now()


def _waiting(id_: UUID, **where: object) -> QuerySet[Session]:
    return Session.objects.filter(computation=id_, status=Status.WAITING, **where)


def _followers(first: Session, of_run: dict[str, UUID], room: int) -> Iterable[Session]:
    """Stop at a session whose half is damaged. It comes first next time, and fails then."""
    later = _waiting(first.computation_id, **of_run, pk__gt=first.pk).order_by("pk")[:room]
    return takewhile(_half_opens, groups.attach(first.computation, later))


def _candidates(waiting: QuerySet[Session]) -> QuerySet[Session]:
    """Leave out the parked sessions that are not due, and order the rest.

    Of a program's sessions that lack the same input, the oldest always stays in, so that a later
    session does not take that input from them.
    """
    lacking = waiting.filter(reason_code=Code.LACKS_INPUT).values("program", "reason")
    oldest = lacking.annotate(first=Min("pk")).values("first")
    is_parked = Q(reason_code__in=_PARKED, retry_at__gt=site().now())
    return waiting.filter(~is_parked | Q(pk__in=oldest)).order_by("pk")  # check: parked-skipped


def _first_ready(computation: Computation, candidates: QuerySet[Session]) -> Session | None:
    """Ask the generator about the candidates in order, so that none is overtaken once ready."""
    fields = "computation", "uuid", "status", "created_at", "retry_at", "reason", "reason_code"
    silent, last = SessionState(Status.WAITING, "the generator is silent"), 0
    while batch := list(candidates.only(*fields).filter(pk__gt=last)[:MAX_BATCH]):
        question = Ready(computation.pk, [it.uuid for it in batch], computation.engine.link_version)
        answers = client.call("ready", question, Answers).sessions
        answered = ((session, answers.get(session.uuid, silent)) for session in batch)
        unready = list(takewhile(lambda it: not it[1].is_ready, answered))
        apply_answers({it: answer for it, answer in unready if _is_new_obstacle(it, answer)})
        if any(it.reason_code == Code.LACKS_INPUT and a.status in UNCOMMITTED for it, a in unready):
            return None  # Another is now the oldest to lack that input, so the list is stale.
        if len(unready) < len(batch):
            return candidates.filter(pk=batch[len(unready)].pk).first()
        last = batch[-1].pk
    return None


def _is_new_obstacle(session: Session, answer: SessionState) -> bool:
    """An obstacle is not new if the session is already postponed for it."""
    is_same = (answer.status, answer.reason) == (Status.WAITING, session.reason)
    return not answer.is_ready and not (is_same and not _is_due(session.retry_at))


def _half_opens(session: Session) -> bool:
    try:
        return bool(session.unseal("half"))
    except Failed:
        return False


def _vet(session: Session) -> bool:
    """End the session if its half is damaged or its stage is not due. Returns whether it lives."""
    try:
        session.unseal("half")  # check: queued-half-opens
        fault = runs.fault(session)  # check: queued-stage-order
    except Failed as error:
        end(session, Status.FAILED, str(error))
        return False
    if fault:
        end(session, Status.REJECTED, fault)
    return not fault
