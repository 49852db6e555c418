"""The cloud's queue: in order of arrival, while those that cannot start yet wait aside.

A member can make any number of sessions that lack a half or an input. Such a session is *parked*:
the generator is asked about it only when its own time comes, and not before every other session.
"""

from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import takewhile
from uuid import UUID

from django.db.models import Min, Q, QuerySet

from computations.models import Computation, Session
from computations.peer import client
from computations.peer.messages import MAX_BATCH, Answers, Ready, Standing
from computations.rules import reasons
from computations.rules.attempts import admission
from computations.rules.lifecycle import computations
from computations.rules.locks import locked, locked_session
from computations.rules.reasons import Code
from computations.rules.sessions import groups, runs, sessions
from computations.rules.sessions.groups import Group
from computations.rules.statuses import UNCOMMITTED, Life, Status
from computations.site import prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.errors import Failed
from partialgc_protocol.ports import pieces

LEFT_OUT = "it was left out of a group, and waits for the next"
MAX_RETRY_SECONDS = 10

_PARKED = (Code.LACKS_HALF, Code.LACKS_INPUT)
_MIN_RETRY_SECONDS = 0.5
_ASIDE_AT_ONCE = 1000


def due_sessions() -> QuerySet[Session]:
    is_due = Q(retry_at=None) | Q(retry_at__lte=site().now())
    return Session.objects.filter(is_due, status=Status.WAITING)


def has_due(id_: UUID) -> bool:
    return _has_due(prebuilt_sql.oldest(Session, computation=id_, status=Status.WAITING))


def choose(id_: UUID) -> list[Session]:
    """The oldest session that can start, as far as is known, and those that can go with it."""
    waiting: dict[str, object] = {"computation": id_, "status": Status.WAITING}
    session = prebuilt_sql.oldest(Session, **waiting)
    computation = prebuilt_sql.one(Computation, pk=id_) if _has_due(session) else None
    if computation is None:
        return []
    if computation.status != Life.ACTIVE:  # check: queue-paused
        set_all_aside(id_, f"the computation is {computation.status} at the cloud")
        return []
    # An expired run stands until the sweep has ended it.
    if run := computation.run_id:  # check: queue-open-run
        set_all_aside(id_, runs.IN_THE_WAY, ~Q(run=run))
        waiting["run"] = run
        session = prebuilt_sql.oldest(Session, **waiting)
    if session and session.retry_at:
        session = _first_in(computation, _line(waiting))
    if session is None:
        return []
    session.computation = computation
    return admission.front([session, *_behind(session, waiting)]) if _is_sound(session) else []


def park_ahead(computation: Computation) -> None:
    """A session that had to be parked is often the first of many, and one call parks them all."""
    if has_due(computation.pk):
        _first_ready(computation, _line({"computation": computation.pk, "status": Status.WAITING}))


def those_ready(asked: Group, answers: Mapping[UUID, Standing]) -> list[Session]:
    """Heeds the word on the others. One with no answer stays as it is."""
    answered = {it: answers[it.uuid] for it in asked if it.uuid in answers}
    heed_all({it: word for it, word in answered.items() if _is_news(it, word)})
    return [session for session, word in answered.items() if word.is_ready]


def heed_all(answers: Mapping[Session, Standing]) -> None:
    """In one transaction."""
    if not answers:
        return
    parked: dict[reasons.Reason, list[Session]] = {}
    with locked(next(iter(answers)).computation_id):
        for session, answer in answers.items():
            if session.status == Status.WAITING and is_parking(answer):
                parked.setdefault(answer.why, []).append(session)
            else:
                heed(session, answer)
        for reason, alike in parked.items():
            set_aside(alike, reason)


def is_parking(answer: Standing) -> bool:
    return answer.status == Status.WAITING and answer.why.code in _PARKED


def heed(session: Session, answer: Standing) -> None:
    """Act on the generator's word about a session that holds nothing here."""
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
                admission.put_back(current)
            set_aside([current], answer.why or "the generator is ending an earlier attempt")


def end(session: Session, status: Status, reason: str, *, tell_peer: bool = True) -> None:
    with locked_session(session) as current:
        # check: late-answer-unprepared
        if current.status != Status.PREPARED and sessions.can_move(current, status):
            sessions.end(current, status, reason, tell_peer=tell_peer)


def set_all_aside(id_: UUID, reason: str, *which: Q) -> None:
    due = due_sessions().filter(*which, computation=id_)
    if due.exists():
        with locked(id_):
            set_aside(due.only("created_at"), reason)


def set_aside(waiting: Iterable[Session], reason: str) -> None:
    """Those that still wait. The older one is, the less often it is asked about. Needs the lock."""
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
        for span in pieces(len(alike), _ASIDE_AT_ONCE):
            keys = groups.keys(alike[span])
            # check: set-aside-waiting
            prebuilt_sql.update(Session, changes, pk=keys, status=Status.WAITING)


def _has_due(oldest: Session | None) -> bool:
    if oldest is None or _is_due(oldest.retry_at):
        return oldest is not None
    waiting = {"computation": oldest.computation_id, "status": Status.WAITING}
    times = None, prebuilt_sql.AtMost(site().now())
    return any(prebuilt_sql.exists(Session, **waiting, retry_at=it) for it in times)


def _behind(first: Session, waiting: dict[str, object]) -> list[Session]:
    """As many as could go with it. One that is damaged comes first next time, and fails then."""
    if not (room := admission.most(first.computation) - 1):
        return []
    later = Session.objects.filter(**waiting, pk__gt=first.pk).order_by("pk")[:room]
    return list(takewhile(_opens, groups.within(first.computation, later)))


def _line(waiting: dict[str, object]) -> QuerySet[Session]:
    """Those that may be able to start, in order.

    Of a program's sessions that lack the same input, the oldest stands for the rest, so that a
    later session does not take that input from them.
    """
    everyone = Session.objects.filter(**waiting)
    lacking = everyone.filter(reason_code=Code.LACKS_INPUT).values("program", "reason")
    oldest = lacking.annotate(first=Min("pk")).values("first")
    is_parked = Q(reason_code__in=_PARKED, retry_at__gt=site().now())
    return everyone.filter(~is_parked | Q(pk__in=oldest)).order_by("pk")  # check: parked-skipped


def _first_in(computation: Computation, line: QuerySet[Session]) -> Session | None:
    first = line.first()
    return _first_ready(computation, line) if first and first.retry_at else first


def _first_ready(computation: Computation, waiting: QuerySet[Session]) -> Session | None:
    """Ask after each in turn, so that none is overtaken once it can start."""
    fields = "computation", "uuid", "status", "created_at", "retry_at", "reason", "reason_code"
    candidates, last = waiting.only(*fields), 0
    while batch := list(candidates.filter(pk__gt=last)[:MAX_BATCH]):
        question = Ready(computation.pk, [it.uuid for it in batch], computation.engine.link_version)
        answers = client.call("ready", question, Answers).sessions
        silent = Standing(Status.WAITING, "the generator is silent")
        words = [(session, answers.get(session.uuid, silent)) for session in batch]
        unready = list(takewhile(lambda it: not it[1].is_ready, words))
        heed_all({session: word for session, word in unready if _is_news(session, word)})
        if any(it.reason_code == Code.LACKS_INPUT and w.status in UNCOMMITTED for it, w in unready):
            return None  # Another now stands for those that lack its input, so the line is stale.
        if len(unready) < len(batch):
            return waiting.filter(pk=batch[len(unready)].pk).first()
        last = batch[-1].pk
    return None


def _is_news(session: Session, word: Standing) -> bool:
    """That it cannot start, unless it already waits aside for that."""
    is_same = (word.status, word.reason) == (Status.WAITING, session.reason)
    is_known = is_same and not _is_due(session.retry_at)
    return not word.is_ready and not is_known


def _is_due(retry_at: datetime | None) -> bool:
    return retry_at is None or retry_at <= site().now()


def _opens(session: Session) -> bool:
    try:
        return bool(session.unseal("half"))
    except Failed:
        return False


def _is_sound(session: Session) -> bool:
    try:
        session.unseal("half")  # check: queued-half-opens
        fault = runs.fault(session)  # check: queued-stage-order
    except Failed as error:
        end(session, Status.FAILED, str(error))
        return False
    if fault:
        end(session, Status.REJECTED, fault)
    return not fault
