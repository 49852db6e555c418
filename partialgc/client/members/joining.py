"""Taking one of an invitation's places at both sites.

A guest claims a number at each site, and a token's first use there makes it a member. Until then
another guest can take the claim over, so a join that is given up early burns no place. The
generator's token is used first, and so the generator alone settles a race.
"""

import random
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both, ClaimRecord, PlacesRecord
from partialgc.client.sites.agreement import (
    check_application,
    check_pairing,
    check_strength,
    check_valid,
)
from partialgc.client.sites.both_sites import ask_until_alike
from partialgc.errors import Refused, Unreachable, Untrusted
from partialgc.user_files import StrPath
from partialgc_protocol.evaluator.header import Definition

JOIN_SECONDS = 120.0
HELD_SECONDS = 1.0
"""How long another guest's claim is first left alone, if no number is free."""


class Joining:
    """`keep` is given each set of credentials before any site is, and again once it is admitted."""

    def __init__(
        self,
        invitation: Invitation,
        name: str,
        keep: Callable[[Credentials], object],
        ca_file: StrPath | None,
    ) -> None:
        self._invitation, self._name, self._keep = invitation, name, keep
        ends = zip(Both._fields, invitation.urls, invitation.secrets, strict=True)
        self._sites = Both(*(Site(role, url, secret.hex(), ca_file) for role, url, secret in ends))
        self._path = f"computations/{invitation.computation}/invitations/{invitation.id}/places"
        self._deadline = Deadline(JOIN_SECONDS)
        self._taken: set[int] = set()
        """The numbers that a site has said are members'."""
        self._held_seconds = HELD_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for site in self._sites:
            site.close()

    def join(self, earlier: Credentials | None, expect: object, allow_weak: bool) -> Credentials:
        """`earlier` is what a join that was cut off had kept."""
        # check: join-pairing
        check_pairing(Both(*(site.bearing(None).identify() for site in self._sites)))
        try:
            self._judge(expect, allow_weak)
        except Refused as refusal:
            # This very guest may have used it up. A site then still answers its claim.
            if refusal.status == 410 and earlier and self._take(earlier):
                return replace(earlier, admitted=True)
            raise
        mine = earlier or self._draw(self._choose(min))
        while not self._take(mine):
            self._check_time()
            mine = self._draw(self._choose(random.choice))
        return replace(mine, admitted=True)

    def _judge(self, expect: object, allow_weak: bool) -> None:
        generator, cloud = ask_until_alike(  # an upgrade may be between its two commits
            self._sites,
            lambda site: _definition(self._places(site)),
        )
        if generator != cloud:  # check: join-same-terms
            raise Untrusted("the sites disagree on the computation that this invitation is to")
        check_valid(self._sites.cloud, cloud)
        check_application(cloud.application, expect)  # check: join-application
        if not allow_weak:  # check: join-strength
            check_strength(cloud)

    def _choose(self, pick: Callable[[list[int]], int]) -> int:
        """The last place may go while the generator answers, so one empty offer is no lie."""
        for asked_before in (False, True, True):
            places = self._places(self._sites.generator)
            if free := self._usable(places.free):
                return pick(free)
            if held := self._usable(places.held):
                if asked_before:
                    return random.choice(held)
                # Their claimants are probably about to finish. Each lost race doubles the wait.
                time.sleep(min(self._held_seconds * random.uniform(0.5, 1), self._deadline.left))
                self._held_seconds *= 2
        raise Untrusted(
            "the generator calls the invitation open, but offers none of its numbers that "
            "both sites would give; ask for a new invitation"
        )

    def _usable(self, numbers: list[int]) -> list[int]:
        # check: join-number-range
        return [it for it in numbers if it in self._invitation.numbers and it not in self._taken]

    def _draw(self, number: int) -> Credentials:
        tokens = Both(*(f"pgc_{secrets.token_hex(6)}_{secrets.token_hex(32)}" for _ in self._sites))
        invitation = self._invitation
        mine = Credentials(invitation.computation, number, invitation.urls, tokens, admitted=False)
        self._keep(mine)
        return mine

    def _take(self, mine: Credentials) -> bool:
        """False if the number went to another guest."""
        cloud = self._sites.cloud
        if not self._get_admitted(mine):
            # check: join-stays-admitted
            if mine.admitted:  # to start again would lose the member, and make a second one
                raise Untrusted(f"a site disowns guest {mine.number}, who has already joined")
            return False
        self._keep(replace(mine, admitted=True))
        while not self._enter(cloud, mine):  # a guest who then lost at the generator took it over
            self._check_time()
            self._deadline.pause()
            if not self._claim(cloud, mine):
                raise Untrusted(f"the sites have given the number {mine.number} to two guests")
        return True

    def _get_admitted(self, mine: Credentials) -> bool:
        if not all(self._claim(site, mine) for site in self._sites):
            self._taken.add(mine.number)
            return False
        return self._enter(self._sites.generator, mine)

    def _claim(self, site: Site, mine: Credentials) -> bool:
        body = {"name": self._name, "token": getattr(mine.tokens, site.role)}
        try:
            claim = site.call("PUT", f"{self._path}/{mine.number}", ClaimRecord, body=body)
        except Refused as refusal:
            if refusal.code != "conflict":
                raise
            return False
        if (claim.number, claim.user) != (mine.number, mine.user):  # check: join-claim-number
            raise Untrusted(f"{site.name} answers the claim of {mine.number} with another number")
        return True

    def _enter(self, site: Site, mine: Credentials) -> bool:
        try:
            user = site.bearing(getattr(mine.tokens, site.role)).describe().user
        except Refused as refusal:
            if refusal.status != 401:
                raise
            return False
        if user != mine.user:  # check: join-same-user
            raise Untrusted(f"{site.name} takes guest {mine.number} for {user}")
        return True

    def _places(self, site: Site) -> PlacesRecord:
        return site.call("GET", self._path, PlacesRecord)

    def _check_time(self) -> None:
        if self._deadline.passed:
            raise Unreachable(f"no claim held within {JOIN_SECONDS:g} s; join again")


def _definition(places: PlacesRecord) -> Definition:
    return Definition(places.application, places.circuits, places.owner, places.engine)
