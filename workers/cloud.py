"""The cloud's worker. It drives every session, and recovery is its ordinary path."""

import logging
from contextlib import closing, suppress
from uuid import UUID, uuid4

from computations import broker, quarantine, runs, sessions, state
from computations.conf import site
from computations.leases import Lease
from computations.locks import locked_session
from computations.models import Session
from computations.peer import client
from computations.peer.messages import Answer, Start
from computations.refusals import NotFound
from computations.statuses import Life, Status
from protocol import cloud
from protocol.errors import Failed
from workers import queue, settling
from workers.attempt import Attempt
from workers.link import LinkDown, Listener

log = logging.getLogger(__name__)


def serve(id_: UUID) -> None:
    """One session at most, so that a busy computation takes turns with the others."""
    lease = quarantine.take_lease(id_)
    if lease is None:
        return
    with lease.kept(), suppress(NotFound):
        try:
            settling.settle(lease)
            if session := queue.choose(id_):
                _attempt(lease, session)
            settling.settle(lease)
        except (client.PeerUnavailable, settling.Stuck) as error:
            log.warning("%s", error, extra={"computation": id_})
            queue.set_all_aside(id_, str(error))
            return
    # Work that came meanwhile found the lease taken.
    if queue.has_due(id_):
        site().broker.enqueue(broker.SERVE, id_)


def _attempt(lease: Lease, session: Session) -> None:
    id_ = uuid4()
    try:
        with closing(Listener()) as listener:
            start = Start(lease.computation, session.uuid, id_, listener.host, listener.port)
            answer = client.call("start", start, Answer)
            if not answer.is_ready:
                queue.heed(session, answer)
                return
            session = _begin(lease, session, id_)
            job = state.load_job(session)
            link = listener.accept(id_)
    except LinkDown as error:
        queue.heed(session, Answer(Status.WAITING, str(error)))
    except Failed as error:
        queue.end(session, Status.FAILED, str(error))
    else:
        attempt = Attempt(lease, session, id_, link)
        attempt.run(lambda: cloud.run(job, attempt, attempt))


def _begin(lease: Lease, session: Session, attempt: UUID) -> Session:
    with locked_session(session) as session:
        computation = session.computation
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise LinkDown("the cloud could not start the attempt")
        if session.spent or computation.session(status=Status.PREPARED):
            raise Failed("the cloud cannot start a second attempt")
        if fault := runs.fault(session):
            raise Failed(fault)
        session.attempt, session.started_at = attempt, site().now()
        sessions.move(session, Status.RUNNING)
    return session
