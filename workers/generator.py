"""The generator's worker. It acts only when the cloud asks, and never waits for a cloud's slot."""

import logging
from uuid import UUID

from computations import generator_io, quarantine, quick, runs, sessions, state
from computations.conf import site
from computations.leases import Lease
from computations.locks import locked_session
from computations.models import Session
from computations.peer import client
from computations.peer.messages import About, Empty
from computations.statuses import Life, Status
from protocol import generator
from protocol.bits import Bits
from protocol.errors import Failed
from workers import link
from workers.attempt import Attempt

log = logging.getLogger(__name__)


def garble(pk: int, attempt: UUID) -> None:
    session = quick.one(Session, pk=pk, attempt=attempt, status=Status.WAITING)
    lease = session and quarantine.take_lease(session.computation_id)
    if not session or not lease:
        return
    with lease.kept():
        try:
            # Nothing changes until the link is up, so a stale request does no harm.
            stream = link.dial(session.link_host, session.link_port or 0, attempt)
        except link.LinkDown as error:
            ids = {"computation": session.computation_id, "session": session.uuid}
            log.warning("%s", error, extra=ids)
            return
        current = Attempt(lease, session, attempt, stream)
        current.run(lambda: _play(lease, attempt, current))


def tell_cloud(id_: UUID) -> None:
    """Pass on an abort, or the news that sessions waiting aside may now be ready."""
    try:
        if not client.tell_abort(id_):
            client.call("wake", About(id_), Empty)
    except client.PeerUnavailable as error:
        log.warning("%s", error, extra={"computation": id_})


def _play(lease: Lease, id_: UUID, attempt: Attempt) -> None:
    attempt.session, own_input = _begin(lease, attempt.session, id_)
    generator.run(state.load_job(attempt.session), attempt, attempt, own_input)


def _begin(lease: Lease, session: Session, attempt: UUID) -> tuple[Session, Bits]:
    with locked_session(session) as session:
        computation = session.computation
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise Failed("the generator can no longer start the attempt")
        if (session.status, session.attempt, session.spent) != (Status.WAITING, attempt, False):
            raise Failed("the attempt is no longer wanted")
        if fault := runs.fault(session):
            raise Failed(fault)
        earlier = (Status.RUNNING, Status.PENDING)
        for other in quick.rows(Session, computation=computation.pk, status=earlier):
            sessions.end(other, Status.FAILED, "the generator discarded it for a later attempt")
        session.started_at = site().now()
        sessions.move(session, Status.RUNNING)
        return session, generator_io.take_inputs(session)
