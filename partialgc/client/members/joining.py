"""Takes one of an invitation's numbers at both sites.

A guest claims a number at each site, and a token's first use there makes it a member. Until then
another guest can take the claim over, so a join that is given up early wastes no number. The
generator's token is used first, and so the generator alone settles a race.
"""

import random
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from partialgc.client.calls import Call, Pause, on_disk
from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site, unless_refused
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both, ClaimRecord, PlacesRecord
from partialgc.client.sites import agreement
from partialgc.client.sites.both_sites import ask_both, ask_until_alike, check_pairing
from partialgc.errors import Refused, Unreachable, Untrusted
from partialgc_protocol.evaluator.header import Definition

Store = Callable[[Credentials], object]
"""Gets each set of credentials before any site does, and again once the guest is admitted."""

JOIN_SECONDS = 120.0
HELD_SECONDS = 1.0
"""How long another guest's claim is at first left alone, if no number is free."""


class Joining:
    """One guest's join. The tokens of its `sites` are the invitation's secrets."""

    def __init__(self, sites: Both[Site], invitation: Invitation, name: str, store: Store) -> None:
        self._sites, self._invitation, self._name, self._store = sites, invitation, name, store
        self._path = f"computations/{invitation.computation}/invitations/{invitation.id}/places"
        self._deadline = Deadline(JOIN_SECONDS)
        self._taken: set[int] = set()
        """The numbers that a site has said belong to other members."""
        self._held_seconds = HELD_SECONDS

    def join(
        self, earlier: Credentials | None, expect: object, allow_weak: bool
    ) -> Call[Credentials]:
        """`earlier` is what an interrupted join had stored."""
        records = yield from ask_both(self._sites, lambda it: it.with_token(None).identify())
        check_pairing(records)  # check: join-pairing
        try:
            yield from self._check_computation(expect, allow_weak)
        except Refused as refusal:
            # This very guest may have used the invitation up. A site then still answers its claim.
            if refusal.status == 410 and earlier and (yield from self._take(earlier)):
                return replace(earlier, admitted=True)
            raise
        mine = earlier or (yield from self._new_credentials(min))
        while not (yield from self._take(mine)):
            self._check_time()
            mine = yield from self._new_credentials(random.choice)
        return replace(mine, admitted=True)

    def _check_computation(self, expect: object, allow_weak: bool) -> Call[None]:
        # The sites differ for a moment if an upgrade is between its two commits.
        generator, cloud = yield from ask_until_alike(self._sites, self._definition_at)
        if generator != cloud:  # check: join-same-terms
            raise Untrusted("the sites disagree on the computation that this invitation is to")
        agreement.check_valid(self._sites.cloud, cloud)
        agreement.check_application(cloud.application, expect)  # check: join-application
        if not allow_weak:  # check: join-strength
            agreement.check_strength(cloud)

    def _definition_at(self, site: Site) -> Call[Definition]:
        offer = yield from site.fetch("GET", self._path, PlacesRecord)
        return Definition(offer.application, offer.circuits, offer.owner, offer.engine)

    def _new_credentials(self, pick: Callable[[list[int]], int]) -> Call[Credentials]:
        number, invitation = (yield from self._choose(pick)), self._invitation
        tokens = Both(*(f"pgc_{secrets.token_hex(6)}_{secrets.token_hex(32)}" for _ in self._sites))
        mine = Credentials(invitation.computation, number, invitation.urls, tokens, admitted=False)
        yield from on_disk(partial(self._store, mine))
        return mine

    def _choose(self, pick: Callable[[list[int]], int]) -> Call[int]:
        """The last number may go while the generator answers, so one empty offer is no lie."""
        for asked_before in (False, True, True):
            offer = yield from self._sites.generator.fetch("GET", self._path, PlacesRecord)
            if free := self._usable(offer.free):
                return pick(free)
            if held := self._usable(offer.held):
                if asked_before:
                    return random.choice(held)
                # Their claimants are probably about to finish. Each lost race doubles the wait.
                yield Pause(min(self._held_seconds * random.uniform(0.5, 1), self._deadline.left))
                self._held_seconds *= 2
        raise Untrusted(
            "the generator calls the invitation open, but offers none of its numbers that "
            "both sites would give; ask for a new invitation"
        )

    def _usable(self, numbers: list[int]) -> list[int]:
        # check: join-number-range
        return [it for it in numbers if it in self._invitation.numbers and it not in self._taken]

    def _take(self, mine: Credentials) -> Call[bool]:
        """Gives False if the number went to another guest."""
        cloud = self._sites.cloud
        if not (yield from self._get_admitted(mine)):
            # To start again would lose an admitted member, and make a second one.
            if mine.admitted:  # check: join-stays-admitted
                raise Untrusted(f"a site disowns guest {mine.number}, who has already joined")
            return False
        yield from on_disk(partial(self._store, replace(mine, admitted=True)))
        # A guest who went on to lose at the generator may have taken over the claim at the cloud.
        while not (yield from self._enter(cloud, mine)):
            self._check_time()
            yield from self._deadline.back_off()
            if not (yield from self._claim(cloud, mine)):
                raise Untrusted(f"the sites have given the number {mine.number} to two guests")
        return True

    def _get_admitted(self, mine: Credentials) -> Call[bool]:
        for site in self._sites:
            if not (yield from self._claim(site, mine)):
                self._taken.add(mine.number)
                return False
        return (yield from self._enter(self._sites.generator, mine))

    def _claim(self, site: Site, mine: Credentials) -> Call[bool]:
        body = {"name": self._name, "token": getattr(mine.tokens, site.role)}
        request = site.fetch("PUT", f"{self._path}/{mine.number}", ClaimRecord, body=body)
        if (claim := (yield from unless_refused("conflict", request))) is None:
            return False
        if (claim.number, claim.user) != (mine.number, mine.user):  # check: join-claim-number
            raise Untrusted(f"{site.name} answers the claim of {mine.number} with another number")
        return True

    def _enter(self, site: Site, mine: Credentials) -> Call[bool]:
        """Uses the guest's token at the site. Gives False if the site does not accept it."""
        as_guest = site.with_token(getattr(mine.tokens, site.role))
        if (record := (yield from unless_refused(401, as_guest.authenticate()))) is None:
            return False
        if record.user != mine.user:  # check: join-same-user
            raise Untrusted(f"{site.name} takes guest {mine.number} for {record.user}")
        return True

    def _check_time(self) -> None:
        if self._deadline.passed:
            raise Unreachable(f"no claim held within {JOIN_SECONDS:g} s; join again")
