"""One attempt at a session, at either site: the ledger and stream that a role is given."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from uuid import UUID

from computations import blobs, quarantine, quick, runs, sessions, state
from computations.conf import site
from computations.leases import Lease
from computations.locks import locked_session
from computations.models import Session
from computations.refusals import NotFound
from computations.statuses import Status
from protocol.attempt import Tentative
from protocol.errors import Aborted, Error, Failed, Rejected
from workers.link import Link

log = logging.getLogger(__name__)


class Attempt:
    def __init__(self, lease: Lease, session: Session, id_: UUID, link: Link) -> None:
        self._lease, self.session, self._id, self._link = lease, session, id_, link
        self._phase, self._since = "", 0.0
        self._timings: dict[str, float] = {}

    def run(self, role: Callable[[], None]) -> None:
        """Run the role, store how it ended, and only then close the link."""
        try:
            role()
        except Aborted as error:
            quarantine.store_abort(self._lease, str(error))
        except Rejected as error:
            self._end(Status.REJECTED, str(error))
        except Error as error:
            self._end(Status.FAILED, str(error))
        except Exception as error:
            ids = {"computation": self.session.computation_id, "session": self.session.uuid}
            log.exception("an attempt crashed", extra=ids)
            self._end(Status.FAILED, f"the {site().role} hit an error ({type(error).__name__})")
        finally:
            self._link.close()

    def write(self, data: memoryview, /) -> None:
        self._lease.check()
        self._link.write(data)

    def read_into(self, buffer: memoryview, /) -> None:
        self._link.read_into(buffer)
        self._lease.check()

    def enter(self, phase: str) -> None:
        now = time.perf_counter()
        if self._phase:
            self._timings[self._phase] = round(now - self._since, 6)
        self._phase, self._since = phase, now

    def spend(self) -> None:
        with self._current() as session:
            if session.spent:
                raise Failed("the submission has already served an attempt")
            session.spent = True
            quick.save(session, "spent")

    def hold(self, tentative: Tentative) -> None:
        labels = state.write_held_labels(self.session, tentative.labels)
        try:
            with self._current() as session:
                if fault := runs.fault(session):
                    raise Failed(fault)
                self._record(session)
                session.phase = ""
                state.hold(session, tentative, labels)
                if not site().is_cloud:
                    # The pending attempt is its own lock, and the cloud's next call must find
                    # the lease free.
                    self._lease.release()
        except Error:
            blobs.delete(row.blob for row in labels)
            raise

    @contextmanager
    def _current(self) -> Iterator[Session]:
        """The locked session, provided that this attempt is still the one that may go on."""
        with locked_session(self.session) as session:
            if session.computation.lease_holder != self._lease.holder:
                raise Failed(f"the {site().role}'s worker lost its lease")
            if (session.status, session.attempt) != (Status.RUNNING, self._id):
                raise Failed(f"the session is {session.status} at the {site().role}")
            yield session

    def _end(self, status: Status, reason: str) -> None:
        try:
            with locked_session(self.session) as session:
                # What is held stays held: the cloud may be committing it.
                is_held = session.status in (Status.PENDING, Status.PREPARED)
                if session.attempt == self._id and not is_held:
                    self._record(session)
                    if sessions.can_move(session, status):
                        sessions.end(session, status, reason)
                if not site().is_cloud:
                    self._lease.release()
        except NotFound:
            pass

    def _record(self, session: Session) -> None:
        self.enter(self._phase)
        session.phase, session.timings = self._phase, self._timings
        session.bytes_sent, session.bytes_received = self._link.sent, self._link.received
