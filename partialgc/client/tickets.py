"""A ticket takes a submission through its stages and tries, to a verified result or a known end."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from msgspec.structs import replace

from partialgc.client.deadline import CANCEL_SECONDS, SUBMIT_SECONDS, Deadline
from partialgc.client.files import StrPath
from partialgc.client.opened import Opened
from partialgc.client.plan import Plan
from partialgc.client.progress import Progress, reporting
from partialgc.client.records import Both, SessionRecord
from partialgc.client.session import Ends, Session, ends_of
from partialgc.client.transport import NotTaken, Traffic
from partialgc.errors import (
    BadOutput,
    Error,
    Interrupted,
    Refused,
    SessionEnded,
    SessionError,
    Timeout,
    Unreachable,
    Untrusted,
)
from protocol import bits
from protocol.manifest import decode_fields, width


class Ticket:
    """A claim on one result. `Computation.submit` and `Client.load_ticket` make them."""

    def __init__(self, opened: Opened, plan: Plan) -> None:
        self._opened = opened
        self._plan = plan
        self._cancelled = plan.cancelled
        self._stages = opened.manifest.program(plan.program).stages
        self._traffic = Traffic()
        self._resumable = False
        """Whether it was halted between stages, and can go on from there."""
        self._placed: Plan | None = None
        """The plan whose halves this object last placed, if it placed any."""

    def __repr__(self) -> str:
        return f"<Ticket for {self.program!r}, run {self.run}>"

    @property
    def program(self) -> str:
        return self._plan.program

    @property
    def run(self) -> str:
        """The id that all of this ticket's sessions share."""
        return str(self._plan.run)

    @property
    def bytes_sent(self) -> int:
        """In the bodies of this object's requests to both sites; HTTP headers aside."""
        return self._traffic.sent

    @property
    def bytes_received(self) -> int:
        return self._traffic.received

    def sessions(self) -> Both[list[SessionRecord]]:
        """Each site's records of this run's sessions, oldest first."""
        path = f"{self._opened.path}/sessions"
        found = (site.items(path, SessionRecord, run=self.run) for site in self._opened.sites)
        return Both(*(sorted(each, key=lambda it: it.created_at) for each in found))

    def save(self, path: StrPath) -> None:
        """Write a file of mode 0600. It holds the input and opens the output, but no token."""
        replace(self._plan, cancelled=self._cancelled).save(path)

    def result(self, timeout: float | None = None, *, progress: Progress = None) -> dict[str, Any]:
        """Wait for the verified outputs, submitting any further stages. A time-out cancels nothing.

        `timeout` is for the whole call; without it, each stage has five minutes.
        """
        deadline = Deadline(timeout)
        self._opened.driven_runs.add(self._plan.run)
        try:
            with reporting(progress, self.program, len(self._stages)) as report:
                report(self._plan.stage, len(self._stages))
                while not (plan := self._plan).finished:
                    self._finish_stage(plan, Deadline() if timeout is None else deadline)
                    report(self._plan.stage, len(self._stages))
        finally:
            self._opened.driven_runs.discard(self._plan.run)
        return self._outputs(plan)

    def cancel(self, timeout: float = CANCEL_SECONDS) -> bool:
        """True if it will never count, by this ticket or a copy; False if it has counted."""
        deadline, plan = Deadline(timeout), self._plan
        self._cancelled = True
        # A copy may be any number of stages and tries ahead, so follow the path that it would take.
        while not plan.finished:
            ends = self._session(plan).withdraw(deadline)
            if ends.committed:
                plan = plan.advanced(b"")
            elif not ends.uncommitted:
                raise SessionError(f"it is not known whether the session counts: {ends}", self)
            elif ends.retryable and plan.may_retry:
                plan = plan.retried()
            else:
                if plan.stage > 0:
                    self._opened.end_run(plan.run, deadline)
                return True
        return False

    def _submit(self, seconds: float = SUBMIT_SECONDS) -> None:
        """Place the first halves, or raise and leave nothing that could commit."""
        session, deadline = self._session(self._plan), Deadline(seconds)
        generator, cloud = self._opened.sites
        site = generator
        try:
            session.put(generator, deadline)
            site = cloud
            session.put(cloud, deadline)
        except Error as error:
            unseen = isinstance(error, NotTaken | Refused)
            if site is cloud and not unseen:
                counted, outcome = self._halt()
                if counted is False:
                    raise
                raise SessionError(f"{error}; {outcome}", self, counted) from None
            # The cloud has no half and will get none, so all that is left is to tidy up.
            if site is cloud or not unseen:
                with suppress(Error):
                    session.cancel(generator, Deadline(0))
            raise
        self._placed = self._plan

    def _run(self, timeout: float | None, progress: Progress) -> dict[str, Any]:
        """Submit and wait, for a caller who holds no ticket: nothing may be left in flight."""
        with self._halting():
            self._submit(SUBMIT_SECONDS if timeout is None else min(timeout, SUBMIT_SECONDS))
            try:
                return self.result(timeout, progress=progress)
            except (SessionEnded, BadOutput):
                raise
            except Error as error:
                counted, outcome = self._halt()
                kind = Timeout if isinstance(error, Timeout) else SessionError
                raise kind(f"{error}; {outcome}", self, counted) from None

    @contextmanager
    def _halting(self) -> Iterator[None]:
        """Halts on Ctrl-C, and on any exception that is not this package's own."""
        try:
            yield
        except Error:
            raise
        except KeyboardInterrupt:
            counted, outcome = self._halt()
            raise Interrupted(f"interrupted; {outcome}", self, counted) from None
        except BaseException:
            self._halt()
            raise

    def _halt(self) -> tuple[bool | None, str]:
        """Cancel the session in flight, of a ticket that has no copy. Stages that are done stay.

        Gives whether the ticket's last session counted, and the same in words.
        """
        plan, deadline = self._plan, Deadline(CANCEL_SECONDS)
        counted = "the session counted, and the error's ticket has its result"
        if plan.finished:
            return True, counted
        session, last = self._session(plan), len(plan.inputs) == 1
        ends = session.withdraw(deadline)
        if ends.committed:
            with suppress(Error):
                if record := session.look(self._opened.sites.cloud, deadline):
                    self._plan = plan.advanced(session.open_output(record, deadline))
            self._resumable = not last
            return (True, counted) if last else (False, self._left_open(plan.stage + 1))
        if ends.uncommitted and plan.stage > 0:
            self._plan, self._resumable = plan.reseeded(), True
            return False, self._left_open(plan.stage)
        self._cancelled = True
        if ends.uncommitted:
            return False, "the session was cancelled and did not count"
        if last:
            return None, f"it is not known whether the session counted: {ends}"
        return False, f"the run did not count, and may still be open: {ends}"

    def _left_open(self, done: int) -> str:
        return (
            f"the run did not count and stays open with {done} of {len(self._stages)} stages done, "
            "so resume it or cancel it"
        )

    def _finish_stage(self, plan: Plan, deadline: Deadline) -> None:
        """Go on until `plan`'s stage has committed, riding out sites that are down."""
        session = self._session(plan)
        while True:
            try:
                outcome = self._poll(session, deadline)
            except Unreachable as error:
                outcome = str(error)
            if isinstance(outcome, bytes):
                self._plan = session.plan.advanced(outcome)
                return
            if isinstance(outcome, Ends):
                self._plan = self._after(session.plan, outcome)
                session = self._session(self._plan)
                outcome = "the session failed, and is to be submitted again"
            if deadline.passed:
                why = self._diagnose(session, outcome)
                raise Timeout(f"no result after {deadline.seconds:g} s: {why}", self)
            deadline.pause()

    def _poll(self, session: Session, deadline: Deadline) -> bytes | Ends | str:
        """The output, or both sites' ends, or else what is being waited for."""
        generator, cloud = self._opened.sites
        # A ticket that has placed nothing is a loaded one, whose halves the sites may well have.
        ahead = self._placed is not None and self._placed != session.plan
        record = None if ahead else session.look(cloud, deadline)
        if record is None:
            self._place(session, deadline)
            record = session.look(cloud, deadline)
        if record is None:
            raise Untrusted(f"{cloud.name} does not show the session that it was given")
        if record.is_open:
            return f"at the cloud, the session is {_standing(record)}"
        if record.status == "succeeded":
            return session.open_output(record, deadline)
        # The cloud tells the generator of a failure. Cancelling there would rule out a retry.
        other = session.look(generator, deadline) if record.status == "failed" else None
        other = other or session.cancel(generator, deadline)
        if other is not None and other.is_open:
            return f"the session ended at the cloud, but at the generator it is {_standing(other)}"
        return ends_of(other, record)

    def _place(self, session: Session, deadline: Deadline) -> None:
        """Place the halves, or end the session at the cloud if they are not to go out."""
        generator, cloud = self._opened.sites
        site = generator
        try:
            if not self._cancelled and session.put(generator, deadline).status != "cancelled":
                site = cloud
                session.put(cloud, deadline)
            else:
                session.cancel(cloud, deadline)
        except Refused as refusal:
            # The id is taken if a copy of this ticket was cancelled. Otherwise the refusal stands.
            if refusal.status != 409 or session.look(site, deadline, wait=False) is None:
                if site is cloud:
                    with suppress(Error):
                        session.cancel(generator, deadline)
                raise
            session.cancel(cloud, deadline)
        self._placed = session.plan

    def _after(self, plan: Plan, ends: Ends) -> Plan:
        """The next try, if there is to be one: only after both sites say that this one is dead."""
        reason = f": {ends.reason}" if ends.reason else ""
        if not ends.uncommitted:
            raise SessionError(f"the sites disagree on the session: {ends}{reason}", self)
        # A cancelled ticket goes on too, since a copy may have; it looks, and places nothing.
        if ends.retryable and plan.may_retry:
            return plan.retried()
        status = ends.status
        how = {"failed": "failed", "expired": "expired"}.get(status, f"was {status}")
        times = f" {plan.retries + 1} times" if status == "failed" and plan.retries else ""
        message = f"the session {how}{times} and did not count{reason}"
        if plan.stage > 0 and status == "failed":
            message += f"; {self._left_open(plan.stage)}"
        raise SessionEnded(message, self, status)

    def _diagnose(self, session: Session, known: str) -> str:
        """`known`, and whatever else the sites can tell of a session's delay."""
        causes, brief = [known], Deadline(0)
        generator = self._opened.sites.generator
        try:
            record = session.look(generator, brief)
            if record and record.reason and record.reason not in known:
                causes.append(f"at the generator, it is {_standing(record)}")
            computation = self._opened.read(generator, brief.patience)
            if computation.status != "active":
                causes.append(f"the computation is {computation.status}")
            if (run := computation.run) and run.id != session.plan.run:
                causes.append(f"member {run.member}'s run of {run.program} is open")
        except Error as error:
            causes.append(str(error))
        return "; ".join(dict.fromkeys(causes))

    def _session(self, plan: Plan) -> Session:
        return Session(self._opened, plan, self._traffic)

    def _outputs(self, plan: Plan) -> dict[str, Any]:
        values: dict[str, Any] = {}
        stages = self._stages[plan.stage - len(plan.outputs) : plan.stage]
        for stage, packed in zip(stages, plan.outputs, strict=True):
            fields = stage.evaluator_outputs
            values |= decode_fields(fields, bits.unpack(packed, width(fields)))
        return values


def _standing(record: SessionRecord) -> str:
    detail = record.reason or record.phase
    return f"{record.status} ({detail})" if detail else record.status
