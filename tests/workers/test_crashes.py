"""Either site stops at every durable step, and every peer call is lost or doubled."""

import random
from contextlib import suppress

import pytest

from partialgc_protocol.evaluator.parameters import ENGINES
from tests.support import programs
from tests.support.accounts import Account, counts_despite_a_crash, moments
from tests.support.engines import both_engines, both_engines_at_length, both_engines_slowly
from tests.support.people import Person, ok


@pytest.mark.medium
@both_engines_slowly
def test_a_session_counts_once_or_not_at_all_wherever_a_site_stops(world, ledger, site):
    account = Account(ledger, total=100)
    assert account.session(lambda: None)
    everywhere = moments(site, account)
    assert {"commit", "write a row", "save a blob", "delete a blob"} < {m[0] for m in everywhere}
    assert {counts_despite_a_crash(site, account, m) for m in everywhere} == {True, False}
    account.close()


@pytest.mark.slow
@both_engines_slowly
@pytest.mark.longest
def test_the_set_up_survives_a_stop_anywhere(world, site, engine):
    host = Person(world, "host")

    def new_account():
        return Account(host.create(programs.ledger(), engine=engine))

    # The sites' very first session also asks for the link's version, which no later one does.
    assert new_account().session(lambda: None)
    for moment in moments(site, new_account()):
        account = new_account()
        counts_despite_a_crash(site, account, moment)
        assert account.session(lambda: None)


@both_engines_at_length
def test_rows_are_saved_all_or_none_wherever_a_site_stops(world, site, engine):
    account = Account(Person(world, "host").create(programs.ledger_in_rows(), engine=engine))
    assert account.session(lambda: None)
    commits = [moment for moment in moments(site, account) if moment[0] == "commit"]
    assert {counts_despite_a_crash(site, account, m) for m in commits} == {True, False}
    account.close()


def lose_request(deliver):
    raise ConnectionError("lost")


def lose_reply(deliver):
    deliver()
    raise ConnectionError("lost")


def double(deliver):
    deliver()
    return deliver()


@pytest.mark.parametrize("fault", [lose_request, lose_reply, double])
@both_engines_slowly
def test_a_session_still_counts_once_when_any_peer_call_goes_wrong(world, ledger, fault):
    account, spoiled = Account(ledger, total=100), []
    for verb in ("start", "commit", "output"):

        def on_call(called, deliver, verb=verb):
            if called != verb or verb in spoiled:
                return deliver()
            spoiled.append(verb)
            return fault(deliver)

        account.session(lambda on_call=on_call: setattr(world, "on_call", on_call))
    assert spoiled == ["start", "commit", "output"]
    assert account.version >= 3
    account.close()


@pytest.mark.parametrize("fault", [lose_request, lose_reply, double])
@pytest.mark.parametrize("verb", ["wake", "ready", "discard"])
def test_postponed_sessions_end_rightly_when_a_call_goes_wrong(world, ledger, verb, fault):
    kept, dropped = ledger.submit("add_bonus"), ledger.submit("add_bonus")
    world.drain()
    faults = [fault]
    world.on_call = lambda called, deliver: (
        faults.pop()(deliver) if faults and called == verb else deliver()
    )
    ok(dropped.by.ask(world.cloud, "DELETE", dropped.path))
    ledger.give(bonus=5)
    world.settle()
    assert not faults
    assert kept.output() == {"total": 105}
    assert dropped.statuses == ("cancelled", "cancelled")


def chaos(world, rng, budget):
    """A few crashes and bad calls, with lost requests turning up later."""
    late = []

    def strikes(chance):
        return bool(budget) and rng.random() < chance and budget.pop()

    def on_call(verb, deliver):
        if late and rng.random() < 0.5:
            with suppress(ConnectionError):
                late.pop()()
        if not strikes(0.3):
            return deliver()
        late.append(deliver)
        return rng.choice([lose_request, lose_reply, double])(deliver)

    world.on_call = on_call
    for site in world.sites:
        site.on_step = lambda name, moment, site=site: strikes(0.03) and site.crash()


@pytest.mark.medium
@pytest.mark.parametrize(
    ("seed", "engine"),
    [
        (0, ENGINES[0]),
        *(pytest.param(k, ENGINES[k % 2], marks=pytest.mark.slow) for k in range(1, 8)),
    ],
)
def test_the_sites_agree_after_seeded_storms_of_faults(world, fresh, seed):
    rng, account = random.Random(seed), Account(fresh, patience=90)
    for _ in range(15):
        account.session(lambda: chaos(world, rng, [True] * 4))
    assert account.version > 0
    account.close()


@pytest.mark.slow
@pytest.mark.longest
@both_engines
def test_the_sites_agree_on_their_rows_after_a_storm_of_faults(world, engine):
    shared = Person(world, "host").create(programs.ledger_in_rows(), engine=engine)
    rng, account = random.Random(engine), Account(shared, patience=90)
    counted = {account.session(lambda: chaos(world, rng, [True] * 4)) for _ in range(8)}
    assert True in counted
    account.close()
