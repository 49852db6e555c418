"""The errors that users see. All are `Error`s, but for `Interrupted`, which is a Ctrl-C."""

from typing import TYPE_CHECKING

from protocol.errors import BadOutput as BadOutput
from protocol.errors import Error as Error
from protocol.errors import InvalidBundle as InvalidBundle
from protocol.errors import InvalidValue as InvalidValue

if TYPE_CHECKING:
    from partialgc.client.tickets import Ticket


class Unreachable(Error):
    """A site is down, overloaded or silent. The same call may work later."""


class Refused(Error):
    """A site turned a request down. `status` is the HTTP status and `code` the problem's."""

    def __init__(self, message: str, status: int = 0, code: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.code = code


class Untrusted(Error):
    """What the sites said fails a check: it is malformed, inconsistent or unexpected."""


class RunOpen(Error):
    """This member has a run that is part-way through its stages. Resume it or cancel it."""


class SessionError(Error):
    """A submission gave no result.

    `counted` is True if it committed, False if it did not and never will by itself, and None if
    that is not known. `ticket.result()` asks the sites again.
    """

    def __init__(
        self, message: str, ticket: "Ticket | None" = None, counted: bool | None = None
    ) -> None:
        super().__init__(message)
        self.ticket = ticket
        self.counted = counted

    def __reduce__(self) -> tuple[object, ...]:
        """A ticket holds connections, so it stays behind when the error leaves its process."""
        return type(self), self.args, {**vars(self), "ticket": None}


class SessionEnded(SessionError):
    """Both sites say that the session ended without commit. `status` says how."""

    def __init__(self, message: str, ticket: "Ticket | None" = None, status: str = "") -> None:
        super().__init__(message, ticket, False)
        self.status = status


class Timeout(SessionError):
    """The time ran out. The message says what was being waited for."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `run()`, with `ticket` and `counted` as in `SessionError`.

    It is no `Exception`, so that code which handles errors does not swallow it.
    """

    def __init__(self, message: str, ticket: "Ticket", counted: bool | None) -> None:
        super().__init__(message)
        self.ticket = ticket
        self.counted = counted
