"""A run taken one stage at a time, so that each input can depend on the outputs before it."""

from contextlib import suppress
from typing import Any
from uuid import uuid4

from partialgc.client.calls import Call, Lock, locked, public
from partialgc.client.http.deadline import CANCEL_SECONDS, Deadline, check_timeout
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets.core import Core
from partialgc.client.tickets.progress import Progress, check_progress
from partialgc.client.tickets.ticket import core_of, new_ticket
from partialgc.errors import Declined, Error, SessionEnded, SessionError
from partialgc.outputs import zero_inputs
from partialgc_protocol.circuits.manifest import Program

Values = dict[str, Any]


class Steps:
    """`Computation.begin` makes one. Other sessions wait from its first stage until its end."""

    def __init__(self, agreement: Agreement, program: Program) -> None:
        self._agreement, self._program, self._driver = agreement, program, agreement.driver
        self._run = uuid4()
        self._latest: Core | None = None
        self._is_cancelling = self._cancelled = False
        self._lock = Lock()

    @property
    def stage(self) -> int:
        """The next stage, from 0."""
        return self._latest.plan.stage if self._latest else 0

    @property
    def done(self) -> bool:
        return self._cancelled or self.stage == len(self._program.stages)

    @public
    def next(
        self, /, *, timeout: float | None = None, progress: Progress = False, **inputs: Any
    ) -> Call[Values]:
        """Run the next stage on its own inputs, and give its outputs.

        After a call that left it unknown whether the stage counted, this first finds that out.
        """
        check_timeout(timeout)
        check_progress(progress)
        busy = Error("the stage before is under way in another thread, and may yet count")
        return locked(self._lock, self._next_or_finish(inputs, timeout, progress), if_held=busy)

    @public
    def cancel(self) -> Call[None]:
        """End the run, which then leaves the state as it was. Does nothing once it is done."""
        self._is_cancelling = True
        try:
            if (latest := self._latest) and not self.done:
                yield from self._end_run(latest)
            self._cancelled = True
        finally:
            self._is_cancelling = self._cancelled

    def _end_run(self, latest: Core) -> Call[None]:
        # This comes first, since another thread may be about to send the cloud's half.
        latest.move("cancel")  # check: cancel-stops-step
        is_unsettled = self.stage == len(self._program.stages) - 1 and latest.may_count
        # check: cancel-settles-step
        if is_unsettled and not (yield from latest.cancel(Deadline(CANCEL_SECONDS))):
            raise SessionError("it is too late: the last stage has counted", latest.ticket, True)
        yield from self._agreement.cancel_run(self._run)

    def _next_or_finish(
        self, inputs: Values, timeout: float | None, progress: Progress
    ) -> Call[Values]:
        """A declined run is finished on zeros, or the sites would see that it was declined."""
        try:
            return (yield from self._next(inputs, timeout, progress))
        except Declined:
            with suppress(Error):
                for zeros in zero_inputs(self._program, self.stage):
                    with suppress(Declined):
                        yield from self._next(zeros, timeout, False)
            raise

    def _next(self, inputs: Values, timeout: float | None, progress: Progress) -> Call[Values]:
        if self.done:
            how = "was cancelled" if self._cancelled else "has no stage left"
            raise Error(f"this run of {self._program.name} {how}")
        stages = range(self.stage, self.stage + 1)
        new = core_of(new_ticket(self._agreement, self._program, stages, inputs, self._run))
        if (latest := self._latest) and latest.may_count:  # check: step-not-repeated
            settle = latest.result(None if timeout is None else Deadline(timeout), progress)
            with suppress(SessionEnded):
                if latest.plan.inputs == new.plan.inputs:
                    return (yield from settle)
                with suppress(Declined):  # Other inputs were declined, and not these.
                    yield from settle
                message = "the stage has counted, with the inputs of the call before"
                raise SessionError(message, latest.ticket, True)
        self._latest = new
        if self._is_cancelling:  # check: no-step-after-cancel
            new.move("cancel")
        return (yield from new.run(timeout, progress))
