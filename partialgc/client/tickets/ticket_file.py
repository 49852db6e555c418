"""A ticket's file: its plan, and which of the plan's halves have been sent."""

import hashlib
import secrets
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from partialgc.client import files
from partialgc.client.records import Both, Moment
from partialgc.client.tickets.plan import FORMAT, Plan, Try
from partialgc.errors import Error, InvalidValue
from partialgc.user_files import StrPath, write_private


class History(Struct, frozen=True):
    created: Both[Moment] | None
    """When each site made the computation. One made anew under the same id has other times."""
    sent: Try | None
    """The latest try whose halves have been sent. They are never sent again."""


_FIRST_RELEASE = History(created=None, sent=(0, 0))
"""The first release saved no history, but it sent a ticket's first try as it made the ticket."""


class _Versioned(Struct):
    format: int


class _File(_Versioned):
    """The first release ignores the last two fields, so it still reads these files."""

    ticket: Plan
    checksum: str
    history: History | None = None
    history_checksum: str = ""


def save(path: StrPath, plan: Plan, history: History) -> None:
    file = _File(FORMAT, plan, _checksum(plan), history, _checksum([plan, history]))
    write_private(path, msgspec.json.format(msgspec.json.encode(file)) + b"\n", "the ticket")


def load(path: StrPath) -> tuple[Plan, History]:
    text = files.read_text(path, "the ticket")
    try:
        if (found := msgspec.json.decode(text, type=_Versioned).format) != FORMAT:
            raise InvalidValue(f"the ticket {path} has format {found}; this release reads 1")
        file = msgspec.json.decode(text, type=_File)
    except (msgspec.DecodeError, RecursionError):
        raise InvalidValue(f"{path} is not a ticket, or it is damaged") from None
    # With a damaged seed the sites would not know the session, and it would go out again.
    of_history = _checksum([file.ticket, file.history]) if file.history else ""
    if (file.checksum, file.history_checksum) != (_checksum(file.ticket), of_history):
        raise InvalidValue(f"the ticket {path} is damaged: its checksum does not match")
    return file.ticket, file.history or _FIRST_RELEASE


def note_sent(path: Path, sent: Plan) -> None:
    """Records the try in the file, if that still holds this ticket and can be written."""
    with suppress(Error, OSError):
        if not path.is_file():
            return
        plan, history = load(path)
        is_later = history.sent is None or history.sent < sent.current_try
        if is_later and secrets.compare_digest(plan.seed, sent.seed):
            save(path, plan, History(history.created, sent.current_try))


def _checksum(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()
