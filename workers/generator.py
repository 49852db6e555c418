"""The generator's worker. It acts only when the cloud asks, and never waits for a cloud's slot."""

import logging
from functools import partial
from uuid import UUID

from computations import queries
from computations.models import Session
from computations.peer import client
from computations.peer.messages import About, Empty
from computations.rules import alarms
from computations.rules.attempts import admission, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.sessions import generator_io, groups, runs, sessions
from computations.rules.sessions.groups import locked_group
from computations.rules.statuses import Life, Status
from computations.site.settings import site
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import Error, Failed
from workers.attempt import Attempt
from workers.link import link
from workers.link.stream import LinkDown

log = logging.getLogger(__name__)


def garble(pk: int, attempt: UUID) -> None:
    """Run an attempt. `start` named the session `pk`; the rest go on even if that was cancelled."""
    named = queries.sessions.in_attempt(attempt)  # check: task-attempt
    id_ = next((session.computation_id for session in named if session.pk == pk), None)
    # check: task-sessions
    group = [it for it in named if it.computation_id == id_ and it.status == Status.WAITING]
    lease = quarantine.take_lease(id_) if id_ and group else None  # check: task-lease
    if not lease:
        return
    group = groups.in_order(group)
    with lease.renewing():
        try:
            # Nothing changes until the link is up, so a stale request does no harm.
            stream = link.dial(group[0].link_host, group[0].link_port or 0, attempt)
        except LinkDown as error:
            log.warning("%s", error, extra={"computation": id_, "session": group[0].uuid})
            return
        current = Attempt(lease, group, attempt, stream)
        current.run(lambda: _run_engine(lease, attempt, current))


def tell_cloud(id_: UUID) -> None:
    """Tell the cloud of an abort, or else that its postponed sessions may now be ready."""
    try:
        if not client.tell_abort(id_):
            client.call("wake", About(id_), Empty)
    except client.PeerUnavailable as error:
        log.warning("%s", error, extra={"computation": id_})


def _run_engine(lease: Lease, id_: UUID, attempt: Attempt) -> None:
    def drop(session: Session, error: Error | None) -> None:
        attempt.drop(session.uuid, error)

    own_inputs = _begin(lease, attempt, id_, drop)
    loaded, jobs = state.load_jobs(list(own_inputs), drop, own_inputs)
    engine = attempt.group[0].computation.engine
    engine.run("generator", loaded, list(jobs.values()), attempt, attempt)


def _begin(lease: Lease, attempt: Attempt, id_: UUID, drop: admission.Drop) -> dict[Session, Bits]:
    """Check again what `start` checked. Returns the sessions that run, with our input to each."""
    with locked_group(attempt.group) as attempt.group:
        computation = attempt.group[0].computation
        # check: generator-still-active
        if computation.lease_holder != lease.holder or computation.status != Life.ACTIVE:
            raise Failed("the generator can no longer start the attempt")
        if reason := alarms.obstacle(computation):  # check: alarm-at-start
            raise Failed(reason)
        # check: generator-admits-each
        able = list(admission.admit(attempt.group, partial(_check_wanted, id_), drop))
        earlier = (Status.RUNNING, Status.PENDING)  # check: one-pending
        for other in queries.sessions.with_status(computation.pk, earlier):
            sessions.end(other, Status.FAILED, "the generator discarded it for a later attempt")
        group = admission.form_group(able[0], lambda n: able[1 : 1 + n])  # check: group-limits
        for left in able[len(group) :]:
            drop(left, None)
        take_inputs = admission.once_per_stage(generator_io.take_inputs)
        own_inputs = admission.admit(group, take_inputs, drop)
        changes = {"status": Status.RUNNING, "reason": "", "started_at": site().now()}
        queries.sessions.update(list(own_inputs), **changes)
        return own_inputs


def _check_wanted(attempt: UUID, session: Session) -> None:
    # check: still-wanted
    if (session.status, session.attempt, session.spent) != (Status.WAITING, attempt, False):
        raise Failed("the attempt is no longer wanted")
    if fault := runs.fault(session):  # check: generator-stage-order
        raise Failed(fault)
