"""The cloud's unfinished business with the generator: commits, ends, outputs and aborts.

It is the same after an attempt as after a crash, and every step can be repeated.
"""

import logging

from computations import lifecycle, quarantine, quick, sessions, state
from computations.leases import Lease
from computations.locks import locked_session
from computations.models import Computation, Session
from computations.peer import client
from computations.peer.messages import Answer, Commit, Discard, Empty, Output, as_reason
from computations.statuses import UNCOMMITTED, Status
from protocol import cloud
from protocol.errors import Aborted, Error, Failed, Rejected
from workers import queue

log = logging.getLogger(__name__)

HELD = (Status.RUNNING, Status.PREPARED)


class Stuck(Error):
    """A prepared attempt cannot be finished yet, so nothing else may start."""


def settle(lease: Lease) -> None:
    for session in quick.rows(Session, computation=lease.computation, status=HELD):
        if session.status == Status.PREPARED:
            _commit(lease, session)
        else:
            _recover(session)
    client.tell_abort(lease.computation)
    for session in quick.rows(Session, computation=lease.computation, owed=True):
        _tell(session)


def _recover(session: Session) -> None:
    """The lease is ours, so whoever ran this is gone."""
    with locked_session(session) as session:
        if session.status == Status.RUNNING and session.spent:
            sessions.end(session, Status.FAILED, "the cloud's worker stopped")
        elif session.status == Status.RUNNING:
            sessions.move(session, Status.WAITING)


def _commit(lease: Lease, session: Session) -> None:
    try:
        closing = session.unseal("closing")
        session.computation = quick.one(Computation, pk=lease.computation) or session.computation
        state.check_held(session)
        request = Commit(lease.computation, session.uuid, session.attempt or session.uuid)
        answer = client.call("commit", request, Answer)
        lease.check()
        if answer.status == Status.SUCCEEDED:
            _finish(session, cloud.finish(closing, answer.decoding))
        else:
            _give_up(session, answer)
    except Aborted as error:
        quarantine.store_abort(lease, str(error))
    except (Failed, Rejected) as error:
        # The generator may have committed, so the attempt stays until the cause is mended.
        raise Stuck(f"an earlier session cannot commit: {error}") from None


def _finish(session: Session, outputs: cloud.Outputs) -> None:
    with locked_session(session) as session:
        if session.status != Status.PREPARED:
            return
        session.closing, session.owed = b"", bool(outputs.generator)
        session.seal("output", outputs.evaluator)
        if outputs.generator:
            session.seal("generator_output", outputs.generator)
        was_in_run = session.computation.run_id is not None
        state.commit(session)
        if was_in_run and session.computation.run_id is None:
            sessions.wake(session.computation)


def _give_up(session: Session, answer: Answer) -> None:
    if answer.status not in UNCOMMITTED:
        raise Failed("the generator neither commits it nor discards it")
    if answer.status == Status.ABORTED:
        lifecycle.abort(session.computation_id, tell_peer=False)
    with locked_session(session) as session:
        if session.status == Status.PREPARED:
            sessions.end(session, answer.status, answer.reason, tell_peer=False)


def _tell(session: Session) -> None:
    ids = session.computation_id, session.uuid
    if session.status == Status.SUCCEEDED:
        try:
            client.call("output", Output(*ids, session.unseal("generator_output")), Empty)
        except (Failed, client.PeerRefuses) as error:
            # It stays owed until either site's row is mended, and holds nothing else up.
            log.warning("%s", error, extra={"computation": ids[0], "session": ids[1]})
            return
        quick.update(Session, {"owed": False, "generator_output": b""}, pk=session.pk)
        return
    discard = Discard(*ids, Status(session.status), as_reason(session.reason))
    answer = client.call("discard", discard, Answer)
    quick.update(Session, {"owed": False}, pk=session.pk, status=session.status)
    if session.status == Status.FAILED and answer.status in UNCOMMITTED:
        queue.heed(session, answer)
