"""Invitations, and the guests that they admit."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import User

from computations.models import Claim, Invitation, Token
from computations.rules.lifecycle import computations
from computations.rules.members import guests
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.engines import both_engines
from tests.support.guests import Guest, Link
from tests.support.people import Person, ok


def members(shared, site):
    return ok(shared.owner.ask(site, "GET", f"{shared.path}/members"))["results"][1:]


def invite(shared, site, name, **body):
    Person(shared.world, name)
    return shared.owner.ask(site, "PUT", f"{shared.path}/members/{name}", body)


@both_engines
def test_a_guest_runs_the_members_programs_and_not_the_owners(world, fresh):
    name = "<b>'Zo\u00eb\"\n\u202e; --"
    guest = Link(fresh, first=3).send().join(3, name)
    assert fresh.run("add", by=guest, amount=5) == {"total": 5}
    for site in world.sites:
        refused(fresh.prepare("report", by=guest).put(site), 403, "only the computation's owner")
        assert members(fresh, site) == [{"name": guest.name, "guest_name": name, "number": 3}]
        assert fresh.row(site).member_count == 2


@attack("A guest is invited to another computation", "guests are not accounts", "400")
@without("guest-not-member", 2)
def test_a_guest_cannot_be_made_a_member_elsewhere(world, fresh, bank):
    guest = Link(fresh).send().join(2)
    answer = bank.owner.ask(world.cloud, "PUT", f"{bank.path}/members/{guest.name}", {})
    refused(answer, 400, "no user")
    refused(guest.ask(world.cloud, "GET", bank.path), 404)


@attack("A site joins at the other with its own secret", "each has a different one", "404")
@without("invitation-secret", 2)
def test_a_site_stores_no_secret_and_cannot_join_at_the_other_with_its_own(world, fresh):
    link = Link(fresh, uses=2).send()
    guest, waiting = link.join(2), Guest(link, 3)
    for site, other in world.sites, world.sites[::-1]:
        refused(waiting.claim(site, secret=link.secrets[other]), 404, "no such invitation")
        refused(site.request("GET", fresh.path, token=guest.tokens[other]), 401)
        ok(waiting.claim(site))
        with site.bound():
            stored = str([list(model.objects.values()) for model in (Invitation, Claim, Token)])
        for secret in link.secrets[site], guest.tokens[site][-64:], waiting.tokens[site][-64:]:
            assert secret not in stored


@attack("Taking a claimed place with only its token's prefix", "the token's hash", "401")
@without("claim-token", 2)
def test_only_the_very_token_that_claimed_a_place_takes_it(world, fresh):
    guest = Guest(Link(fresh).send(), 2)
    ok(guest.claim(world.cloud))
    forged = guest.tokens[world.cloud][:-64] + "0" * 64
    refused(world.cloud.request("GET", fresh.path, token=forged), 401)
    assert members(fresh, world.cloud) == []


@attack("A guest takes another's number", "the invitation's range; no reuse", "400, 409")
@without("reserved-number")
def test_a_guest_gets_only_a_number_that_the_owner_reserved(world, fresh):
    link = Link(fresh, first=3, uses=2).send()
    for number in 1, 2, 5, 1 << 70:
        refused(Guest(link, number).claim(world.cloud), 400, "not one of this invitation's")
    first = link.join(3)
    refused(Guest(link, 3).claim(world.cloud), 409, "already another member's")
    assert ok(first.enter(world.cloud))["member"] == 3


@attack("A guest's number goes to someone else", "an open invitation reserves it", "409")
@without("numbers-free")
def test_reserved_numbers_go_to_nobody_else_until_the_invitation_ends(world, fresh):
    site, link = world.cloud, Link(fresh, uses=2).send()
    refused(invite(fresh, site, "ann", number=3), 409, "reserved")
    refused(Link(fresh, first=3).put(site), 409, "reserved")
    refused(Link(fresh, first=4, uses=3).put(site), 409, "at most 5 members")
    assert ok(fresh.owner.ask(site, "GET", f"{fresh.path}/invitations"))["next_number"] == 4
    assert ok(invite(fresh, site, "ann"))["number"] == 4
    link.join(2)
    ok(fresh.owner.ask(site, "DELETE", link.path))
    refused(Link(fresh, first=2).put(site), 409, "is, or was, another member's")
    assert ok(invite(fresh, site, "bob", number=3))["number"] == 3


def test_an_invitation_can_be_repeated_and_not_changed(world, fresh):
    link = Link(fresh).send()
    assert link.put(world.cloud).status_code == 200
    for change in {"uses": 2}, {"first": 3}, {"digest": "0" * 64}:
        refused(link.put(world.cloud, **change), 409, "another invitation")


def test_a_join_that_is_cut_off_burns_no_place(world, fresh):
    link = Link(fresh).send()
    lost, half = Guest(link, 2, "lost"), Guest(link, 2, "half")
    for site in world.sites:
        ok(lost.claim(site))
    ok(half.claim(world.generator))
    for site in world.sites:
        assert [ok(link.places(site))[part] for part in ("free", "held")] == [[], [2]]
    guest = link.join(2)
    for site in world.sites:
        assert [member["guest_name"] for member in members(fresh, site)] == ["Ada"]
        refused(lost.enter(site), 401)
        assert guest.claim(site).status_code == 200  # though the invitation is used up


def test_guests_are_led_to_places_that_nobody_has_just_claimed(world, bank):
    site, link = world.cloud, Link(bank, uses=5000).send()
    link.join(2), link.join(4)
    mover = Guest(link, 3)
    ok(mover.claim(site))
    mover.number = 5
    ok(mover.claim(site))
    places = ok(link.places(site))
    assert (places["free"], places["held"]) == ([3, *range(6, 105)], [5])
    world.now += timedelta(seconds=guests.CLAIM_SECONDS)
    assert ok(link.places(site))["free"][:3] == [3, 5, 6]


@attack("Joining by a claim after the invitation's end", "its status is reread", "401, 410")
@without("invitation-open", 2, case="expired")
@pytest.mark.parametrize("end", ["used-up", "expired", "revoked"])
def test_an_invitation_that_has_ended_says_how(world, fresh, end):
    site, link = world.cloud, Link(fresh, seconds=60).send()
    early = Guest(link, 2)
    ok(early.claim(site))
    if end == "used-up":
        link.join(2)
    elif end == "expired":
        world.now += timedelta(seconds=60)
    else:
        ok(fresh.owner.ask(site, "DELETE", link.path))
    for answer in link.places(site), Guest(link, 2).claim(site):
        assert refused(answer, 410)["type"] == f"urn:partialgc:invitation-{end}"
    refused(early.enter(site), 401)
    (listed,) = ok(fresh.owner.ask(site, "GET", f"{fresh.path}/invitations"))["results"]
    assert (listed["status"], listed["joined"]) == (end, end == "used-up")


def test_nobody_joins_a_computation_that_has_ended(world, fresh):
    site, link = world.cloud, Link(fresh, uses=2).send()
    early = Guest(link, 2)
    ok(early.claim(site))
    site.call(computations.close, fresh.id)
    refused(Guest(link, 3).claim(site), 409, "closed")
    refused(early.enter(site), 401)


@attack("A guest gives a token with an account's prefix", "prefixes are unique", "400")
@without("token-unused", put="True")
def test_a_guest_cannot_take_over_a_token_or_give_a_weak_or_unstorable_one(world, fresh):
    site, guest = world.cloud, Guest(Link(fresh).send(), 2)
    for token in fresh.owner.tokens[site][:-64] + "0" * 64, fresh.owner.tokens[site], "pgc_short":
        guest.tokens[site] = token
        refused(guest.claim(site), 400)
    for name in "", "a\0b", "x" * 201:
        refused(Guest(guest.link, 2, name).claim(site), 400, "name")


def test_a_guest_can_be_removed_and_goes_with_its_computation(world, fresh):
    site, link = world.cloud, Link(fresh, uses=2).send()
    removed, other = link.join(2), link.join(3)
    ok(fresh.owner.ask(site, "DELETE", f"{fresh.path}/members/{removed.name}"))
    ok(removed.claim(site))
    refused(removed.enter(site), 404)
    ok(fresh.owner.ask(site, "DELETE", fresh.path))
    refused(other.enter(site), 401)
    refused(link.places(site), 404)
    with site.bound():
        assert set(User.objects.values_list("username", flat=True)) == {"host", "operator"}
