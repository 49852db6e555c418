"""Guests: members of one computation, who have an invitation in place of two accounts."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from partialgc.client import files
from partialgc.client.computation import Computation
from partialgc.client.connection import Client
from partialgc.client.members.joining import Joining
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import check_text
from partialgc.client.tickets.ticket import Ticket
from partialgc.errors import InvalidValue, Untrusted
from partialgc.user_files import StrPath, write_private
from partialgc_protocol.text import visible

if TYPE_CHECKING:
    from partialgc.language.program.application import Application

_cut_off: defaultdict[tuple[Invitation, str], list[Credentials]] = defaultdict(list)
"""What this process's unfinished joins had drawn, by their invitation and name."""
_cut_off_lock = threading.Lock()


class Guest(Computation):
    """A guest's computation, from `join` or `connect`. It keeps its connections until `close()`."""

    def __init__(self, client: Client, opened: Computation, credentials: Credentials) -> None:
        super().__init__(opened._agreement, opened._run_seen)
        self._client = client
        self._credentials = credentials

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def credentials(self) -> str:
        """The only way back in, by `connect`. Whoever has this text is this guest."""
        return self._credentials.to_text()

    def load_ticket(self, path: StrPath) -> Ticket:
        return self._client.load_ticket(path)

    def close(self) -> None:
        self._client.close()


def join(
    invitation: str,
    name: str,
    *,
    expect: "Application | str | None" = None,
    allow_weak: bool = False,
    ca_file: StrPath | None = None,
    credentials_file: StrPath | None = None,
) -> Guest:
    """Become a member under `name`, after the checks of `Client.open`.

    If it is cut off, call it again. Another process can do so too if both give one
    `credentials_file`, which gets the credentials before any site does.
    """
    read = Invitation.from_text(invitation)
    check_text(name, "a guest's name")
    if credentials_file is not None:
        earlier, keep = _kept_in(credentials_file)
        return join_keeping(read, name, earlier, keep, expect, allow_weak, ca_file)
    drawn = _take_cut_off(read, name)
    try:
        earlier = drawn[-1] if drawn else None
        return join_keeping(read, name, earlier, drawn.append, expect, allow_weak, ca_file)
    except BaseException:
        if drawn:
            with _cut_off_lock:
                _cut_off[read, name].append(drawn[-1])
        raise


def connect(
    credentials: str,
    *,
    expect: "Application | str | None" = None,
    allow_weak: bool = False,
    ca_file: StrPath | None = None,
) -> Guest:
    """The computation of the guest whose `credentials` these are, checked as by `Client.open`."""
    return _connect(Credentials.of_a_member(credentials), expect, allow_weak, ca_file)


def join_keeping(
    invitation: Invitation,
    name: str,
    earlier: Credentials | None,
    keep: Callable[[Credentials], object],
    expect: "Application | str | None",
    allow_weak: bool,
    ca_file: StrPath | None,
) -> Guest:
    """`join`, for a caller who stores the credentials: `earlier` is the last that `keep` got."""
    if not (earlier or visible(name)):
        raise InvalidValue("a guest's name needs a visible character")
    if earlier and not earlier.could_come_from(invitation):
        raise InvalidValue("the credentials that are kept there came from another invitation")
    with Joining(invitation, name, keep, ca_file) as joining:
        mine = joining.join(earlier, expect, allow_weak)
    return _connect(mine, expect, allow_weak, ca_file)


def _connect(
    mine: Credentials, expect: "Application | str | None", allow_weak: bool, ca_file: StrPath | None
) -> Guest:
    urls, tokens = mine.urls, mine.tokens
    with ExitStack() as on_failure:
        client = on_failure.enter_context(
            Client(urls.generator, tokens.generator, urls.cloud, tokens.cloud, ca_file=ca_file)
        )
        opened = client.open(mine.computation, expect=expect, allow_weak=allow_weak)
        if (client.user, opened.member) != (mine.user, mine.number):  # check: credentials-number
            raise Untrusted(f"the sites take guest {mine.number} for another member")
        on_failure.pop_all()
    return Guest(client, opened, mine)


def _take_cut_off(invitation: Invitation, name: str) -> list[Credentials]:
    """At most one, which no other thread then gets: two guests may share a name."""
    with _cut_off_lock:
        waiting = _cut_off.pop((invitation, name), [])
        if waiting[1:]:
            _cut_off[invitation, name] = waiting[1:]
        return waiting[:1]


def _kept_in(path: StrPath) -> tuple[Credentials | None, Callable[[Credentials], None]]:
    def keep(mine: Credentials) -> None:
        write_private(path, f"{mine.to_text()}\n".encode(), "the credentials")

    if not isinstance(path, str | os.PathLike):
        raise InvalidValue(f"credentials_file is a path, not {type(path).__name__}")
    text = files.read_text(path, "the credentials") if os.path.lexists(path) else ""
    return Credentials.from_text(text) if text.strip() else None, keep
