"""One attempt at a group of sessions: the ledger and stream that either role is given."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from uuid import UUID

from computations import queries
from computations.models import SavedLabels, Session
from computations.rules import alarms
from computations.rules.attempts import admission, lost_attempts, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.lifecycle import computations
from computations.rules.refusals import NotFound
from computations.rules.sessions import runs, sessions
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import Status
from computations.site import blobs
from computations.site.settings import site
from partialgc_protocol.engine import Tentative
from partialgc_protocol.errors import Aborted, Error, Failed, OutOfStep, Rejected
from partialgc_protocol.greeting import MAX_SKEW
from workers import queue
from workers.link.stream import Link

log = logging.getLogger(__name__)


class Attempt:
    def __init__(self, lease: Lease, group: Group, id_: UUID, link: Link) -> None:
        self._lease, self.group, self._id, self._link = lease, group, id_, link
        self._dropped: dict[UUID, Error | None] = {}
        """The engine has dropped these sessions. That is stored with the attempt's next write."""
        self._phase, self._since = "", 0.0
        self._timings: dict[str, float] = {}
        self._is_exposed = False
        self._written_ahead: list[SavedLabels] = []

    def run(self, role: Callable[[], None]) -> None:
        """Run the role, store how it ended, and only then close the link.

        A cancel, or any other change to a session, takes effect only in `spend` and `hold`. If it
        did in between, a member could time it so that the peer counts the attempt as lost.
        """
        try:  # check: rejection-not-abort
            role()
            self._link.finish()
        except Aborted as error:
            quarantine.store_abort(self._lease, str(error))  # check: store-abort-first
            lost_attempts.record_end(self._lease, is_lost=self._is_exposed)
        except Rejected as error:
            self._end(Status.REJECTED, str(error))
        except OutOfStep as error:
            computations.diverge(self._lease.computation)
            self._end(Status.FAILED, str(error))
        except Error as error:
            self._end(Status.FAILED, str(error))
        except Exception as error:
            ids = {"computation": self._lease.computation, "session": self.group[0].uuid}
            log.exception("an attempt crashed", extra=ids)
            self._end(Status.FAILED, f"the {site().role} hit an error ({type(error).__name__})")
        finally:
            self._link.close()
            blobs.delete(row.blob for row in self._written_ahead)  # check: clean-up-ahead

    def write(self, data: memoryview, /) -> None:
        self._lease.check()  # check: lease-before-write
        self._link.write(data)

    def post(self, data: memoryview, /) -> None:
        self._lease.check()  # check: lease-before-post
        self._link.post(data)

    def drain(self) -> None:
        self._link.drain()

    def read_into(self, buffer: memoryview, /) -> None:
        self._link.read_into(buffer)
        self._lease.check()  # check: lease-before-read

    def enter(self, phase: str) -> None:
        now = time.perf_counter()
        if self._phase:
            earlier = self._timings.get(self._phase, 0)
            self._timings[self._phase] = round(earlier + now - self._since, 6)
        self._phase, self._since = phase, now

    def drop(self, session: UUID, error: Error | None) -> None:
        self._dropped[session] = error

    def spend(self) -> None:
        with self._current() as group:  # check: spend-if-current
            for session in group:  # check: each-unspent
                if session.spent:  # check: spend-once
                    raise Failed("the submission has already served an attempt")
                _check_not_late(session)  # check: prompt-at-spend
            queries.sessions.update(group, spent=True)  # check: mark-spent
            lost_attempts.record_start(group[0].computation, self._lease)  # check: record-start

    def expose(self) -> None:
        self._is_exposed = True  # check: mark-exposed

    def end_exposure(self) -> None:
        self._is_exposed = False

    def write_ahead(self, *tentatives: Tentative) -> None:
        self._written_ahead = state.write_held_labels(self._remaining(self.group), tentatives)

    def hold(self, *tentatives: Tentative) -> None:
        if not self._written_ahead:
            self.write_ahead(*tentatives)
        # After an unknown error the rows may be stored all the same, so `run` must keep the blobs.
        labels, self._written_ahead = self._written_ahead, []  # check: keep-held-blobs
        try:
            with self._current() as group:  # check: hold-if-current
                for session in group:
                    if fault := runs.fault(session):  # check: run-at-hold
                        raise Failed(fault)
                    self._record(session, len(group))
                    session.phase = ""
                # The peer may have been caught meanwhile, in another computation.
                if reason := alarms.obstacle(group[0].computation):  # check: alarm-at-hold
                    raise Failed(reason)
                state.hold(group, tentatives, labels)
                lost_attempts.record_hold(group[0].computation, self._lease)  # check: record-end
                if not site().is_cloud:
                    # The pending attempt is its own lock, and the cloud's next call must find
                    # the lease free.
                    self._lease.release()  # check: release-at-hold
        except Error:
            blobs.delete(row.blob for row in labels)  # check: clean-up-held
            raise

    @contextmanager
    def _current(self) -> Iterator[list[Session]]:
        """Lock the sessions that remain, and raise unless this is still their current attempt."""
        with locked_group(self.group) as group:
            if group[0].computation.lease_holder != self._lease.holder:  # check: still-lease-holder
                raise Failed(f"the {site().role}'s worker lost its lease")
            self._store_drops(group)
            remaining = self._remaining(group)
            for session in remaining:  # check: each-current
                # check: still-running
                if (session.status, session.attempt) != (Status.RUNNING, self._id):
                    which = "the session" if len(remaining) == 1 else "a session of its group"
                    raise Failed(f"{which} is {session.status} at the {site().role}")
            yield remaining
        self.group = remaining

    def _remaining(self, group: Group) -> list[Session]:
        return [session for session in group if session.uuid not in self._dropped]

    def _store_drops(self, group: Group) -> None:
        for session in group:
            if session.uuid not in self._dropped or not self._is_ours(session):
                continue
            if error := self._dropped[session.uuid]:
                self._end_one(session, admission.status_for(error), str(error), len(group))
            elif session.status == Status.RUNNING:
                admission.requeue(session)
                if site().is_cloud and session.is_open:
                    queue.postpone([session], queue.LEFT_OUT)

    def _end(self, status: Status, reason: str) -> None:
        # This has a transaction of its own, since the sessions may have been deleted.
        lost_attempts.record_end(self._lease, is_lost=self._is_exposed)
        try:  # check: end-if-deleted
            with locked_group(self.group) as group:
                self._store_drops(group)
                for session in filter(self._is_ours, self._remaining(group)):
                    self._end_one(session, status, reason, len(group))
                if not site().is_cloud:
                    self._lease.release()  # check: release-at-end
        except NotFound:
            pass

    def _is_ours(self, session: Session) -> bool:
        # A held session is never ended here, since the cloud may be committing it.
        is_held = session.status in (Status.PENDING, Status.PREPARED)  # check: held-not-ended
        return session.attempt == self._id and not is_held  # check: own-attempt-only

    def _end_one(self, session: Session, status: Status, reason: str, group_size: int) -> None:
        if sessions.can_move(session, status):  # check: end-if-open
            self._record(session, group_size)
            sessions.end(session, status, reason)

    def _record(self, session: Session, group_size: int) -> None:
        """Give the session the whole attempt's timings, and an equal share of its bytes."""
        self.enter(self._phase)
        session.phase, session.timings = self._phase, self._timings
        session.bytes_sent = self._link.sent // group_size
        session.bytes_received = self._link.received // group_size


def _check_not_late(session: Session) -> None:
    """Refuse inputs that come long after `run.now`. The peer's share is fixed only at this point.

    If it could stall until here, a client on its side could choose an input after a deadline, and
    have the program see a time before it.
    """
    is_late = session.started_at is not None and session.started_at < site().after(-MAX_SKEW)
    if is_late and session.stage.now:  # check: late-input
        raise Failed(f"the inputs came over {MAX_SKEW} seconds after the program's time was set")
