"""A computation's members. Programs tell them apart by number, so no site alone may pick one."""

import threading
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote

from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.records import Both, MemberRecord, NumberFor
from partialgc.client.sites.agreement import Agreement
from partialgc.client.sites.both_sites import ask_until_alike, ask_until_settled, at_each
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from partialgc_protocol.circuits.manifest import MAX_MEMBERS
from partialgc_protocol.text import TakenNames, is_printable

_SHOWN = 5


class _Member(NamedTuple):
    number: int
    user: str
    guest_name: str
    """Empty for an account."""


class Members:
    def __init__(self, agreement: Agreement) -> None:
        self._sites = agreement.sites
        self._path = f"{agreement.path}/members"
        self._lock = threading.Lock()
        self._unfinished: dict[int, str] = {}
        """Numbers that this object named, and that only the generator may have heard."""

    def listed(self) -> dict[str, int]:
        generator, cloud = ask_until_settled(self._sites, self._listed_at)
        if generator != cloud:  # check: same-members
            raise Untrusted(_dispute(Both(generator - cloud, cloud - generator)))
        return {name: member.number for name, member in _by_name(cloud).items()}

    def invite(self, name: str, number: int | None) -> int:
        _check_name(name)
        if number is None:
            with self._lock:
                return self._invite_as_next(name)
        if type(number) is not int or not 1 <= number <= MAX_MEMBERS:
            raise InvalidValue(f"a member's number is a whole number from 1 to {MAX_MEMBERS:,}")
        with self._lock:
            # A number is spent for good, so first see that the cloud knows this user.
            self._number_at(self._sites.cloud, name)
            return self._add(name, number)

    def remove(self, who: str | int) -> None:
        """Each site removes whom its own list names, so neither can pick a victim at the other."""
        if type(who) is not int and not (isinstance(who, str) and who):
            raise InvalidValue(
                "a member is given by their user name, their name as a guest, or their number"
            )
        found: dict[Site, _Member] = {}
        unread: dict[Site, Error] = {}
        for site in self._sites:
            try:
                if member := _find(self._listed_at(site), who):
                    found[site] = member
            except Error as error:
                unread[site] = error
        is_unclear = isinstance(who, str) and len({it.user for it in found.values()}) > 1

        def remove_at(site: Site) -> None:
            if site in unread:
                raise unread[site]
            member = found.get(site)
            if is_unclear and member and member.guest_name:  # check: remove-unambiguous
                raise Untrusted(f"the sites disagree on who {who!r} is; remove them by number")
            if not (member or _is_user_name(who)):
                raise Refused(f"{who!r} is not a member", 404, "not-found")
            site.request("DELETE", self._path_of(member.user if member else str(who)))

        at_each(self._sites, remove_at)

    def _invite_as_next(self, name: str) -> int:
        deadline, number = Deadline(REQUEST_SECONDS), self._choose(name)
        while True:
            try:
                return self._add(name, number)
            except Refused as refusal:
                if refusal.code != "conflict" or deadline.passed:
                    raise
                # Another process may have taken the number meanwhile.
                refused, number = number, self._choose(name)
                if number == refused:
                    # The first release's sites do not tell of the numbers of removed members.
                    advice = f"{refusal}; you can name the number yourself"
                    raise Refused(advice, refusal.status, refusal.code) from None

    def _choose(self, name: str) -> int:
        numbers = ask_until_alike(
            self._sites,
            lambda site: self._number_at(site, name),
            lambda numbers: self._reconciled(name, numbers) is not None,
        )
        if (number := self._reconciled(name, numbers)) is None:
            raise Untrusted(
                f"the sites disagree on the number for {name!r}: the generator says "
                f"{numbers.generator}, and the cloud {numbers.cloud}; repeat any invitation that "
                "was cut short, revoke any that an operator has revoked, or name the number "
                "yourself"
            )
        return number

    def _reconciled(self, name: str, numbers: Both[int]) -> int | None:
        """The sites' common number, or the one that this object's own invitations account for.

        A site that says it holds any other unfinished invitation may be out to swap two members.
        """
        # check: same-next-number
        if numbers.generator == numbers.cloud or self._unfinished.get(numbers.generator) == name:
            return numbers.generator
        skipped = range(numbers.cloud, numbers.generator)
        # check: skipped-are-ours
        if skipped and all(number in self._unfinished for number in skipped):
            return numbers.generator
        return None

    def _add(self, name: str, number: int) -> int:
        self._unfinished[number] = name
        try:
            self._add_at(self._sites.generator, name, number)
        except Error as error:
            if not_taken(error):
                del self._unfinished[number]
            raise
        self._add_at(self._sites.cloud, name, number)
        del self._unfinished[number]
        return number

    def _add_at(self, site: Site, name: str, number: int) -> None:
        member = site.call("PUT", self._path_of(name), MemberRecord, body={"number": number})
        if (member.name, member.number) != (name, number):  # check: added-as-asked
            raise Untrusted(
                f"{site.name} was to make {name!r} member {number}, "
                f"but answers that {member.name!r} is member {member.number}"
            )

    def _number_at(self, site: Site, name: str) -> int:
        """The number that the user has or had at this site, or else its next one."""
        query = {"number_for": name, "page_size": 1}
        number = site.call("GET", self._path, NumberFor, query=query).number_for
        if number is None:  # the first release's sites do not say
            numbers = {it.user: it.number for it in self._listed_at(site)}
            return numbers.get(name, max(numbers.values(), default=0) + 1)
        return number

    def _listed_at(self, site: Site) -> set[_Member]:
        records = site.items(self._path, MemberRecord)
        # check: each-member
        return {_Member(it.number, it.name, it.guest_name or "") for it in records}

    def _path_of(self, name: str) -> str:
        return f"{self._path}/{quote(name, safe='')}"


def _by_name(members: Iterable[_Member]) -> dict[str, _Member]:
    """By number. A guest named like an account or an earlier guest gets its number added."""
    ordered = sorted(members)
    taken, named = TakenNames(it.user for it in ordered if not it.guest_name), {}
    for member in ordered:
        name = member.guest_name or member.user
        while member.guest_name and name in taken:
            name = f"{name} ({member.number})"
        taken.add(name)
        named[name] = member
    return named


def _find(members: set[_Member], who: str | int) -> _Member | None:
    if isinstance(who, str):
        return _by_name(members).get(who)
    return next((it for it in members if it.number == who), None)


def _is_user_name(name: object) -> bool:
    is_text = isinstance(name, str) and is_printable(name) and len(name) <= 150
    return is_text and bool(str(name).strip(".")) and "/" not in str(name)


def _check_name(name: object) -> None:
    if not _is_user_name(name):
        raise InvalidValue("a member's name is their user name at both sites")


def _dispute(alone: Both[set[_Member]]) -> str:
    claims = []
    for role, members in alone._asdict().items():
        if members:
            shown = ", ".join(
                f"{it.guest_name or it.user!r} as {it.number}" for it in sorted(members)[:_SHOWN]
            )
            more = f" and {len(members) - _SHOWN:,} more" if len(members) > _SHOWN else ""
            claims.append(f"only the {role} lists {shown}{more}")
    return (
        f"the sites disagree on the members: {'; '.join(claims)}; "
        "an operator may have removed them at one site, or a call was cut short; the owner can "
        "remove them, or invite them again, and a guest can repeat a join that was cut short"
    )
