"""The generator's worker. It acts only when the cloud asks, and never waits for a cloud's slot."""

import logging
from functools import partial
from uuid import UUID

from computations.models import Session
from computations.peer import client
from computations.peer.messages import About, Empty
from computations.rules import alarms
from computations.rules.attempts import admission, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.sessions import generator_io, groups, runs, sessions
from computations.rules.sessions.groups import locked_group
from computations.rules.statuses import Life, Status
from computations.site import prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import Error, Failed
from workers.attempt import Attempt
from workers.link import link

log = logging.getLogger(__name__)


def garble(pk: int, attempt: UUID) -> None:
    """`pk` is the session that `start` named. The others go on even if it was cancelled since."""
    called = prebuilt_sql.rows(Session, attempt=attempt)  # check: task-attempt
    id_ = next((session.computation_id for session in called if session.pk == pk), None)
    # check: task-sessions
    group = [it for it in called if it.computation_id == id_ and it.status == Status.WAITING]
    lease = quarantine.take_lease(id_) if id_ and group else None  # check: task-lease
    if not lease:
        return
    group.sort(key=lambda session: session.turn)
    with lease.kept():
        try:
            # Nothing changes until the link is up, so a stale request does no harm.
            stream = link.dial(group[0].link_host, group[0].link_port or 0, attempt)
        except link.LinkDown as error:
            log.warning("%s", error, extra={"computation": id_, "session": group[0].uuid})
            return
        current = Attempt(lease, group, attempt, stream)
        current.run(lambda: _play(lease, attempt, current))


def tell_cloud(id_: UUID) -> None:
    """Pass on an abort, or the news that sessions waiting aside may now be ready."""
    try:
        if not client.tell_abort(id_):
            client.call("wake", About(id_), Empty)
    except client.PeerUnavailable as error:
        log.warning("%s", error, extra={"computation": id_})


def _play(lease: Lease, id_: UUID, attempt: Attempt) -> None:
    def drop(session: Session, error: Error | None) -> None:
        attempt.drop(session.uuid, error)

    own_inputs = _begin(lease, attempt, id_, drop)
    loaded, jobs = state.load_jobs(list(own_inputs), drop, own_inputs)
    engine = attempt.group[0].computation.engine
    engine.run("generator", loaded, list(jobs.values()), attempt, attempt)


def _begin(lease: Lease, attempt: Attempt, id_: UUID, drop: admission.Drop) -> dict[Session, Bits]:
    """The sessions that run, and the generator's input to each. `start` is not relied on."""
    with locked_group(attempt.group) as attempt.group:
        computation = attempt.group[0].computation
        # check: generator-still-active
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise Failed("the generator can no longer start the attempt")
        # check: alarm-at-start
        if reason := alarms.obstacle(computation):  # raised while this waited for a worker
            raise Failed(reason)
        # check: generator-admits-each
        able = list(admission.sift(attempt.group, partial(_check_wanted, id_), drop))
        earlier = (Status.RUNNING, Status.PENDING)  # check: one-pending
        for other in prebuilt_sql.rows(Session, computation=computation.pk, status=earlier):
            sessions.end(other, Status.FAILED, "the generator discarded it for a later attempt")
        group = admission.front(able)  # check: group-limit-again
        for left in able[len(group) :]:
            drop(left, None)
        own_inputs = admission.sift(group, admission.by_stage(generator_io.take_inputs), drop)
        changes = {"status": Status.RUNNING, "reason": "", "started_at": site().now()}
        groups.change(list(own_inputs), **changes)
        return own_inputs


def _check_wanted(attempt: UUID, session: Session) -> None:
    # check: still-wanted
    if (session.status, session.attempt, session.spent) != (Status.WAITING, attempt, False):
        raise Failed("the attempt is no longer wanted")
    if fault := runs.fault(session):  # check: generator-stage-order
        raise Failed(fault)
