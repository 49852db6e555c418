"""An owner's invitations. Each reserves its guests' numbers, which no site alone may pick."""

import hashlib
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from uuid import UUID, uuid4

from msgspec.structs import replace

from partialgc.client.calls import Call, Lock, T, locked
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.members.members import take_next_number
from partialgc.client.members.texts import SECRET_BYTES, Invitation, looks_like_invitation
from partialgc.client.records import Both, InvitationRecord, NextNumber
from partialgc.client.sites.agreement import Agreement, parse_id
from partialgc.client.sites.both_sites import ask_both, ask_until_alike, delete_at_both
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from partialgc_protocol.circuits.manifest import MAX_MEMBERS

ById = dict[UUID, InvitationRecord]

MAX_SECONDS = 10 * 365 * 24 * 3600
_UNDO_SECONDS = 5


class Invitations:
    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._sites = agreement.sites
        self._path = f"{agreement.path}/invitations"
        self._lock = Lock()
        self._to_undo: list[tuple[Site, UUID]] = []
        """Invitations that a site may have stored, but whose text was never handed out."""

    def make(self, uses: int, seconds: int, first: int | None) -> Call[str]:
        _check_range("uses", uses, 1, MAX_MEMBERS - 1)
        _check_range("seconds", seconds, 1, MAX_SECONDS)
        if first is not None:
            _check_range("first", first, 2, MAX_MEMBERS)
        return locked(self._lock, self._make(uses, seconds, first))

    def listed(self) -> Call[list[InvitationRecord]]:
        """One that only one site has is listed while it is open, so that it can be revoked."""
        generator, cloud = records = yield from ask_both(self._sites, self._listed_at)
        if self._agreement.is_owner and (yield from self._finish_revoking(records, only_open=True)):
            generator, cloud = yield from ask_both(self._sites, self._listed_at)
        return [
            _merged(generator.get(id, record), record)
            for id, record in (generator | cloud).items()
            if record.status == "open" or (id in generator and id in cloud)
        ]

    def revoke(self, invitation: object) -> Call[None]:
        return delete_at_both(self._sites, f"{self._path}/{self._id_of(invitation)}")

    def freeing_numbers(self, add: Callable[[], Call[T]]) -> Call[T]:
        """Calls `add`, and again if it was refused while revoked invitations held numbers."""
        try:
            return (yield from add())
        except Refused as refusal:
            is_freed = False
            if refusal.code in ("conflict", "over-quota"):
                with suppress(Error):
                    records = yield from ask_both(self._sites, self._listed_at)
                    is_freed = yield from self._finish_revoking(records, only_open=False)
            if not is_freed:
                raise
        return (yield from add())

    def _listed_at(self, site: Site) -> Call[ById]:
        return {it.id: it for it in (yield from site.fetch_all(self._path, InvitationRecord))}

    def _finish_revoking(self, records: Both[ById], *, only_open: bool) -> Call[bool]:
        """Revokes at both sites what an operator has revoked at one. False if there is none.

        A site that only pretends so must not keep the invitation alive while the owner thinks it
        dead. It gains nothing by having it revoked, since it can turn any guest away.
        """
        generator, cloud = records
        pairs = {id: (it, cloud[id]) for id, it in generator.items() if id in cloud}
        ids = [id for id, pair in pairs.items() if _awaits_owner(*pair, only_open)]
        for id in ids:
            yield from self.revoke(id)  # check: finish-revoking
        return bool(ids)

    def _id_of(self, invitation: object) -> UUID:
        if isinstance(invitation, InvitationRecord):
            return invitation.id
        if not (isinstance(invitation, str) and looks_like_invitation(invitation)):
            return parse_id(invitation, "an invitation is its text or its record, or its id, which")
        parsed = Invitation.from_text(invitation)
        if parsed.computation != self._agreement.id:
            raise InvalidValue(f"this invitation is to another computation, {parsed.computation}")
        return parsed.id

    def _make(self, uses: int, seconds: int, first: int | None) -> Call[str]:
        yield from self._undo()
        reserve = partial(self._reserve, uses, seconds)
        return (yield from reserve(first) if first else take_next_number(self._next_free, reserve))

    def _next_free(self) -> Call[int]:
        generator, cloud = yield from ask_until_alike(
            self._sites, lambda it: it.fetch("GET", self._path, NextNumber, query={"page_size": 1})
        )
        if generator != cloud:  # check: invitation-numbers
            raise Untrusted(
                "the sites disagree on the next free number: the generator says "
                f"{generator.next_number}, and the cloud {cloud.next_number}; revoke any "
                "invitation that was cut short or that an operator has revoked, or name the first "
                "number yourself"
            )
        return cloud.next_number

    def _reserve(self, uses: int, seconds: int, first: int) -> Call[str]:
        urls = Both(*(str(site.url) for site in self._sites))
        drawn = Both(*(secrets.token_bytes(SECRET_BYTES) for _ in self._sites))
        id = uuid4()
        path, asked = f"{self._path}/{id}", []
        try:
            for site, secret in zip(self._sites, drawn, strict=True):
                asked.append(site)
                digest = hashlib.sha256(secret.hex().encode()).hexdigest()
                body = {"digest": digest, "first": first, "uses": uses, "seconds": seconds}
                made = yield from site.fetch("PUT", path, InvitationRecord, body=body)
                # check: reserved-as-asked
                if (made.id, made.first, made.uses) != (id, first, uses):
                    raise Untrusted(f"{site.name} made another invitation than the one asked for")
        except BaseException as error:
            if isinstance(error, Error) and not_taken(error):
                asked.pop()
            # The generator goes last: others take a number that is free there to be free at both.
            self._to_undo += [(site, id) for site in reversed(asked)]
            yield from self._undo()
            raise
        return Invitation(self._agreement.id, id, range(first, first + uses), urls, drawn).to_text()

    def _undo(self) -> Call[None]:
        """What cannot be undone at once is tried again before the next invitation."""
        for site, id in tuple(self._to_undo):
            with suppress(Error):
                with suppress(Refused):
                    yield from site.send("DELETE", f"{self._path}/{id}", seconds=_UNDO_SECONDS)
                self._to_undo.remove((site, id))


def _awaits_owner(generator: InvitationRecord, cloud: InvitationRecord, only_open: bool) -> bool:
    """Whether an operator has revoked the invitation, and the owner may still have to.

    One that both operators have revoked admits nobody, and only keeps its numbers reserved.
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
