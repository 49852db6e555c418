"""A computation's members. Programs tell them apart by number, so no site alone may pick one."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple
from urllib.parse import quote

from partialgc.client.calls import Call, Lock, T, locked
from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.records import Both, MemberRecord, NumberFor
from partialgc.client.sites.agreement import Agreement
from partialgc.client.sites.both_sites import ask_until_alike, ask_until_settled, remove_at_both
from partialgc.errors import Error, InvalidValue, Refused, Untrusted
from partialgc_protocol.circuits.manifest import MAX_MEMBERS
from partialgc_protocol.text import TakenNames, is_printable

_NAMES_IN_AN_ERROR = 5


class _Member(NamedTuple):
    number: int
    user: str
    guest_name: str  # It is empty for a member with an account.


class Members:
    def __init__(self, agreement: Agreement) -> None:
        self._sites = agreement.sites
        self._path = f"{agreement.path}/members"
        self._lock = Lock()
        self._unfinished: dict[int, str] = {}
        """The names, by number, that this object may have added at the generator alone."""

    def listed(self) -> Call[dict[str, int]]:
        generator, cloud = yield from ask_until_settled(self._sites, self._listed_at)
        if generator != cloud:  # check: same-members
            raise Untrusted(_dispute(Both(generator - cloud, cloud - generator)))
        return {name: member.number for name, member in _by_name(cloud).items()}

    def invite(self, name: str, number: int | None) -> Call[int]:
        if not _is_user_name(name):
            raise InvalidValue("a member's name is their user name at both sites")
        if number is not None and (type(number) is not int or not 1 <= number <= MAX_MEMBERS):
            raise InvalidValue(f"a member's number is a whole number from 1 to {MAX_MEMBERS:,}")
        return locked(self._lock, self._invite(name, number))

    def remove(self, who: str | int) -> Call[None]:
        """Each site removes whom its own list names, so neither can pick a victim at the other."""
        if type(who) is not int and not (isinstance(who, str) and who):
            raise InvalidValue(
                "a member is given by their user name, their name as a guest, or their number"
            )
        found: dict[Site, _Member] = {}
        errors: dict[Site, Error] = {}
        for site in self._sites:
            try:
                if member := _find((yield from self._listed_at(site)), who):
                    found[site] = member
            except Error as error:
                errors[site] = error
        is_unclear = isinstance(who, str) and len({it.user for it in found.values()}) > 1

        def remove_at(site: Site) -> Call[None]:
            if site in errors:
                raise errors[site]
            member = found.get(site)
            if is_unclear and member and member.guest_name:  # check: remove-unambiguous
                raise Untrusted(f"the sites disagree on who {who!r} is; remove them by number")
            if not (member or _is_user_name(who)):
                raise Refused(f"{who!r} is not a member", 404, "not-found")
            yield from site.send("DELETE", self._path_of(member.user if member else str(who)))

        yield from remove_at_both(self._sites, remove_at)

    def _invite(self, name: str, number: int | None) -> Call[int]:
        if number is None:
            # A site of the first release may offer a removed member's number, and then refuse it.
            advice = "you can name the number yourself"
            choose, add = partial(self._choose, name), partial(self._add, name)
            return (yield from take_next_number(choose, add, advice))
        # A number is spent for good, so first check that the cloud knows this user.
        yield from self._number_at(self._sites.cloud, name)
        return (yield from self._add(name, number))

    def _choose(self, name: str) -> Call[int]:
        numbers = yield from ask_until_alike(
            self._sites,
            lambda site: self._number_at(site, name),
            lambda numbers: self._is_explained(name, numbers),
        )
        if not self._is_explained(name, numbers):
            raise Untrusted(
                f"the sites disagree on the number for {name!r}: the generator says "
                f"{numbers.generator}, and the cloud {numbers.cloud}; repeat any invitation that "
                "was cut short, revoke any that an operator has revoked, or name the number "
                "yourself"
            )
        return numbers.generator

    def _is_explained(self, name: str, numbers: Both[int]) -> bool:
        """Whether the numbers are equal, or differ only by this object's unfinished invitations.

        A site that says it holds any other unfinished invitation may be out to swap two members.
        """
        # check: same-next-number
        if numbers.generator == numbers.cloud or self._unfinished.get(numbers.generator) == name:
            return True
        skipped = range(numbers.cloud, numbers.generator)
        # check: skipped-are-ours
        return bool(skipped) and all(number in self._unfinished for number in skipped)

    def _add(self, name: str, number: int) -> Call[int]:
        self._unfinished[number] = name
        try:
            yield from self._add_at(self._sites.generator, name, number)
        except Error as error:
            if not_taken(error):
                del self._unfinished[number]
            raise
        yield from self._add_at(self._sites.cloud, name, number)
        del self._unfinished[number]
        return number

    def _add_at(self, site: Site, name: str, number: int) -> Call[None]:
        path = self._path_of(name)
        member = yield from site.fetch("PUT", path, MemberRecord, body={"number": number})
        if (member.name, member.number) != (name, number):  # check: added-as-asked
            raise Untrusted(
                f"{site.name} was to make {name!r} member {number}, "
                f"but answers that {member.name!r} is member {member.number}"
            )

    def _number_at(self, site: Site, name: str) -> Call[int]:
        """Gives the number that the user has or had at this site, or else the site's next one."""
        query = {"number_for": name, "page_size": 1}
        number = (yield from site.fetch("GET", self._path, NumberFor, query=query)).number_for
        if number is None:  # A site of the first release does not say.
            numbers = {it.user: it.number for it in (yield from self._listed_at(site))}
            return numbers.get(name, max(numbers.values(), default=0) + 1)
        return number

    def _listed_at(self, site: Site) -> Call[set[_Member]]:
        records = yield from site.fetch_all(self._path, MemberRecord)
        # check: each-member
        return {_Member(it.number, it.name, it.guest_name or "") for it in records}

    def _path_of(self, name: str) -> str:
        return f"{self._path}/{quote(name, safe='')}"


def take_next_number(
    choose: Callable[[], Call[int]], take: Callable[[int], Call[T]], advice: str = ""
) -> Call[T]:
    """Takes the number that `choose` gives, and chooses again if another process took it first.

    `advice` is added to the refusal if the sites offer the refused number again.
    """
    deadline = Deadline(REQUEST_SECONDS)
    number = yield from choose()
    while True:
        try:
            return (yield from take(number))
        except Refused as refusal:
            if refusal.code != "conflict" or deadline.passed:
                raise
            refused, number = number, (yield from choose())
            if number == refused and advice:
                raise Refused(f"{refusal}; {advice}", refusal.status, refusal.code) from None
            if number == refused:
                raise


def _by_name(members: Iterable[_Member]) -> dict[str, _Member]:
    """Sorts by number. A guest named like an account or an earlier guest gets its number added."""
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


def _dispute(only_at: Both[set[_Member]]) -> str:
    claims = []
    for role, members in only_at._asdict().items():
        if members:
            first, rest = sorted(members)[:_NAMES_IN_AN_ERROR], len(members) - _NAMES_IN_AN_ERROR
            shown = ", ".join(f"{it.guest_name or it.user!r} as {it.number}" for it in first)
            more = f" and {rest:,} more" if rest > 0 else ""
            claims.append(f"only the {role} lists {shown}{more}")
    return (
        f"the sites disagree on the members: {'; '.join(claims)}; "
        "an operator may have removed them at one site, or a call was cut short; the owner can "
        "remove them, or invite them again, and a guest can repeat a join that was cut short"
    )
