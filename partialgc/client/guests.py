"""Guests: members of one computation, who have an invitation in place of two accounts."""

import os
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from partialgc.client import files
from partialgc.client.calls import Call, Closing, on_disk
from partialgc.client.computation import Computation
from partialgc.client.connection import Client
from partialgc.client.http.transport import Site
from partialgc.client.members.joining import Joining, Store
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both, check_text
from partialgc.client.sites.both_sites import ask_both
from partialgc.client.tickets.ticket import Ticket
from partialgc.errors import InvalidValue, Untrusted
from partialgc.user_files import StrPath, write_private
from partialgc_protocol.text import visible

if TYPE_CHECKING:
    from partialgc.language.program.application import Application

_interrupted: dict[Credentials, tuple[Invitation, str]] = {}
"""The credentials of this process's unfinished joins, each with its invitation and name."""


class Guest(Computation, Closing):
    """A guest's computation, from `join` or `connect`. It keeps its connections until `close()`."""

    def __init__(self, client: Client, opened: Computation, credentials: Credentials) -> None:
        super().__init__(opened._agreement, opened._run_seen)
        self._client = client
        self._credentials = credentials

    @property
    def credentials(self) -> str:
        """The only way back in, by `connect`. Whoever has this text is this guest."""
        return self._credentials.to_text()

    def load_ticket(self, path: StrPath) -> Ticket:
        return self._client.load_ticket(path)

    def close(self) -> None:
        return self._client.close()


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
    login = GuestLogin(expect, allow_weak, ca_file)
    return Client._driver.run(login.join(invitation, name, credentials_file))


def connect(
    credentials: str,
    *,
    expect: "Application | str | None" = None,
    allow_weak: bool = False,
    ca_file: StrPath | None = None,
) -> Guest:
    """The computation of the guest whose `credentials` these are, checked as by `Client.open`."""
    login = GuestLogin(expect, allow_weak, ca_file)
    return Client._driver.run(login.connect(Credentials.of_a_member(credentials)))


@dataclass(frozen=True)
class GuestLogin:
    """The logic of `join` and `connect`, which runs on the driver of `client_class`."""

    expect: object
    allow_weak: bool
    ca_file: StrPath | None
    client_class: type[Client] = Client

    def join(self, text: str, name: str, file: StrPath | None) -> Call[Guest]:
        invitation = Invitation.from_text(text)
        check_text(name, "a guest's name")
        if file is not None:
            earlier = yield from on_disk(partial(_read_credentials, file))
            store = partial(_write_credentials, file)
            return (yield from self.join_storing(invitation, name, earlier, store))
        earlier = _take_interrupted(invitation, name)
        stored = [earlier] if earlier else []
        try:
            return (yield from self.join_storing(invitation, name, earlier, stored.append))
        except BaseException:
            if stored:
                _interrupted[stored[-1]] = invitation, name
            raise

    def join_storing(
        self, invitation: Invitation, name: str, earlier: Credentials | None, store: Store
    ) -> Call[Guest]:
        """Joins for a caller who stores the credentials. `earlier` is the last that `store` got."""
        if not (earlier or visible(name)):
            raise InvalidValue("a guest's name needs a visible character")
        if earlier and not earlier.could_come_from(invitation):
            raise InvalidValue("the credentials that are kept there came from another invitation")
        ends = zip(Both._fields, invitation.urls, map(bytes.hex, invitation.secrets), strict=True)
        sites = Both(*(Site(self.client_class._driver, *end, self.ca_file) for end in ends))
        try:
            joining = Joining(sites, invitation, name, store)
            mine = yield from joining.join(earlier, self.expect, self.allow_weak)
        finally:
            yield from ask_both(sites, Site.close)
        return (yield from self.connect(mine))

    def connect(self, mine: Credentials) -> Call[Guest]:
        (generator, cloud), tokens = mine.urls, mine.tokens
        client = self.client_class(generator, tokens[0], cloud, tokens[1], ca_file=self.ca_file)
        try:
            opened = yield from client._open(mine.computation, self.expect, self.allow_weak)
            # check: credentials-number
            if (opened._agreement.user, opened.member) != (mine.user, mine.number):
                raise Untrusted(f"the sites take guest {mine.number} for another member")
        except BaseException:
            yield from ask_both(client._sites, Site.close)
            raise
        return Guest(client, opened, mine)


def _take_interrupted(invitation: Invitation, name: str) -> Credentials | None:
    """Two guests may share a name, so only the thread whose `pop` succeeds gets the credentials."""
    for credentials, joined in _interrupted.copy().items():
        if joined == (invitation, name) and _interrupted.pop(credentials, None) is not None:
            return credentials
    return None


def _read_credentials(path: StrPath) -> Credentials | None:
    if not isinstance(path, str | os.PathLike):
        raise InvalidValue(f"credentials_file is a path, not {type(path).__name__}")
    text = files.read_text(path, "the credentials") if os.path.lexists(path) else ""
    return Credentials.from_text(text) if text.strip() else None


def _write_credentials(path: StrPath, mine: Credentials) -> None:
    write_private(path, f"{mine.to_text()}\n".encode(), "the credentials")
