"""Invitations and guests, on real sites."""

import hashlib
import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from uuid import UUID

import pytest

import partialgc
from partialgc import Error, InvalidValue, Refused, Unreachable, Untrusted, connect
from partialgc.client import guests
from partialgc.client.members import joining
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import Both
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import HangUp, each, either_site_lies, tally

CONFLICT = 409, b'{"type": "urn:partialgc:conflict"}'


@pytest.fixture
def join():
    """For the weak tally. Closes its guests."""
    made = []

    def join(invitation, name, **options):
        made.append(partialgc.join(invitation, name, allow_weak=True, **options))
        return made[-1]

    yield join
    for guest in made:
        guest.close()


def is_places(exchange):
    return exchange.path.endswith("/places")


def is_claim(exchange):
    return "/places/" in exchange.path


def is_first_use(exchange):
    return exchange.path == "site" and "Authorization" in exchange.headers


def cut(relayed, step, heard):
    """From that request on, nothing is answered. The site acts on it only if it is `heard`."""
    count = itertools.count()

    def meddle(exchange, forward):
        if (at := next(count)) < step:
            return forward()
        if at == step and heard:
            forward()
        raise HangUp

    relayed.generator.meddle = relayed.cloud.meddle = meddle


def mend(relayed):
    relayed.generator.pass_all()
    relayed.cloud.pass_all()


def half_join(relayed, join, name, **options):
    """Leaves a member at the generator alone."""
    invitation = relayed.tally.invitation()
    relayed.cloud.answer(502, b"", when=is_first_use)
    with pytest.raises(Unreachable):
        join(invitation, name, **options)
    mend(relayed)
    return invitation


@pytest.mark.medium
@pytest.mark.parametrize("engine", ["cut-and-choose", "authenticated"])
def test_a_guest_joins_runs_and_comes_back(host, engine, path):
    made = host.create(tally, engine=engine, label="Año \x1b[2J\n<b>")
    with partialgc.join(made.invitation(), "Ada", expect=tally) as guest:
        assert (guest.id, guest.member, guest.label) == (made.id, 2, "Año \x1b[2J\n<b>")
        guest.submit("add", amount=7).save(path)
        assert "pgc" not in repr(guest)
    with pytest.raises(Error, match="closed"):
        guest.members()
    with connect(guest.credentials) as again:
        assert again.load_ticket(path).result() == {}
        assert again.members() == {"host": 1, "Ada": 2}
        with pytest.raises(Refused, match="owner"):
            again.invitation()
    assert made.run("report") == {"total": 7}
    made.remove("Ada")
    with pytest.raises(Refused, match="not a member"):
        connect(guest.credentials)


def test_each_site_sees_only_its_own_secret_and_token(relayed, join):
    text = relayed.tally.invitation()
    secrets, made = Invitation.from_text(text).secrets, Both(relayed.generator, relayed.cloud)
    for relay, secret in zip(made, secrets, strict=True):
        (body,) = (json.loads(it.body) for it in relay.seen if it.method == "PUT")
        digest = hashlib.sha256(secret.hex().encode()).hexdigest()
        assert body == {"digest": digest, "first": 3, "uses": 1, "seconds": 604_800}
    tokens = Credentials.from_text(join(text, "Ada").credentials).tokens
    for role, other in itertools.permutations(range(2)):
        seen = str([(it.target, it.body, it.headers) for it in made[role].seen])
        assert [it in seen for it in (secrets[role].hex(), tokens[role])] == [True, True]
        assert [it in seen for it in (secrets[other].hex(), tokens[other])] == [False, False]


@pytest.mark.slow
def test_an_invitation_says_how_it_ended(computation, join):
    expired = computation.invitation(seconds=1)
    used, *revoked = (computation.invitation() for _ in range(4))
    join(used, "Ada")
    records = computation.invitations()
    for form in revoked[0], records[3], str(records[4].id):
        computation.revoke(form)
    while computation.invitations()[0].status == "open":
        time.sleep(0.1)
    assert [(it.status, it.joined) for it in computation.invitations()] == [
        ("expired", 0),
        ("used-up", 1),
        *[("revoked", 0)] * 3,
    ]
    for text, how in (expired, "expired"), (used, "used up"), (revoked[0], "revoked"):
        with pytest.raises(Refused, match=how) as caught:
            join(text, "Ada")
        assert caught.value.code == f"invitation-{how.replace(' ', '-')}"


def test_bad_arguments_are_named_before_anything_is_sent(relayed, computation, join):
    text = relayed.tally.invitation()
    relayed.generator.seen.clear()
    for bad in {"uses": 0}, {"uses": True}, {"seconds": 1.5}, {"seconds": 1 << 40}, {"first": 1}:
        with pytest.raises(InvalidValue, match=next(iter(bad))):
            relayed.tally.invitation(**bad)
    for name in "", "x" * 201, None, "a\0", "\ud800":
        with pytest.raises(InvalidValue, match="a guest's name"):
            join(text, name)
    other = replace(Invitation.from_text(text), computation=Invitation.from_text(text).id)
    with pytest.raises(InvalidValue, match="another computation"):
        relayed.tally.revoke(other.to_text())
    assert relayed.generator.seen == []


@pytest.mark.medium
def test_a_blank_name_is_refused_and_invisible_characters_pass_for_nobody(computation, join):
    text = computation.invitation(uses=3)
    with pytest.raises(InvalidValue, match="needs a visible character"):
        join(text, "\u200b")
    for name in "ho\u200dst", "Ada", "\u202eadA":
        join(text, name)
    assert list(computation.members())[2:] == ["ho\u200dst (3)", "Ada", "\u202eadA (5)"]


@pytest.mark.medium
def test_names_stay_text_and_are_told_apart(computation, join):
    odd = " ../\x1b[2J\u202e'; -- <b>\n" + "😀" * 179
    text = computation.invitation(uses=5)
    for name in odd, "guest", "Ada", "Ada (7)", "Ada":
        join(text, name)
    listed = {"host": 1, "guest": 2, odd: 3, "guest (4)": 4, "Ada": 5, "Ada (7)": 6}
    assert computation.members() == listed | {"Ada (7) (7)": 7}
    for who in odd, "guest (4)", 7, "Ada":
        computation.remove(who)
    assert computation.members() == {"host": 1, "guest": 2, "Ada (7)": 6}
    with pytest.raises(Refused, match="not a member"):
        computation.remove(odd)


@pytest.mark.slow
def test_more_guests_than_places_join_at_once(computation, join):
    text = computation.invitation(uses=5)

    def attempt(name):
        try:
            return join(text, name).member
        except Refused as refusal:
            return refusal.code

    with ThreadPoolExecutor(8) as pool:
        ends = dict(zip("abcdefgh", pool.map(attempt, "abcdefgh"), strict=True))
    assert sorted(map(str, ends.values())) == [*"34567", *["invitation-used-up"] * 3]
    joined = {name: end for name, end in ends.items() if isinstance(end, int)}
    assert computation.members() == {"host": 1, "guest": 2} | joined


@pytest.mark.slow
def test_invitations_made_at_once_get_numbers_of_their_own(host, computation):
    views = [host.open(computation.id, allow_weak=True) for _ in range(3)] * 2
    with ThreadPoolExecutor(len(views)) as pool:
        texts = list(pool.map(lambda view: view.invitation(uses=2), views))
    assert sorted(n for it in texts for n in Invitation.from_text(it).numbers) == [*range(3, 15)]


@pytest.mark.slow
@pytest.mark.parametrize("heard", [False, True])
def test_a_failure_at_the_cloud_leaves_nothing_reserved(relayed, computation, heard):
    def fail(exchange, forward):
        if exchange.method != "PUT":
            return forward()
        if heard:
            forward()
        return 502, b""

    relayed.cloud.meddle = fail
    with pytest.raises(Unreachable):
        relayed.tally.invitation(uses=9)
    assert Invitation.from_text(computation.invitation()).numbers == range(3, 4)


@pytest.mark.slow
def test_what_could_not_be_undone_is_listed_and_undone_later(relayed, computation):
    cut(relayed, 2, heard=True)
    with pytest.raises(Unreachable):
        relayed.tally.invitation(uses=9)
    mend(relayed)
    assert [(it.uses, it.status) for it in computation.invitations()] == [(9, "open")]
    assert Invitation.from_text(relayed.tally.invitation()).numbers == range(3, 4)
    assert [it.uses for it in computation.invitations()] == [1]


@pytest.mark.slow
@pytest.mark.parametrize("heard", [False, True])
def test_a_join_that_is_cut_anywhere_is_repeated_and_burns_no_place(relayed, join, heard):
    for step in range(4, 11):  # from the choice of a number to the checks of `open`
        text = relayed.tally.invitation()
        cut(relayed, step, heard)
        with pytest.raises(Unreachable):
            join(text, f"g{step}")
        mend(relayed)
        assert join(text, f"g{step}").member == step - 1
    assert list(relayed.tally.members().values()) == [*range(1, 10)]


@pytest.mark.medium
def test_another_process_goes_on_from_the_credentials_file(relayed, join, tmp_path):
    file = tmp_path / "ada"
    text = half_join(relayed, join, "Ada", credentials_file=file)
    assert (Invitation.from_text(text), "Ada") not in guests._interrupted.values()
    assert join(text, "Ada", credentials_file=file).credentials == file.read_text().strip()
    assert file.stat().st_mode & 0o777 == 0o600
    with pytest.raises(InvalidValue, match="another invitation"):
        join(relayed.tally.invitation(), "Ada", credentials_file=file)


@attack(
    "A site disowns a guest who joins again, to have its credentials replaced",
    "credentials that the generator has admitted are never replaced",
    "`Untrusted`",
)
@without("join-stays-admitted", case="cloud")
@pytest.mark.slow
@pytest.mark.parametrize("liar", ["generator", "cloud", "first use"])
def test_no_site_can_make_a_guest_who_has_joined_start_again(relayed, join, tmp_path, liar):
    text, file = relayed.tally.invitation(uses=2), tmp_path / "ada"
    credentials = join(text, "Ada", credentials_file=file).credentials
    if liar == "first use":
        relayed.generator.answer(401, b"", when=is_first_use)
    else:
        getattr(relayed, liar).answer(*CONFLICT, when=lambda it: it.path.endswith("/places/3"))
    with pytest.raises(Untrusted, match="disowns guest 3"):
        join(text, "Ada", credentials_file=file)
    mend(relayed)
    assert file.read_text().strip() == credentials
    assert relayed.tally.members() == {"host": 1, "guest": 2, "Ada": 3}


def test_credentials_that_were_never_admitted_do_not_connect():
    mine = Credentials(UUID(int=1), 2, Both("g", "c"), Both("a", "b"), admitted=False)
    with pytest.raises(InvalidValue, match="join again"):
        connect(mine.to_text())


@pytest.mark.slow
def test_a_place_that_was_only_claimed_goes_to_the_next_guest(relayed, join, impatient):
    text = relayed.tally.invitation()
    relayed.generator.answer(502, b"", when=is_first_use)
    with pytest.raises(Unreachable):
        join(text, "Ada")
    mend(relayed)
    assert join(text, "Bob").member == 3
    with pytest.raises(Refused, match="used up"):
        join(text, "Ada")


@pytest.mark.slow
def test_an_offer_that_is_empty_because_the_last_place_went_is_no_lie(relayed, computation, join):
    text, reads = relayed.tally.invitation(), itertools.count()

    def end_it_meanwhile(places):
        if next(reads):  # the first is for the definition
            computation.revoke(text)
        return places | {"free": []}

    relayed.generator.rewrite(is_places, end_it_meanwhile)
    with pytest.raises(Refused, match="revoked"):
        join(text, "Ada")


@pytest.mark.slow
def test_the_owner_removes_a_guest_who_got_only_halfway(relayed, join, impatient):
    half_join(relayed, join, "Ada")
    with pytest.raises(Untrusted, match="only the generator lists 'Ada' as 3"):
        relayed.tally.members()
    relayed.tally.remove("Ada")
    assert relayed.tally.members() == {"host": 1, "guest": 2}


@pytest.mark.slow
def test_members_are_listed_while_guests_keep_joining(relayed, computation, join):
    text = computation.invitation(uses=9)

    def let_one_in_first(exchange, forward):
        join(text, "late")
        return forward()

    relayed.cloud.meddle = let_one_in_first
    assert relayed.tally.members() == {"host": 1, "guest": 2, "late": 3}


@attack(
    "An invitation leads to a weak or unexpected computation",
    "the checks of `open`, before any claim",
    "`Untrusted`, with no number taken",
)
@without("join-strength")
@without("join-application")
@pytest.mark.parametrize("options", [{}, {"allow_weak": True, "expect": "0" * 64}])
def test_a_weak_or_unexpected_computation_takes_no_place(relayed, options):
    with pytest.raises(Untrusted, match=r"bits of security|not the expected"):
        partialgc.join(relayed.tally.invitation(), "Ada", **options)
    assert not any(map(is_claim, relayed.generator.seen))


def test_sites_of_the_first_release_say_that_they_lack_guests(relayed):
    old = b'{"type": "urn:partialgc:not-found", "detail": "there is no such route"}'
    relayed.cloud.answer(404, old)
    with pytest.raises(Refused, match="older release"):
        relayed.tally.invitation()


@attack(
    "A site offers other numbers for an invitation", "both sites must offer the same", "`Untrusted`"
)
@without("invitation-numbers", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_one_site_cannot_steer_an_invitations_numbers(relayed, impatient, liar):
    getattr(relayed, liar).rewrite(lambda it: True, lambda page: page | {"next_number": 9})
    with pytest.raises(Untrusted, match="disagree on the next free number"):
        relayed.tally.invitation()
    assert Invitation.from_text(relayed.tally.invitation(first=5)).numbers == range(5, 6)


@attack(
    "A site reserves other numbers than it was told",
    "the owner's client compares the answer",
    "`Untrusted`, and it is revoked",
)
@without("reserved-as-asked", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_an_invitation_for_other_numbers_is_undone(relayed, liar):
    getattr(relayed, liar).rewrite(lambda it: it.method == "PUT", lambda it: it | {"first": 4})
    with pytest.raises(Untrusted, match="another invitation"):
        relayed.tally.invitation()
    assert "open" not in [it.status for it in relayed.tally.invitations()]


@attack(
    "A site hides an open invitation, or calls it revoked",
    "one site's record is enough",
    "it is listed as open",
)
@without("open-at-either", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_one_site_cannot_hide_an_open_invitation(relayed, liar):
    relayed.tally.invitation()
    for lie in lambda records: [], each(status="revoked"):
        getattr(relayed, liar).rewrite_lists(lie)
        assert [it.status for it in relayed.tally.invitations()] == ["open"]


@attack(
    "A site shows a guest another computation",
    "both sites must give one definition",
    "`Untrusted`, with no number taken",
)
@without("join-same-terms", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_one_site_cannot_show_a_guest_another_computation(relayed, join, impatient, liar):
    text = relayed.tally.invitation()
    getattr(relayed, liar).rewrite(is_places, lambda it: it | {"circuits": 128})
    with pytest.raises(Untrusted, match="disagree on the computation"):
        join(text, "Ada")
    assert not any(map(is_claim, relayed.generator.seen))


@attack(
    "An invitation names two sites that are not paired",
    "each site must be the other's peer",
    "`Untrusted`, with no secret sent",
)
@without("join-pairing")
@pytest.mark.slow
def test_a_guest_gives_unpaired_sites_nothing(relayed, join):
    text = relayed.tally.invitation()
    relayed.cloud.rewrite(lambda it: it.path == "site", lambda it: it | {"peer": "another"})
    with pytest.raises(Untrusted, match="not paired"):
        join(text, "Ada")
    assert not any(map(is_claim, relayed.generator.seen))


@attack(
    "The generator offers a number that was not reserved",
    "the invitation's text has the range",
    "`Untrusted`",
)
@without("join-number-range", "it in self._invitation.numbers", "True")
@pytest.mark.slow
def test_the_generator_cannot_offer_a_number_outside_the_invitation(relayed, join):
    text = relayed.tally.invitation()
    relayed.generator.rewrite(is_places, lambda it: it | {"free": [2, 4]})
    with pytest.raises(Untrusted, match="offers none of its numbers"):
        join(text, "Ada")


@attack(
    "A site gives a guest another number than it claimed",
    "the guest compares each answer",
    "`Untrusted`",
)
@without("join-claim-number", case="claim-cloud")
@without("join-same-user", case="use-cloud")
@pytest.mark.slow
@either_site_lies
@pytest.mark.parametrize("when", [is_claim, is_first_use], ids=["claim", "use"])
def test_a_guest_takes_no_other_number_than_it_claimed(relayed, join, liar, when):
    text = relayed.tally.invitation()
    getattr(relayed, liar).rewrite(when, lambda it: it | {"number": 4, "user": "host"})
    with pytest.raises(Untrusted, match="another number" if when is is_claim else "takes guest 3"):
        join(text, "Ada")


@attack(
    "A site gives a returning guest another number",
    "the credentials hold the number",
    "`Untrusted`",
)
@without("credentials-number")
@pytest.mark.slow
def test_credentials_are_held_against_their_number(computation, join):
    mine = Credentials.from_text(join(computation.invitation(), "Ada").credentials)
    with pytest.raises(Untrusted, match="for another member"):
        connect(replace(mine, number=4).to_text(), allow_weak=True)


@attack(
    "The cloud refuses every claim, to use up numbers at the generator",
    "no token is used before both claims stand",
    "`Untrusted`",
)
@pytest.mark.slow
def test_a_cloud_that_refuses_every_number_burns_none(relayed, join, impatient):
    text = relayed.tally.invitation(uses=2)
    relayed.cloud.answer(*CONFLICT, when=is_claim)
    with pytest.raises(Untrusted, match="offers none of its numbers"):
        join(text, "Ada")
    assert relayed.tally.members() == {"host": 1, "guest": 2}


@pytest.mark.slow
def test_a_site_that_never_admits_a_guest_does_not_keep_it_for_ever(relayed, join, monkeypatch):
    monkeypatch.setattr(joining, "JOIN_SECONDS", 0)
    text = relayed.tally.invitation(uses=2)
    for relay in relayed.generator, relayed.cloud:
        mend(relayed)
        relay.answer(401, b"", when=is_first_use)
        with pytest.raises(Unreachable, match="no claim held"):
            join(text, relay.url)


@attack(
    "A site swaps two guests' names, to have the wrong one removed",
    "each site's own list names whom it removes",
    "`Untrusted`",
)
@without("remove-unambiguous", case="cloud")
@pytest.mark.slow
@either_site_lies
def test_one_site_cannot_pick_whom_the_owner_removes(relayed, computation, join, liar):
    text = computation.invitation(uses=2)
    for name in "Ada", "Bob":
        join(text, name)

    def swap(members):
        members[2]["guest_name"], members[3]["guest_name"] = "Bob", "Ada"
        return members

    getattr(relayed, liar).rewrite_lists(swap)
    with pytest.raises(Untrusted, match="remove them by number"):
        relayed.tally.remove("Ada")
    relayed.tally.remove(3)
    assert computation.members() == {"host": 1, "guest": 2, "Bob": 4}
