"""The errors that users see. All are `Error`s, except `OverflowWarning` and `Interrupted`."""

from os import PathLike
from typing import Any, Protocol

from partialgc_protocol.errors import BadOutput as BadOutput
from partialgc_protocol.errors import Error as Error
from partialgc_protocol.errors import InvalidBundle as InvalidBundle
from partialgc_protocol.errors import InvalidValue as InvalidValue


class AnyTicket(Protocol):
    """`partialgc.Ticket` as errors hold it. Tickets raise errors, so it is not imported here."""

    @property
    def program(self) -> str: ...
    @property
    def run(self) -> str: ...
    @property
    def bytes_sent(self) -> int: ...
    @property
    def bytes_received(self) -> int: ...
    @property
    def place(self) -> int | None: ...
    def sessions(self) -> Any: ...
    def save(self, path: str | PathLike[str]) -> None: ...
    def result(self, timeout: float | None = ..., *, progress: Any = ...) -> dict[str, Any]: ...
    def cancel(self, timeout: float = ...) -> bool: ...


class Unreachable(Error):
    """A site is down, overloaded or silent. The same call may work later."""

    retry_after: float = 0
    """The seconds for which the site asked to be left alone, if it did."""


class Refused(Error):
    """A site turned a request down. `status` is the HTTP status, and `code` names the reason."""

    def __init__(self, message: str, status: int = 0, code: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.code = code


class Upgraded(Refused):
    """The computation runs another application than the one that this object was opened with."""

    def __init__(self, message: str, status: int = 409, code: str = "upgraded") -> None:
        super().__init__(message, status, code)

    @classmethod
    def to(cls, application: str) -> "Upgraded":
        return cls(
            f"the computation was upgraded to application {application} since it was opened; "
            "if you trust that one, open it again"
        )


class Untrusted(Error):
    """What the sites said fails a check: it is malformed, inconsistent or unexpected."""


class Declined(Error):
    """A `run.require` was not met, or a checked application overflowed, so nothing changed.

    The sites see a session that succeeded. Only the caller learns that it was declined.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class OverflowWarning(RuntimeWarning):
    """In a simulation, a wrong number has reached an output, a save or a requirement."""


class RunOpen(Error):
    """This member has a run that is part-way through its stages. Resume it or cancel it."""

    @classmethod
    def of(cls, program: str, stages_done: int) -> "RunOpen":
        return cls(
            f"your run of {program} is still open, with {stages_done} of its stages done; "
            "resume() finishes it, and cancel_run() drops it"
        )


class SessionError(Error):
    """A submission gave no result.

    `counted` is True if it committed, False if it did not and never will by itself, and None if
    that is not known. `ticket.result()` asks the sites again.
    """

    def __init__(
        self, message: str, ticket: AnyTicket | None = None, counted: bool | None = None
    ) -> None:
        super().__init__(message)
        self.ticket = ticket
        self.counted = counted

    def __reduce__(self) -> tuple[object, ...]:
        """A ticket holds connections, so it stays behind when the error leaves its process."""
        return type(self), self.args, {**vars(self), "ticket": None}


class SessionEnded(SessionError):
    """Both sites say that the session ended without commit. `status` says how."""

    def __init__(self, message: str, ticket: AnyTicket | None = None, status: str = "") -> None:
        super().__init__(message, ticket, False)
        self.status = status


class Timeout(SessionError):
    """The time ran out. The message says what was being waited for."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `run()`, with `ticket` and `counted` as in `SessionError`.

    It is no `Exception`, so that code which handles errors does not swallow it.
    """

    def __init__(self, message: str, ticket: AnyTicket, counted: bool | None) -> None:
        super().__init__(message)
        self.ticket = ticket
        self.counted = counted
