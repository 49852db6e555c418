"""No site alone picks a member's number, or hides a member."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from partialgc import InvalidValue, Refused, Unreachable, Untrusted
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import either_site_lies

NAMES = "ann", "bob", "cy", "di"


@pytest.fixture(scope="module", autouse=True)
def _users(sites):
    for name in NAMES:
        sites.tokens(name)


def puts(relay):
    return [json.loads(it.body) for it in relay.seen if it.method == "PUT"]


def cut_short(relayed, name):
    """An invitation that reaches the generator alone."""
    relayed.cloud.answer(503, b"", when=lambda it: it.method == "PUT")
    with pytest.raises(Unreachable):
        relayed.tally.invite(name)
    relayed.cloud.pass_all()


def test_the_client_names_the_number_to_both_sites(relayed):
    assert [relayed.tally.invite("ann"), relayed.tally.invite("bob", 9)] == [3, 9]
    assert puts(relayed.generator) == puts(relayed.cloud) == [{"number": 3}, {"number": 9}]
    assert [relayed.tally.invite(name) for name in ("ann", "bob", "cy")] == [3, 9, 10]


@attack(
    "A site answers an invitation with another number or name",
    "the owner's client names both, and compares",
    "`Untrusted`",
)
@without("added-as-asked")
@either_site_lies
@pytest.mark.parametrize("lie", [{"number": 4}, {"name": "bob"}])
def test_any_other_answer_is_an_error(relayed, liar, lie):
    getattr(relayed, liar).rewrite(lambda it: it.method == "PUT", lambda member: member | lie)
    with pytest.raises(Untrusted, match="was to make 'ann' member 3"):
        relayed.tally.invite("ann")
    assert len(puts(relayed.cloud)) == (liar == "cloud")


@attack(
    "A site offers a number that was another's, or skips one",
    "both sites must offer the same",
    "`Untrusted`, with nothing sent",
)
@without("same-next-number", put="True")
@without("skipped-are-ours", 2)
@either_site_lies
@pytest.mark.parametrize("number", [2, 4], ids=["was another's", "skips one"])
def test_one_site_cannot_steer_the_number(relayed, impatient, liar, number):
    relayed.tally.remove("guest")
    getattr(relayed, liar).rewrite(lambda it: True, lambda page: page | {"number_for": number})
    with pytest.raises(Untrusted, match="disagree on the number for 'ann'"):
        relayed.tally.invite("ann")
    assert puts(relayed.generator) == puts(relayed.cloud) == []


def test_a_number_is_one_members_for_good(computation):
    computation.remove("guest")
    with pytest.raises(Refused, match="another member's"):
        computation.invite("ann", 2)
    assert [computation.invite("ann"), computation.invite("guest")] == [3, 2]


def test_concurrent_invitations_get_a_number_each(host, computation):
    views = [host.open(computation.id, allow_weak=True) for _ in NAMES]
    with ThreadPoolExecutor(len(NAMES)) as pool:
        numbers = list(pool.map(lambda view, name: view.invite(name), views, NAMES))
    assert sorted(numbers) == [3, 4, 5, 6]
    assert computation.members() == {"host": 1, "guest": 2} | dict(zip(NAMES, numbers, strict=True))


def test_an_invitation_that_loses_its_number_takes_the_next(relayed, computation):
    def let_bob_in_first(exchange, forward):
        if exchange.method == "PUT":
            computation.invite("bob")
        return forward()

    relayed.generator.meddle = let_bob_in_first
    assert relayed.tally.invite("ann") == 4


def test_an_invitation_that_was_cut_short_keeps_its_number(relayed):
    cut_short(relayed, "ann")
    assert [relayed.tally.invite("bob"), relayed.tally.invite("ann")] == [4, 3]


def test_another_process_repeats_it_or_names_the_next_number(relayed, computation, impatient):
    cut_short(relayed, "ann")
    assert computation.invite("ann") == 3
    cut_short(relayed, "bob")
    with pytest.raises(Untrusted, match="generator says 5, and the cloud 4"):
        computation.invite("cy")
    assert [computation.invite("cy", 5), computation.invite("di")] == [5, 6]


@pytest.mark.parametrize("number", [None, 3])
def test_a_user_whom_the_cloud_lacks_spends_no_number(relayed, number):
    relayed.cloud.answer(400, b'{"type": "urn:partialgc:invalid"}')
    with pytest.raises(Refused):
        relayed.tally.invite("ann", number)
    assert puts(relayed.generator) == []


def test_sites_of_the_first_release_still_take_invitations(relayed):
    for relay in relayed.generator, relayed.cloud:
        relay.rewrite(lambda it: it.method == "GET", lambda page: page | {"number_for": None})
    assert [relayed.tally.invite("ann"), relayed.tally.invite("guest")] == [3, 2]


def test_where_such_sites_refuse_the_next_number_the_error_says_to_name_one(relayed):
    relayed.tally.remove("guest")
    for relay in relayed.generator, relayed.cloud:
        relay.rewrite(lambda it: it.method == "GET", lambda page: page | {"number_for": None})
    with pytest.raises(Refused, match="name the number yourself"):
        relayed.tally.invite("ann")
    assert relayed.tally.invite("ann", 3) == 3


def test_a_bad_number_is_named_before_anything_is_sent(relayed):
    for number in (0, -1, 1 << 40, True, "3", 3.0):
        with pytest.raises(InvalidValue, match="whole number"):
            relayed.tally.invite("ann", number)
    assert relayed.generator.seen == relayed.cloud.seen == []


@attack("A site hides a member", "both lists must be the same", "`Untrusted`")
@without("same-members")
@either_site_lies
def test_a_member_whom_one_site_hides_shows(relayed, impatient, liar):
    getattr(relayed, liar).rewrite_lists(lambda members: members[:1])
    with pytest.raises(Untrusted, match=f"only the (?!{liar})\\w+ lists 'guest' as 2"):
        relayed.tally.members()


@pytest.mark.parametrize(("repair", "left"), [("invite", {"ann": 3}), ("remove", {})])
def test_the_owner_repairs_a_disagreement(relayed, computation, impatient, repair, left):
    cut_short(relayed, "ann")
    with pytest.raises(Untrusted, match="only the generator lists 'ann' as 3"):
        computation.members()
    getattr(computation, repair)("ann")
    assert computation.members() == {"host": 1, "guest": 2, **left}


def test_a_proxys_404_is_no_removal(relayed):
    relayed.cloud.answer(404, b"<html>")
    with pytest.raises(Refused, match="not answer as a PartialGC site"):
        relayed.tally.remove("guest")
