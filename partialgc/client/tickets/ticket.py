"""A ticket takes a submission through its stages and tries, to a verified result or a known end."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from msgspec import structs

from partialgc.client.http.deadline import CANCEL_SECONDS, REQUEST_SECONDS, Deadline
from partialgc.client.http.pacing import Polls
from partialgc.client.http.transport import Traffic, not_taken
from partialgc.client.records import Both, SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets import ticket_file
from partialgc.client.tickets.plan import Inputs, Plan
from partialgc.client.tickets.progress import Progress, reporting
from partialgc.client.tickets.sending import Placer
from partialgc.client.tickets.session import ABSENT, Ends, Session, ends_of
from partialgc.client.tickets.ticket_file import History
from partialgc.errors import (
    BadOutput,
    Declined,
    Error,
    Interrupted,
    Refused,
    SessionEnded,
    SessionError,
    Timeout,
    Unreachable,
    Untrusted,
    Upgraded,
)
from partialgc.inputs import encode_inputs
from partialgc.outputs import decode_outputs
from partialgc.user_files import StrPath
from partialgc_protocol.circuits.manifest import Program, width
from partialgc_protocol.crypto import bits


class BadSessionOutput(BadOutput, SessionError):
    """A `BadOutput` with `counted` and `ticket`."""


class SessionOutdated(SessionEnded, Upgraded):
    """A session that an upgrade ended, or will never let run. Its `status` is a session's."""

    status: Any


class Ticket:
    """A claim on one result. `Computation.submit` and `Client.load_ticket` make them."""

    def __init__(self, agreement: Agreement, plan: Plan, history: History | None = None) -> None:
        self._agreement = agreement
        self._plan = plan
        self._placer = Placer(agreement, history)
        self._copied = False
        """Whether it was saved or loaded. A copy may be any number of stages and tries ahead."""
        self._cancelled = plan.cancelled
        self._stages = agreement.manifest.program(plan.program).stages
        self._traffic = Traffic()
        self._resumable = False
        """Whether it was halted between stages, and can go on from there."""
        self._may_count = False
        """Whether a session has gone out that is not known to have ended without commit."""
        self._latest: Session | None = None
        self._on_place: Callable[[int | None], object] = lambda place: None
        """Told of the session's place in the queue, at each poll that finds it open."""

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

    @property
    def place(self) -> int | None:
        """Its session's place in the cloud's queue, from 1, by the cloud's word. Else None."""
        if (plan := self._plan).finished:
            return None
        record = self._session(plan).look(
            self._agreement.sites.cloud, Deadline(REQUEST_SECONDS), wait=False
        )
        return record.place if record else None

    def sessions(self) -> Both[list[SessionRecord]]:
        """Each site's records of this run's sessions, oldest first."""
        path = f"{self._agreement.path}/sessions"
        found = (site.items(path, SessionRecord, run=self.run) for site in self._agreement.sites)
        return Both(*(sorted(each, key=lambda it: it.created_at) for each in found))

    def save(self, path: StrPath) -> None:
        """Write a file of mode 0600. It holds the input and opens the output, but no token."""
        self._copied = True
        plan = structs.replace(self._plan, cancelled=self._cancelled)
        ticket_file.save(path, plan, self._placer.history)
        self._note_copy(path)

    def result(self, timeout: float | None = None, *, progress: Progress = None) -> dict[str, Any]:
        """Wait for the verified outputs, submitting any further stages. A time-out cancels nothing.

        `timeout` is for the whole call. Without it, each stage has five minutes, which start anew
        whenever its session moves up in the queue.
        """
        return self._result(None if timeout is None else Deadline(timeout), progress)

    def _result(self, deadline: Deadline | None, progress: Progress) -> dict[str, Any]:
        first = self._plan.stage
        self._may_count |= not self._cancelled
        self._agreement.driven_runs.add(self._plan.run)
        try:
            with reporting(progress, self.program, len(self._stages)) as report:
                report(self._plan.stage, len(self._stages))
                while not (plan := self._plan).finished:
                    in_touch = plan.stage > first and not self._copied
                    self._finish_stage(plan, deadline, in_touch)
                    report(self._plan.stage, len(self._stages))
        finally:
            self._agreement.driven_runs.discard(self._plan.run)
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
                self._may_count = False
                if plan.stage > 0:
                    self._agreement.end_run(plan.run, deadline)
                return True
            if not ends.committed:
                raise self._error(f"it is not known whether the session counts: {ends}", ends)
            plan = plan.advanced(b"")
        return False

    def _note_copy(self, path: StrPath) -> None:
        self._copied = True
        self._placer.files.add(Path(path).resolve())

    def _submit(self, deadline: Deadline) -> None:
        """Place the first halves. Only after a `SessionError` could they count."""
        session, generator = self._session(self._plan), self._agreement.sites.generator
        try:
            session.put(generator, deadline)
        except Error as error:
            # The cloud's half never leaves this process, so all that is left is to tidy up.
            if not not_taken(error):
                with suppress(Error):
                    session.cancel(generator, Deadline(0))
            raise
        self._may_count = True
        try:
            self._placer.put_at_cloud(session, deadline)
        except Error as error:
            ends = session.withdraw(Deadline(CANCEL_SECONDS), declined=not_taken(error))
            counted, outcome = self._halt(ends)
            if ends.uncommitted:
                raise
            raise self._error(f"{error}; {outcome}", ends, counted) from None

    def _run(self, timeout: float | None, progress: Progress) -> dict[str, Any]:
        """Submit and wait, for a caller who holds no ticket: nothing may be left in flight."""
        deadline = Deadline(timeout)
        with self._halting():
            self._submit(deadline)
            try:
                return self._result(None if timeout is None else deadline, progress)
            except (SessionEnded, Declined):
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
        self._may_count &= not ends.uncommitted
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
            self._placer.reseeded()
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

    def _finish_stage(self, plan: Plan, given: Deadline | None, in_touch: bool) -> None:
        """Go on until `plan`'s stage has committed, riding out sites that are down."""
        session, deadline, polls = self._session(plan), given or Deadline(), Polls()
        while True:
            asked = 0.0
            try:
                outcome = self._poll(session, deadline, in_touch)
            except Unreachable as error:
                outcome, asked = str(error), error.retry_after
            except Error as error:
                # One site's refusal or bad answer tells nothing of whether the session counts.
                kind = BadSessionOutput if isinstance(error, BadOutput) else SessionError
                raise kind(str(error), self) from None
            if isinstance(outcome, SessionRecord):
                if polls.has_advanced_to(outcome.place) and given is None:
                    deadline.renew()
                self._on_place(outcome.place)
                outcome = f"at the cloud, the session is {_standing(outcome)}"
            if isinstance(outcome, Ends):
                if outcome.retryable and session.plan.may_retry and not self._cancelled:
                    self._plan = session.plan.retried()
                    session, polls = self._session(self._plan), Polls()
                    outcome = "the session failed, and is to be submitted again"
                else:
                    outcome = self._conclude(session.plan, outcome, deadline)
            if isinstance(outcome, bytes):
                self._plan = session.plan.advanced(outcome)
                return
            if deadline.passed:
                why = self._diagnose(session, outcome)
                raise Timeout(f"no result after {deadline.seconds:g} s: {why}", self)
            in_touch = False
            polls.pause(deadline, at_least=asked)

    def _poll(
        self, session: Session, deadline: Deadline, in_touch: bool
    ) -> bytes | Ends | SessionRecord | str:
        """The output, both sites' ends, the cloud's open record, or else what is waited for."""
        generator, cloud = self._agreement.sites
        may_be_out = self._copied or self._placer.may_have_sent(session.plan)
        record = session.look(cloud, deadline) if may_be_out else None
        if record is None:
            if self._cancelled:
                return session.withdraw(deadline)
            if ends := self._placer.place(session, deadline, in_touch):
                return ends
            record = session.look(cloud, deadline)
        if record is None:
            raise Untrusted(f"{cloud.name} does not show the session that it was given")
        self._placer.note_sent(session.plan)
        if record.is_open:
            return record
        if record.status == "succeeded":
            return session.open_output(record, deadline)
        # The cloud tells the generator of a failure. Cancelling there would rule out a retry.
        other = session.look(generator, deadline) if record.status == "failed" else None
        other = other or session.cancel(generator, deadline)
        if other is not None and other.is_open:
            return f"the session ended at the cloud, but at the generator it is {_standing(other)}"
        return ends_of(other or ABSENT, record)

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
        self._may_count = False
        status = "cancelled" if ends.retryable and plan.may_retry else ends.status
        how = {"failed": "failed", "expired": "expired"}.get(status, f"was {status}")
        times = f" {plan.retries + 1} times" if status == "failed" and plan.retries else ""
        reason = f": {ends.reason}" if ends.reason else ""
        message = f"the session {how}{times} and did not count{reason}"
        if plan.stage > 0 and status == "failed":
            message += f"; {self._left_open(plan.stage)}"
        elif plan.stage > 0 and status == "cancelled":
            message += "; if its run is still open, resume it or cancel it"
        if status != "aborted" and ends.outdated:
            message = f"the session did not count, and never will: {ends.reason}"
            raise SessionOutdated(message, self, "rejected")
        raise SessionEnded(message, self, status)

    def _diagnose(self, session: Session, known: str) -> str:
        """`known`, and whatever else the sites can tell of a session's delay."""
        causes, brief = [known], Deadline(0)
        generator = self._agreement.sites.generator
        try:
            record = session.look(generator, brief)
            if record and record.reason and record.reason not in known:
                causes.append(f"at the generator, it is {_standing(record)}")
            computation = self._agreement.read(generator, brief.patience)
            if computation.status != "active":
                why = f" ({computation.reason})" if computation.reason else ""
                causes.append(f"the computation is {computation.status}{why}")
            if (run := computation.run) and run.id != session.plan.run:
                causes.append(f"member {run.member}'s run of {run.program} is open")
        except Error as error:
            causes.append(str(error))
        return "; ".join(dict.fromkeys(causes))

    def _session(self, plan: Plan) -> Session:
        """The latest is kept, since it has worked out its halves."""
        session = self._latest
        if session is None or session.plan is not plan:
            session = self._latest = Session(self._agreement, plan, self._traffic)
        return session

    def _outputs(self, plan: Plan) -> dict[str, Any]:
        first = plan.stage - len(plan.outputs)
        widths = (width(stage.evaluator_outputs) for stage in self._stages[first:])
        outputs = list(map(bits.unpack, plan.outputs, widths))
        return decode_outputs(self._agreement.manifest.program(plan.program), first, outputs)


def new_ticket(
    agreement: Agreement, program: Program, stages: range, values: Mapping[str, Any], run: UUID
) -> Ticket:
    """A ticket for some stages of a run. Nothing is sent yet."""
    if agreement.member is None:
        raise Refused(f"{agreement.user} is not a member of this computation", 403, "forbidden")
    encoded = encode_inputs([program.stages[index] for index in stages], values)
    plan = Plan(
        computation=agreement.id,
        definition=agreement.definition.digest,
        evaluator=agreement.user,
        member=agreement.member,
        program=program.name,
        run=run,
        stage=stages.start,
        inputs=tuple(Inputs(bits.pack(it.public), bits.pack(it.private)) for it in encoded),
    )
    return Ticket(agreement, plan)


def _standing(record: SessionRecord) -> str:
    place = f"number {record.place:,} in the queue" if record.place else ""
    detail = "; ".join(filter(None, [record.reason or record.phase, place]))
    return f"{record.status} ({detail})" if detail else record.status
