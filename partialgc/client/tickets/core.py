"""A ticket's logic. It walks the table in `states.py`, and yields every request and pause."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from partialgc import errors
from partialgc.client.calls import Call, T
from partialgc.client.http.deadline import CANCEL_SECONDS, REQUEST_SECONDS, Deadline
from partialgc.client.http.pacing import Polls
from partialgc.client.http.transport import Traffic, not_taken
from partialgc.client.records import SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets import verdicts
from partialgc.client.tickets.plan import Plan
from partialgc.client.tickets.progress import Progress, reporting
from partialgc.client.tickets.sending import Sender
from partialgc.client.tickets.session import Session, describe
from partialgc.client.tickets.states import MOVES
from partialgc.client.tickets.ticket_file import History
from partialgc.client.tickets.verdicts import ABSENT, Ends
from partialgc.errors import AnyTicket, Error, SessionError
from partialgc.outputs import decode_outputs
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto import bits


class Core:
    """A ticket's state and its calls. `ticket` is the public object, which errors carry."""

    def __init__(
        self, ticket: AnyTicket, agreement: Agreement, plan: Plan, history: History | None
    ) -> None:
        self.ticket, self.agreement, self.plan = ticket, agreement, plan
        self.stages = agreement.manifest.program(plan.program).stages
        self.status = "cancelling" if plan.cancelled else "live" if history else "idle"
        """Only a loaded ticket has a history, and one of its tries may be in flight."""
        self.sender = Sender(agreement, history)
        self.traffic = Traffic()
        self.on_position: Callable[[int | None], object] = lambda position: None
        """Gets the session's position in the queue, from each poll that finds it open."""
        self._latest: Session | None = None
        self._waiting: set[object] = set()
        """Each call of `result` that is under way has an item here."""
        self._status_lock = threading.Lock()  # It is never held across a yield.

    @property
    def is_cancelled(self) -> bool:
        return self.status in ("cancelling", "over")

    @property
    def may_count(self) -> bool:
        """Whether a stage that has given no output has counted, or still could."""
        return self.status in ("live", "cancelling") and not self.plan.finished

    @property
    def can_resume(self) -> bool:
        """After `run` has raised, whether the ticket can go on from the stages that are done."""
        return self.status == "idle"

    def move(self, event: str) -> None:
        with self._status_lock:
            if event in MOVES[self.status]:
                self.status = MOVES[self.status][event]

    def session(self, plan: Plan) -> Session:
        """The latest session is cached, since its halves take time to compute."""
        session = self._latest
        if session is None or session.plan is not plan:
            session = self._latest = Session(self.agreement, plan, self.traffic)
        return session

    def position(self) -> Call[int | None]:
        if (plan := self.plan).finished:
            return None
        session = self.session(plan)
        record = yield from session.look(session.cloud, Deadline(REQUEST_SECONDS), wait=False)
        return record.place if record else None

    def submit(self, deadline: Deadline) -> Call[None]:
        """Sends the first halves. If it raises, they can count only after a `SessionError`."""
        walk = Walk(self, self.plan, deadline)
        verdict = yield from walk.start("send_to_generator")
        if verdict == "NOT SUBMITTED" or walk.ends.dead:
            raise walk.error
        if verdict != "SUBMITTED":
            counted, outcome = verdicts.after_halt(verdict, walk.plan, walk.ends, len(self.stages))
            raise walk.ends.error_type()(f"{walk.error}; {outcome}", self.ticket, counted)

    def result(self, deadline: Deadline | None, progress: Progress) -> Call[dict[str, Any]]:
        """Takes the ticket through its remaining stages. Without a deadline, each gets its own."""
        self._waiting.add(this_call := object())
        # Like a copy, another call may have been told "failed", and have sent the next try.
        if len(self._waiting) > 1:  # check: second-call-is-a-copy
            self.sender.has_copies = True
        first = self.plan.stage
        self.move("started")
        self.agreement.driven_runs.add(self.plan.run)
        try:
            with reporting(progress, self.plan.program, len(self.stages)) as report:
                report(self.plan.stage, len(self.stages))
                while not (plan := self.plan).finished:
                    walk = Walk(self, plan, deadline or Deadline(), is_open_ended=not deadline)
                    walk.just_committed = plan.stage > first and not self.sender.has_copies
                    self._require_counted(walk, (yield from walk.start("poll")))
                    report(self.plan.stage, len(self.stages))
        finally:
            self._waiting.discard(this_call)
            self.agreement.driven_runs.discard(self.plan.run)
        first = plan.stage - len(plan.outputs)
        widths = (width(stage.evaluator_outputs) for stage in self.stages[first:])
        outputs = list(map(bits.unpack, plan.outputs, widths))
        return decode_outputs(self.agreement.manifest.program(plan.program), first, outputs)

    def cancel(self, deadline: Deadline) -> Call[bool]:
        self.move("cancel")  # This comes first, so that no other thread sends a later try.
        walk = Walk(self, self.plan, deadline)
        verdict = yield from walk.start("cancel")
        if verdict == "UNKNOWN":
            message = f"it is not known whether the session counts: {walk.ends}"
            raise walk.ends.error_type()(message, self.ticket)
        return verdict == "ENDED"

    def run(self, timeout: float | None, progress: Progress) -> Call[dict[str, Any]]:
        """Submits and waits, for a caller who holds no ticket: nothing may be left in flight."""
        return self.halting(self._run(timeout, progress))

    def halting(self, call: Call[T]) -> Call[T]:
        """Runs `call`, and halts on Ctrl-C or on any exception that is not this package's own."""
        try:
            return (yield from call)
        except (Error, GeneratorExit):
            raise
        except BaseException as cause:
            counted, outcome, _ = yield from self._halt()
            if isinstance(cause, KeyboardInterrupt):
                raise errors.Interrupted(f"interrupted; {outcome}", self.ticket, counted) from None
            raise

    def _run(self, timeout: float | None, progress: Progress) -> Call[dict[str, Any]]:
        deadline = Deadline(timeout)
        yield from self.submit(deadline)
        try:
            return (yield from self.result(None if timeout is None else deadline, progress))
        except (errors.SessionEnded, errors.Declined):
            raise
        except Error as error:
            counted, outcome, ends = yield from self._halt()
            kind = ends.error_type(type(error) if isinstance(error, SessionError) else SessionError)
            raise kind(f"{error}; {outcome}", self.ticket, counted) from None

    def _halt(self) -> Call[tuple[bool | None, str, Ends]]:
        walk = Walk(self, self.plan, Deadline(CANCEL_SECONDS))
        verdict = yield from walk.start("halt")
        return *verdicts.after_halt(verdict, walk.plan, walk.ends, len(self.stages)), walk.ends

    def _require_counted(self, walk: "Walk", verdict: str) -> None:
        ends, ticket = walk.ends, self.ticket
        match verdict:
            case "ENDED":
                raise verdicts.session_ended(ticket, walk.plan, ends, len(self.stages))
            case "DISPUTED":
                accounts = f"{ends}: {ends.reason}" if ends.reason else ends
                raise ends.error_type()(f"the sites disagree or give no result: {accounts}", ticket)
            case "TIMED OUT":
                seconds = walk.deadline.seconds
                raise errors.Timeout(f"no result after {seconds:g} s: {walk.delay}", ticket)
            case "ERROR":
                is_bad = isinstance(walk.error, errors.BadOutput)
                kind = verdicts.BadSessionOutput if is_bad else SessionError
                raise kind(str(walk.error), ticket)


@dataclass(repr=False)
class Walk:
    """Takes one call through the table. Each step is a method, which gives the next event."""

    core: Core
    plan: Plan
    """The current try. Another thread may have taken the ticket's own plan further."""
    deadline: Deadline
    is_open_ended: bool = False
    """Whether the deadline starts anew each time that the session moves up in the queue."""
    just_committed: bool = False
    """Whether the sites have just committed the stage before, so they need no checking."""
    record: SessionRecord = field(init=False)
    """The cloud's latest record of the try."""
    polls: Polls = field(default_factory=Polls)
    ends: Ends = field(default_factory=Ends)
    error: Error = field(default_factory=Error)
    delay: str = ""
    """What the call is waiting for, which a time-out reports."""

    def start(self, step: str) -> Call[str]:
        """Takes steps from `step` on, and gives the verdict."""
        while step in MOVES:
            try:
                event = yield from getattr(self, step)()
            except Error as error:
                event = "unreachable" if isinstance(error, errors.Unreachable) else "error"
                if event not in MOVES[step]:
                    raise
                self.error, self.delay = error, str(error)
            self.core.move(event)
            step = MOVES[step][event]
        return step

    @property
    def session(self) -> Session:
        return self.core.session(self.plan)

    def send_to_generator(self) -> Call[str]:
        yield from self.core.sender.to_generator(self.session, self.deadline)
        return "started"

    def send_to_cloud(self) -> Call[str]:
        if self.core.is_cancelled:
            return "unwanted"
        yield from self.core.sender.to_cloud(self.session, self.deadline)
        return "sent"

    def tidy(self) -> Call[str]:
        """Cancels a half that the generator may have taken without saying so."""
        if not not_taken(self.error):
            with suppress(Error):
                yield from self.session.cancel(self.session.generator, Deadline(0))
        return "done"

    def poll(self) -> Call[str]:
        sender, session = self.core.sender, self.session
        may_be_out = sender.has_copies or sender.may_have_sent(self.plan)
        if may_be_out and (record := (yield from session.look(session.cloud, self.deadline))):
            return (yield from self._shown(record))
        return "unwanted" if self.core.is_cancelled else "absent"

    def send(self) -> Call[str]:
        ends = yield from self.core.sender.send(self.session, self.deadline, self.just_committed)
        return self._retry_or_end(ends) if ends else "sent"

    def poll_sent(self) -> Call[str]:
        cloud = self.session.cloud
        if record := (yield from self.session.look(cloud, self.deadline)):
            return (yield from self._shown(record))
        raise errors.Untrusted(f"{cloud.name} does not show the session that it was given")

    def verify(self) -> Call[str]:
        output = yield from self.session.open_output(self.record, self.deadline)
        self.core.plan = self.plan.advanced(output)
        return "committed"

    def confirm(self) -> Call[str]:
        """Asks the generator about a session that the cloud says has ended without commit."""
        session, other = self.session, None
        # The cloud tells the generator of a failure. Cancelling there would rule out a retry.
        if self.record.status == "failed":
            other = yield from session.look(session.generator, self.deadline)
        other = other or (yield from session.cancel(session.generator, self.deadline))
        if other and other.is_open:
            there = describe(other)
            self.delay = f"the session ended at the cloud, but at the generator it is {there}"
            return "open"
        return self._retry_or_end(Ends.of(other or ABSENT, self.record))

    def withdraw(self) -> Call[str]:
        self.ends = yield from self.session.withdraw(self.deadline)
        return "ended"

    def conclude(self) -> Call[str]:
        """Learns how the whole stage ended, after a try that is not to be repeated."""
        final = yield from self._withdraw_later_tries(self.ends)
        if final.output is not None:
            self.core.plan = self.plan.advanced(final.output)
            return "committed"
        if final.dead:
            return "dead"  # It is final, or a site could get a retry by saying "failed" later.
        self.ends, self.delay = final, str(final)
        return "open" if final.worth_waiting else "disputed"

    def wait(self) -> Call[str]:
        if self.deadline.passed:
            return "time up"
        asked = self.error.retry_after if isinstance(self.error, errors.Unreachable) else 0
        self.error, self.just_committed = Error(), False
        yield from self.polls.wait(self.deadline, at_least=asked)
        return "time left"

    def diagnose(self) -> Call[str]:
        self.delay = yield from self.session.diagnose(self.delay)
        return "done"

    def cancel(self) -> Call[str]:
        if self.plan.finished:
            return "finished"
        ends = yield from self.session.withdraw(self.deadline)
        self.ends = yield from self._withdraw_later_tries(ends)
        if self.ends.committed:
            self.plan = self.plan.advanced(b"")
            return "committed"
        return "dead" if self.ends.dead else "disputed"

    def end_run(self) -> Call[str]:
        if self.plan.stage > 0:
            yield from self.core.agreement.cancel_run(self.plan.run, self.deadline)
        return "done"

    def halt(self) -> Call[str]:
        """Withdraws the current try. A later stage gets a new seed, so the run can go on."""
        plan, deadline = self.plan, Deadline(CANCEL_SECONDS)
        if plan.finished:
            return "committed"
        self.ends = ends = yield from self.session.withdraw(deadline, not_taken(self.error))
        if ends.output is not None:
            self.core.plan = plan.advanced(ends.output)
        if ends.committed:
            return "committed" if plan.is_at_last_stage else "paused"
        if ends.dead and plan.stage > 0:
            self.core.plan = plan.reseeded()
            self.core.sender.forget_tries()
            return "paused"
        return "dead" if ends.dead else "unknown"

    def _shown(self, record: SessionRecord) -> Call[str]:
        """Gives the event for the cloud's record of the try."""
        self.record = record
        yield from self.core.sender.note_sent(self.plan)
        if not record.is_open:
            return "succeeded" if record.status == "succeeded" else "ended"
        if self.polls.has_advanced_to(record.place) and self.is_open_ended:
            self.deadline.renew()
        self.core.on_position(record.place)
        self.delay = f"at the cloud, the session is {describe(record)}"
        return "open"

    def _retry_or_end(self, ends: Ends) -> str:
        self.ends = ends
        if not (ends.retryable and self.plan.may_retry) or self.core.is_cancelled:
            return "ended"
        self.core.plan = self.plan = self.plan.retried()
        self.polls, self.delay = Polls(), "the session failed, and is to be submitted again"
        return "retry"

    def _withdraw_later_tries(self, ends: Ends) -> Call[Ends]:
        """A copy may have gone on from any dead try, since a site may have told it "failed"."""
        plan = self.plan
        while ends.dead and self.core.sender.has_copies and plan.may_retry:
            plan = plan.retried()
            ends = yield from self.core.session(plan).withdraw(self.deadline)
        return ends
