"""A run taken one stage at a time, so that each input can depend on the outputs before it."""

import threading
from contextlib import suppress
from typing import Any
from uuid import uuid4

from partialgc.client.http.deadline import CANCEL_SECONDS, Deadline, check_timeout
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets.progress import Progress, check_progress
from partialgc.client.tickets.ticket import Ticket, new_ticket
from partialgc.errors import Declined, Error, SessionEnded, SessionError
from partialgc.outputs import see_through
from partialgc_protocol.circuits.manifest import Program


class Steps:
    """`Computation.begin` makes one. Other sessions wait from its first stage until its end."""

    def __init__(self, agreement: Agreement, program: Program) -> None:
        self._agreement = agreement
        self._program = program
        self._run = uuid4()
        self._ticket: Ticket | None = None
        self._cancelled = False
        self._turn = threading.Lock()

    @property
    def stage(self) -> int:
        """The next stage, from 0."""
        return self._ticket._plan.stage if self._ticket else 0

    @property
    def done(self) -> bool:
        return self._cancelled or self.stage == len(self._program.stages)

    def next(
        self, /, *, timeout: float | None = None, progress: Progress = False, **inputs: Any
    ) -> dict[str, Any]:
        """Run the next stage on its own inputs, and give its outputs.

        After a call that left it unknown whether the stage counted, this first finds that out.
        """
        check_timeout(timeout)
        check_progress(progress)
        if not self._turn.acquire(blocking=False):
            raise Error("the stage before is under way in another thread, and may yet count")
        try:
            return self._next(inputs, timeout, progress)
        except Declined:
            see_through(self._program, self.stage, lambda zeros: self._next(zeros, timeout, False))
            raise
        finally:
            self._turn.release()

    def cancel(self) -> None:
        """End the run, which then leaves the state as it was. Does nothing once it is done."""
        if self._ticket and not self.done:
            is_last = self.stage == len(self._program.stages) - 1
            # check: step-may-count
            if is_last and (unsettled := self._unsettled()) and not unsettled.cancel():
                raise SessionError("it is too late: the last stage has counted", unsettled, True)
            self._agreement.end_run(self._run, Deadline(CANCEL_SECONDS))
        self._cancelled = True

    def _next(
        self, inputs: dict[str, Any], timeout: float | None, progress: Progress
    ) -> dict[str, Any]:
        if self.done:
            how = "was cancelled" if self._cancelled else "has no stage left"
            raise Error(f"this run of {self._program.name} {how}")
        stages = range(self.stage, self.stage + 1)
        ticket = new_ticket(self._agreement, self._program, stages, inputs, self._run)
        if unsettled := self._unsettled():
            is_repeat = unsettled._plan.inputs == ticket._plan.inputs
            with suppress(SessionEnded):
                if is_repeat:
                    return unsettled.result(timeout, progress=progress)
                with suppress(Declined):  # which would say nothing of these inputs
                    unsettled.result(timeout, progress=progress)
                message = "the stage has counted, with the inputs of the call before"
                raise SessionError(message, unsettled, True)
        self._ticket = ticket
        return ticket._run(timeout, progress)

    def _unsettled(self) -> Ticket | None:
        """The last call's ticket, if it may have counted and has given no output."""
        ticket = self._ticket
        # check: step-not-repeated
        return ticket if ticket and ticket._may_count and not ticket._plan.finished else None
