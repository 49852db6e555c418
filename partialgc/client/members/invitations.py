"""An owner's invitations. Each reserves its guests' numbers, which no site alone may pick."""

import hashlib
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar
from uuid import UUID, uuid4

from msgspec.structs import replace

from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.members.texts import SECRET_BYTES, Invitation, looks_like_invitation
from partialgc.client.records import Both, InvitationRecord, NextNumber
from partialgc.client.sites.agreement import Agreement, parse_id
from partialgc.client.sites.both_sites import ask_until_alike, delete_at_both
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from partialgc_protocol.circuits.manifest import MAX_MEMBERS

T = TypeVar("T")

MAX_SECONDS = 10 * 365 * 24 * 3600
_UNDO_SECONDS = 5


class Invitations:
    def __init__(self, agreement: Agreement) -> None:
        self._sites = agreement.sites
        self._computation = agreement.id
        self._path = f"{agreement.path}/invitations"
        self._is_owner = agreement.user == agreement.definition.owner
        self._lock = threading.Lock()
        self._to_undo: list[tuple[Site, UUID]] = []
        """Where an invitation may stand that was never handed out."""

    def make(self, uses: int, seconds: int, first: int | None) -> str:
        _check_range("uses", uses, 1, MAX_MEMBERS - 1)
        _check_range("seconds", seconds, 1, MAX_SECONDS)
        if first is not None:
            _check_range("first", first, 2, MAX_MEMBERS)
        with self._lock:
            self._undo()
            if first is None:
                return self._reserve_next(uses, seconds).to_text()
            return self._reserve(range(first, first + uses), seconds).to_text()

    def listed(self) -> list[InvitationRecord]:
        """One that only one site has is listed while it is open, so that it can be revoked."""
        generator, cloud = records = self._read()
        if self._is_owner and self._finish_revoking(records, only_open=True):
            generator, cloud = self._read()
        return [
            _merged(generator.get(id, record), record)
            for id, record in (generator | cloud).items()
            if record.status == "open" or (id in generator and id in cloud)
        ]

    def revoke(self, invitation: object) -> None:
        delete_at_both(self._sites, f"{self._path}/{self._id_of(invitation)}")

    def making_room(self, add: Callable[[], T]) -> T:
        """`add()`, tried again if it was refused while revoked invitations held places."""
        try:
            return add()
        except Refused as refusal:
            is_freed = False
            if refusal.code in ("conflict", "over-quota"):
                with suppress(Error):
                    is_freed = self._finish_revoking(self._read(), only_open=False)
            if not is_freed:
                raise
        return add()

    def _read(self) -> Both[dict[UUID, InvitationRecord]]:
        found = (site.items(self._path, InvitationRecord) for site in self._sites)
        return Both(*({it.id: it for it in each} for each in found))

    def _finish_revoking(
        self, records: Both[dict[UUID, InvitationRecord]], *, only_open: bool
    ) -> bool:
        """Revoke at both sites what an operator has revoked at one. False if there is none.

        A site that only pretends so must not keep the invitation alive while the owner thinks it
        dead. It gains nothing by having it revoked, since it can turn any guest away.
        """
        generator, cloud = records
        pairs = {id: (it, cloud[id]) for id, it in generator.items() if id in cloud}
        ids = [id for id, pair in pairs.items() if _awaits_owner(*pair, only_open)]
        for id in ids:
            self.revoke(id)  # check: finish-revoking
        return bool(ids)

    def _id_of(self, invitation: object) -> UUID:
        if isinstance(invitation, InvitationRecord):
            return invitation.id
        if not (isinstance(invitation, str) and looks_like_invitation(invitation)):
            return parse_id(invitation, "an invitation is its text or its record, or its id, which")
        read = Invitation.from_text(invitation)
        if read.computation != self._computation:
            raise InvalidValue(f"this invitation is to another computation, {read.computation}")
        return read.id

    def _reserve_next(self, uses: int, seconds: int) -> Invitation:
        deadline, first = Deadline(REQUEST_SECONDS), self._next_number()
        while True:
            try:
                return self._reserve(range(first, first + uses), seconds)
            except Refused as refusal:
                if refusal.code != "conflict" or deadline.passed:
                    raise
                # Another process may have taken the numbers meanwhile.
                refused, first = first, self._next_number()
                if first == refused:
                    raise

    def _next_number(self) -> int:
        query = {"page_size": 1}
        generator, cloud = ask_until_alike(
            self._sites, lambda it: it.call("GET", self._path, NextNumber, query=query).next_number
        )
        if generator != cloud:  # check: invitation-numbers
            raise Untrusted(
                f"the sites disagree on the next free number: the generator says {generator}, and "
                f"the cloud {cloud}; revoke any invitation that was cut short or that an operator "
                "has revoked, or name the first number yourself"
            )
        return cloud

    def _reserve(self, numbers: range, seconds: int) -> Invitation:
        urls = Both(*(str(site.url) for site in self._sites))
        drawn = Both(*(secrets.token_bytes(SECRET_BYTES) for _ in self._sites))
        invitation, asked = Invitation(self._computation, uuid4(), numbers, urls, drawn), []
        try:
            for site, secret in zip(self._sites, drawn, strict=True):
                asked.append(site)
                self._reserve_at(site, invitation, secret, seconds)
        except BaseException as error:
            if isinstance(error, Error) and not_taken(error):
                asked.pop()
            # The generator last, since others take a number that is free there to be free at both.
            self._to_undo += [(site, invitation.id) for site in reversed(asked)]
            self._undo()
            raise
        return invitation

    def _reserve_at(self, site: Site, invitation: Invitation, secret: bytes, seconds: int) -> None:
        first, uses = invitation.numbers.start, len(invitation.numbers)
        digest = hashlib.sha256(secret.hex().encode()).hexdigest()
        body = {"digest": digest, "first": first, "uses": uses, "seconds": seconds}
        made = site.call("PUT", f"{self._path}/{invitation.id}", InvitationRecord, body=body)
        # check: reserved-as-asked
        if (made.id, made.first, made.uses) != (invitation.id, first, uses):
            raise Untrusted(f"{site.name} made another invitation than the one asked for")

    def _undo(self) -> None:
        """What cannot be undone now is tried again before the next invitation."""
        for site, id in tuple(self._to_undo):
            with suppress(Error):
                with suppress(Refused):
                    site.request("DELETE", f"{self._path}/{id}", seconds=_UNDO_SECONDS)
                self._to_undo.remove((site, id))


def _awaits_owner(generator: InvitationRecord, cloud: InvitationRecord, only_open: bool) -> bool:
    """Whether an operator has revoked it, and the owner may have yet to.

    One that both operators have revoked admits nobody, and only holds its places.
    """
    by_operator = generator.revoked_by == "generator", cloud.revoked_by == "cloud"
    is_open = generator.status == "open" or cloud.status == "open"
    return any(by_operator) if is_open else all(by_operator) and not only_open


def _merged(generator: InvitationRecord, cloud: InvitationRecord) -> InvitationRecord:
    """Neither site can pass an open invitation off as ended, or lower its count of guests."""
    if (generator.first, generator.uses) != (cloud.first, cloud.uses):
        raise Untrusted(f"the sites disagree on the numbers of invitation {cloud.id}")
    joined = max(generator.joined, cloud.joined)
    if "open" in (generator.status, cloud.status):  # check: open-at-either
        return replace(cloud, status="open", revoked_by=None, joined=joined)
    # A site speaks only for its own operator.
    if generator.revoked_by == "generator":
        return replace(generator, joined=joined)
    blames_peer = cloud.revoked_by == "generator"  # check: who-revoked
    return replace(cloud, joined=joined, revoked_by=None if blames_peer else cloud.revoked_by)


def _check_range(name: str, value: object, lowest: int, highest: int) -> None:
    if type(value) is not int or not lowest <= value <= highest:
        raise InvalidValue(f"{name} must be a whole number from {lowest} to {highest:,}")
