"""What the two sites' accounts of a session prove together, and the errors that report it."""

from dataclasses import dataclass, field, replace
from typing import Any

from partialgc.client.records import OPEN, SessionRecord
from partialgc.client.tickets.plan import Plan
from partialgc.errors import AnyTicket, BadOutput, Refused, SessionEnded, SessionError, Upgraded

UNKNOWN, EVASIVE, ABSENT, PRUNED = "unknown", "evasive", "absent", "pruned"
_NO_RECORD = {
    UNKNOWN: "does not answer",
    EVASIVE: "will not say",
    ABSENT: "does not have it",  # It also refuses to take it, so the session cannot count.
    PRUNED: "has pruned its record",  # The session may have counted.
}

Account = SessionRecord | str
"""A site's record of a session, or one of the four reasons above why it gives none."""


class BadSessionOutput(BadOutput, SessionError):
    """A `BadOutput` with `counted` and `ticket`."""


class SessionOutdated(SessionEnded, Upgraded):
    """An upgrade ended the session, or will never let it run. `status` is the session's."""

    status: Any


@dataclass(frozen=True)
class Ends:
    """A session's status at each site. Either may lie, so neither settles anything alone."""

    generator: str = UNKNOWN
    cloud: str = UNKNOWN
    reason: str = ""
    output: bytes | None = field(default=None, repr=False)
    """The packed output, which is set only if its MAC verified."""
    flaw: str = ""
    """Why the cloud's output does not verify."""
    lost_on_the_way: bool = False
    """Whether this client withdrew the session only because its half did not seem to arrive."""
    outdated: bool = False
    """Whether an upgrade of the application ended the session."""

    @classmethod
    def of(cls, generator: Account, cloud: Account) -> "Ends":
        """Takes the reason from the site with the graver status, which saw the end for itself."""
        statuses = [it if isinstance(it, str) else it.status for it in (generator, cloud)]
        ends = cls(statuses[0], statuses[1])
        records = [it for it in (cloud, generator) if isinstance(it, SessionRecord)]
        witnesses = [it for it in records if it.status == ends.status and it.reason]
        reason = "; ".join(dict.fromkeys(it.reason for it in witnesses))
        return replace(ends, reason=reason, outdated=any(it.is_outdated for it in witnesses))

    def because(self, refusal: Refused) -> "Ends":
        return replace(self, reason=str(refusal), outdated=isinstance(refusal, Upgraded))

    @property
    def committed(self) -> bool:
        return self.output is not None or self._both == {"succeeded"}

    @property
    def dead(self) -> bool:
        # check: pruned-may-count
        return not self._both & (OPEN | {"succeeded", UNKNOWN, EVASIVE, PRUNED})

    @property
    def worth_waiting(self) -> bool:
        return self.output is None and not self.flaw and bool(self._both & (OPEN | {UNKNOWN}))

    @property
    def retryable(self) -> bool:
        """Both must say "failed": a cancellation at one site is a failure at the other too."""
        return self._both <= ({"failed", "cancelled"} if self.lost_on_the_way else {"failed"})

    @property
    def status(self) -> str:
        gravest_first = ("aborted", "rejected", "cancelled", "expired", "failed")
        return next((status for status in gravest_first if status in self._both), "cancelled")

    @property
    def _both(self) -> set[str]:
        return {self.generator, self.cloud}

    def error_type(self, usual: type[SessionError] = SessionError) -> type[SessionError]:
        return BadSessionOutput if self.flaw else usual

    def __str__(self) -> str:
        generator, cloud = (_NO_RECORD.get(it, f"says {it}") for it in (self.generator, self.cloud))
        flaw = f", but {self.flaw}" if self.flaw else ""
        return f"the generator {generator} and the cloud {cloud}{flaw}"


def after_halt(verdict: str, plan: Plan, ends: Ends, stages: int) -> tuple[bool | None, str]:
    """Says whether a run counted that was halted at `plan`, as `counted` and in words."""
    if verdict == "COUNTED":
        result = f"but {ends.flaw}" if ends.flaw else "and the error's ticket has its result"
        return True, f"the session counted, {result}"
    if verdict == "LEFT OPEN":
        return False, _left_open(plan.stage + ends.committed, stages)
    if verdict == "ENDED":
        return False, "the session was cancelled and did not count"
    if plan.is_at_last_stage:
        return None, f"it is not known whether the session counted: {ends}"
    return False, f"the run did not count, and may still be open: {ends}"


def session_ended(ticket: AnyTicket, plan: Plan, ends: Ends, stages: int) -> SessionEnded:
    """Gives the error for a dead try that no other will follow."""
    status = "cancelled" if ends.retryable and plan.may_retry else ends.status
    if status != "aborted" and ends.outdated:
        message = f"the session did not count, and never will: {ends.reason}"
        return SessionOutdated(message, ticket, "rejected")
    how = status if status in ("failed", "expired") else f"was {status}"
    times = f" {plan.retries + 1} times" if status == "failed" and plan.retries else ""
    message = f"the session {how}{times} and did not count{ends.reason and f': {ends.reason}'}"
    if plan.stage > 0 and status == "failed":
        message += f"; {_left_open(plan.stage, stages)}"
    elif plan.stage > 0 and status == "cancelled":
        message += "; if its run is still open, resume it or cancel it"
    return SessionEnded(message, ticket, status)


def _left_open(done: int, stages: int) -> str:
    progress = f"{done} of {stages} stages done"
    return f"the run did not count and stays open with {progress}, so resume it or cancel it"
