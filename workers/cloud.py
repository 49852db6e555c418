"""The cloud's worker. It drives every session, and recovery is its ordinary path."""

import logging
from contextlib import closing, suppress
from uuid import UUID, uuid4

from computations.models import Computation, Session
from computations.peer import client, versions
from computations.peer.messages import Answer, Standing, Start, because
from computations.rules import alarms
from computations.rules.attempts import admission, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.refusals import NotFound
from computations.rules.sessions import groups, runs
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import Life, Status
from computations.site import broker, prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.errors import Error, Failed, Rejected
from workers import queue, settling
from workers.attempt import Attempt
from workers.link.link import LinkDown, Listener

log = logging.getLogger(__name__)

_NO_SECOND = "the cloud cannot start a second attempt"


def serve(id_: UUID) -> None:
    """One attempt at most, so that a busy computation takes turns with the others."""
    lease = quarantine.take_lease(id_)
    if lease is None:
        return
    with lease.kept(), suppress(NotFound):
        try:
            settling.settle(lease)  # check: settle-first
            if group := queue.choose(id_):
                _attempt(lease, group)
            settling.settle(lease)
        except (client.PeerUnavailable, settling.Stuck) as error:
            log.warning("%s", error, extra={"computation": id_})
            queue.set_all_aside(id_, str(error))  # check: wait-for-generator
            return
    # Work that came meanwhile found the lease taken.
    # check: serve-again
    if queue.has_due(id_) and (computation := prebuilt_sql.one(Computation, pk=id_)):
        site().broker.enqueue(broker.SERVE, id_, of=computation)


def _attempt(lease: Lease, group: Group) -> None:
    computation = group[0].computation
    # check: cloud-obstacles
    if reason := alarms.obstacle(computation) or versions.obstacle(computation):
        queue.set_all_aside(lease.computation, reason)
        return
    id_, (first, *company) = uuid4(), (session.uuid for session in group)
    try:
        with closing(Listener()) as listener:
            listener.offer(id_)
            address, link_version = (listener.host, listener.port), computation.engine.link_version
            start = Start(lease.computation, first, id_, *address, company, link_version)
            answer = client.call("start", start, Answer)
            if not answer.is_ready:  # check: start-was-accepted
                queue.heed(group[0], answer)
                if queue.is_parking(answer):
                    queue.park_ahead(computation)
                return
            if reason := versions.note(computation, answer.link):  # check: peer-link-version
                raise LinkDown(reason)
            group = [group[0], *queue.those_ready(group[1:], answer.company)]
            group = _begin(lease, group, id_)
            loaded, jobs = state.load_jobs(group, _drop)
            group = list(jobs)
            link = listener.accept(id_)
    except LinkDown as error:
        queue.heed_all(dict.fromkeys(group, Standing(Status.WAITING, **because(str(error)))))
        queue.set_all_aside(lease.computation, str(error))
    except (Rejected, Failed) as error:
        with locked_group(group) as current:
            # The others have ended already, each for its own reason.
            for session in [it for it in current if it.is_open]:
                _drop(session, error)
    else:
        attempt, engine = Attempt(lease, group, id_, link), group[0].computation.engine
        attempt.run(lambda: engine.run("cloud", loaded, list(jobs.values()), attempt, attempt))


def _begin(lease: Lease, group: Group, attempt: UUID) -> list[Session]:
    with locked_group(group) as group:
        computation = group[0].computation
        # check: cloud-still-active
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise LinkDown("the cloud could not start the attempt")
        if computation.session(status=Status.PREPARED):  # check: none-prepared
            raise Failed(_NO_SECOND)
        group = list(admission.sift(group, _check_unchanged, _drop))  # check: cloud-admits-each
        changes = {"attempt": attempt, "started_at": site().now(), "reason": "", "reason_code": ""}
        groups.change(group, status=Status.RUNNING, retry_at=None, **changes)
    return group


def _check_unchanged(session: Session) -> None:
    if session.spent:  # check: cloud-unspent
        raise Failed(_NO_SECOND)
    if fault := runs.fault(session):  # check: cloud-stage-order
        raise Failed(fault)
    if session.status != Status.WAITING:  # check: cloud-still-waiting
        raise Failed(f"a session that is {session.status} cannot become running")


def _drop(session: Session, error: Error | None) -> None:
    if error:
        queue.end(session, admission.end_by(error), str(error))
    else:
        queue.heed(session, Standing(Status.WAITING, queue.LEFT_OUT))
