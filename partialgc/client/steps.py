"""A run taken one stage at a time, so that each input can depend on the outputs before it."""

from typing import TYPE_CHECKING, Any
from uuid import uuid4

from partialgc.client.deadline import CANCEL_SECONDS, Deadline, check_timeout
from partialgc.client.progress import Progress, check_progress
from partialgc.client.tickets import Ticket
from partialgc.errors import Error
from protocol.manifest import Program

if TYPE_CHECKING:
    from partialgc.client.computation import Computation


class Steps:
    """`Computation.begin` makes one. Other sessions wait from its first stage until its end."""

    def __init__(self, computation: "Computation", program: Program) -> None:
        self._computation = computation
        self._program = program
        self._run = uuid4()
        self._ticket: Ticket | None = None
        self._cancelled = False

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
        """Run the next stage on its own inputs, and give its outputs."""
        check_timeout(timeout)
        check_progress(progress)
        if self.done:
            how = "was cancelled" if self._cancelled else "has no stage left"
            raise Error(f"this run of {self._program.name} {how}")
        stages = range(self.stage, self.stage + 1)
        self._ticket = self._computation._ticket(self._program, stages, inputs, self._run)
        return self._ticket._run(timeout, progress)

    def cancel(self) -> None:
        """End the run, which then leaves the state as it was. Does nothing once it is done."""
        if self._ticket and not self.done:
            self._computation._opened.end_run(self._run, Deadline(CANCEL_SECONDS))
        self._cancelled = True
