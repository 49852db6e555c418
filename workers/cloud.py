"""The cloud's worker. It drives every session, and recovery is its ordinary path."""

import logging
from contextlib import closing, suppress
from uuid import UUID, uuid4

from computations import queries
from computations.models import Session
from computations.peer import client, versions
from computations.peer.messages import Answer, SessionState, Start, because
from computations.rules import alarms
from computations.rules.attempts import admission, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.refusals import NotFound
from computations.rules.sessions import runs
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import Life, Status
from computations.site import broker
from computations.site.settings import site
from partialgc_protocol.errors import Error, Failed, Rejected
from workers import queue, settling
from workers.attempt import Attempt
from workers.link.link import Listener
from workers.link.stream import LinkDown

log = logging.getLogger(__name__)

_SECOND_ATTEMPT = "the cloud cannot start a second attempt"


def serve(id_: UUID) -> None:
    """Run one attempt at most, so that a busy computation shares the workers with the others."""
    if (lease := quarantine.take_lease(id_)) is None:
        return
    with lease.renewing(), suppress(NotFound):
        try:
            settling.settle(lease)  # check: settle-first
            if group := queue.next_group(id_):
                _run_attempt(lease, group)
            settling.settle(lease)
        except (client.PeerUnavailable, settling.Stuck) as error:
            log.warning("%s", error, extra={"computation": id_})
            queue.postpone_all(id_, str(error))  # check: wait-for-generator
            return
    # A task for work that came meanwhile has found the lease taken, so queue another.
    # check: serve-again
    if queue.has_due(id_) and (computation := queries.computations.get(id_)):
        site().broker.enqueue(broker.SERVE, id_, of=computation)


def _run_attempt(lease: Lease, group: Group) -> None:
    computation = group[0].computation
    # check: cloud-obstacles
    if reason := alarms.obstacle(computation) or versions.obstacle(computation):
        queue.postpone_all(lease.computation, reason)
        return
    id_, (first, *company) = uuid4(), (session.uuid for session in group)
    try:
        with closing(Listener()) as listener:
            listener.offer(id_)
            address, link_version = (listener.host, listener.port), computation.engine.link_version
            start = Start(lease.computation, first, id_, *address, company, link_version)
            answer = client.call("start", start, Answer)
            if not answer.is_ready:  # check: start-was-accepted
                queue.apply_answer(group[0], answer)
                if queue.is_parking(answer):
                    queue.park_ahead(computation)
                return
            if reason := versions.note(computation, answer.link):  # check: peer-link-version
                raise LinkDown(reason)
            group = [group[0], *queue.keep_ready(group[1:], answer.company)]
            group = _begin(lease, group, id_)
            loaded, jobs = state.load_jobs(group, _drop)
            group = list(jobs)
            link = listener.accept(id_)
    except LinkDown as error:
        wait = SessionState(Status.WAITING, **because(str(error)))
        queue.apply_answers(dict.fromkeys(group, wait))
        queue.postpone_all(lease.computation, str(error))
    except (Rejected, Failed) as error:
        with locked_group(group) as current:
            # The others have ended already, each for its own reason.
            for session in [it for it in current if it.is_open]:
                _drop(session, error)
    else:
        attempt, engine = Attempt(lease, group, id_, link), group[0].computation.engine
        attempt.run(lambda: engine.run("cloud", loaded, list(jobs.values()), attempt, attempt))


def _begin(lease: Lease, group: Group, attempt: UUID) -> list[Session]:
    """Check everything again under the lock, and mark the sessions that pass as running."""
    with locked_group(group) as group:
        computation = group[0].computation
        # check: cloud-still-active
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise LinkDown("the cloud could not start the attempt")
        if queries.sessions.find(computation, status=Status.PREPARED):  # check: none-prepared
            raise Failed(_SECOND_ATTEMPT)
        group = list(admission.admit(group, _check_unchanged, _drop))  # check: cloud-admits-each
        changes = {"attempt": attempt, "started_at": site().now(), "reason": "", "reason_code": ""}
        queries.sessions.update(group, status=Status.RUNNING, retry_at=None, **changes)
    return group


def _check_unchanged(session: Session) -> None:
    if session.spent:  # check: cloud-unspent
        raise Failed(_SECOND_ATTEMPT)
    if fault := runs.fault(session):  # check: cloud-stage-order
        raise Failed(fault)
    if session.status != Status.WAITING:  # check: cloud-still-waiting
        raise Failed(f"a session that is {session.status} cannot become running")


def _drop(session: Session, error: Error | None) -> None:
    if error:
        queue.end(session, admission.status_for(error), str(error))
    else:
        queue.apply_answer(session, SessionState(Status.WAITING, queue.LEFT_OUT))
