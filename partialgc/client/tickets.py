"""A ticket takes a submission through its stages and tries, to a verified result or a known end."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from msgspec import structs

from partialgc.client.deadline import CANCEL_SECONDS, SUBMIT_SECONDS, Deadline
from partialgc.client.files import StrPath
from partialgc.client.opened import Opened
from partialgc.client.plan import Plan
from partialgc.client.progress import Progress, reporting
from partialgc.client.records import Both, SessionRecord
from partialgc.client.session import ABSENT, Ends, Session, ends_of
from partialgc.client.transport import Traffic, not_taken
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


class BadSessionOutput(BadOutput, SessionError):
    """A `BadOutput` with `counted` and `ticket`."""


class Ticket:
    """A claim on one result. `Computation.submit` and `Client.load_ticket` make them."""

    def __init__(self, opened: Opened, plan: Plan, copied: bool = False) -> None:
        self._opened = opened
        self._plan = plan
        self._copied = copied
        """Whether it was saved or loaded. A copy may be any number of stages and tries ahead."""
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
        self._copied = True
        structs.replace(self._plan, cancelled=self._cancelled).save(path)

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
        deadline = Deadline(timeout)
        self._cancelled = True  # first, so that no other thread places a try beyond `plan`
        plan = self._plan
        while not plan.finished:
            ends = self._withdraw_later_tries(
                plan, self._session(plan).withdraw(deadline), deadline
            )
            if ends.uncommitted:
                if plan.stage > 0:
                    self._opened.end_run(plan.run, deadline)
                return True
            if not ends.committed:
                raise self._error(f"it is not known whether the session counts: {ends}", ends)
            plan = plan.advanced(b"")
        return False

    def _submit(self, seconds: float = SUBMIT_SECONDS) -> None:
        """Place the first halves. Only after a `SessionError` could they count."""
        session, deadline = self._session(self._plan), Deadline(seconds)
        generator, cloud = self._opened.sites
        try:
            session.put(generator, deadline)
        except Error as error:
            # The cloud's half never leaves this process, so all that is left is to tidy up.
            if not not_taken(error):
                with suppress(Error):
                    session.cancel(generator, Deadline(0))
            raise
        try:
            session.put(cloud, deadline)
        except Error as error:
            ends = session.withdraw(Deadline(CANCEL_SECONDS), declined=not_taken(error))
            counted, outcome = self._halt(ends)
            if ends.uncommitted:
                raise
            raise self._error(f"{error}; {outcome}", ends, counted) from None
        self._placed = self._plan

    def _run(self, timeout: float | None, progress: Progress) -> dict[str, Any]:
        """Submit and wait, for a caller who holds no ticket: nothing may be left in flight."""
        with self._halting():
            self._submit(SUBMIT_SECONDS if timeout is None else min(timeout, SUBMIT_SECONDS))
            try:
                return self.result(timeout, progress=progress)
            except SessionEnded:
                raise
            except Error as error:
                ends = self._withdraw()
                counted, outcome = self._halt(ends)
                kind = type(error) if isinstance(error, SessionError) else SessionError
                raise self._error(f"{error}; {outcome}", ends, counted, kind) from None

    @contextmanager
    def _halting(self) -> Iterator[None]:
        """Halts on Ctrl-C, and on any exception that is not this package's own."""
        try:
            yield
        except Error:
            raise
        except KeyboardInterrupt:
            counted, outcome = self._halt(self._withdraw())
            raise Interrupted(f"interrupted; {outcome}", self, counted) from None
        except BaseException:
            self._halt(self._withdraw())
            raise

    def _withdraw(self) -> Ends:
        """Cancel the session in flight. Gives the last one's ends if there is none."""
        if self._plan.finished:
            return Ends("succeeded", "succeeded")
        return self._session(self._plan).withdraw(Deadline(CANCEL_SECONDS))

    def _withdraw_later_tries(self, plan: Plan, ends: Ends, deadline: Deadline) -> Ends:
        """From the ends of `plan`'s try, those of its whole stage.

        A copy may have gone on from any dead try, since a site may have told it "failed".
        """
        while ends.uncommitted and self._copied and plan.may_retry:
            plan = plan.retried()
            ends = self._session(plan).withdraw(deadline)
        return ends

    def _halt(self, ends: Ends) -> tuple[bool | None, str]:
        """Stop a ticket that has no copy, at the session that was withdrawn. Stages done stay.

        Gives whether the ticket's last session counted, and the same in words.
        """
        plan = self._plan
        last = len(plan.inputs) <= 1
        if ends.committed:
            if ends.output is not None:
                self._plan = plan.advanced(ends.output)
            self._resumable = not last
            if not last:
                return False, self._left_open(plan.stage + 1)
            result = f"but {ends.flaw}" if ends.flaw else "and the error's ticket has its result"
            return True, f"the session counted, {result}"
        if ends.uncommitted and plan.stage > 0:
            self._plan, self._resumable = plan.reseeded(), True
            return False, self._left_open(plan.stage)
        self._cancelled = True
        if ends.uncommitted:
            return False, "the session was cancelled and did not count"
        if last:
            return None, f"it is not known whether the session counted: {ends}"
        return False, f"the run did not count, and may still be open: {ends}"

    def _error(
        self,
        message: str,
        ends: Ends,
        counted: bool | None = None,
        kind: type[SessionError] = SessionError,
    ) -> SessionError:
        return (BadSessionOutput if ends.flaw else kind)(message, self, counted)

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
            except Error as error:
                # One site's refusal or bad answer tells nothing of whether the session counts.
                kind = BadSessionOutput if isinstance(error, BadOutput) else SessionError
                raise kind(str(error), self) from None
            if isinstance(outcome, Ends):
                if outcome.retryable and session.plan.may_retry and not self._cancelled:
                    self._plan = session.plan.retried()
                    session = self._session(self._plan)
                    outcome = "the session failed, and is to be submitted again"
                else:
                    outcome = self._conclude(session.plan, outcome, deadline)
            if isinstance(outcome, bytes):
                self._plan = session.plan.advanced(outcome)
                return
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
            if ends := self._place(session, deadline):
                return ends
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
        return ends_of(other or ABSENT, record)

    def _place(self, session: Session, deadline: Deadline) -> Ends | None:
        """Place the halves. If they are not to go out, or are refused, withdraw the session."""
        generator, cloud = self._opened.sites
        try:
            if not self._cancelled and session.put(generator, deadline).status != "cancelled":
                session.put(cloud, deadline)
                self._placed = session.plan
                return None
        except Refused as refusal:
            if refusal.code != "conflict":  # which is a copy's cancellation, that took the id
                return replace(session.withdraw(deadline), reason=str(refusal))
        return session.withdraw(deadline)

    def _conclude(self, plan: Plan, ends: Ends, deadline: Deadline) -> bytes | str:
        """After a try that is not to be repeated: the stage's output, or what is waited for."""
        final = self._withdraw_later_tries(plan, ends, deadline)
        if final.output is not None:
            return final.output
        if final.worth_waiting:
            return str(final)
        if not final.uncommitted:
            reason = f": {final.reason}" if final.reason else ""
            raise self._error(f"the sites disagree or give no result: {final}{reason}", final)
        self._cancelled = True  # or a site could get a retry by changing its word to "failed"
        status = "cancelled" if ends.retryable and plan.may_retry else ends.status
        how = {"failed": "failed", "expired": "expired"}.get(status, f"was {status}")
        times = f" {plan.retries + 1} times" if status == "failed" and plan.retries else ""
        reason = f": {ends.reason}" if ends.reason else ""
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
