"""Either site stops at every durable step, and every peer call is lost or doubled."""

import random
from contextlib import suppress

import pytest

from tests.sites import programs
from tests.sites.people import Person, ok
from tests.sites.world import Crash
from workers import sweep


class Account:
    """Runs sessions under faults, and holds the sites to what they tell the evaluator."""

    def __init__(self, shared, total=0, patience=30):
        self.patience = patience
        self.shared, self.world = shared, shared.world
        self.total, self.version = total, shared.versions[0]
        self.outputs = []

    def session(self, faults):
        """One session that uses a queued input, state, and both outputs. Whether it counted."""
        shared, world = self.shared, self.world
        with world.generator.bound():
            has_bonus = shared.row(world.generator).inputs.filter(live=True).exists()
        if not has_bonus:
            shared.give(queued=True, bonus=self.version + 1)
            world.drain()
        submission = shared.prepare("add_bonus")
        faults()
        for site in world.sites:
            self._put_until_answered(submission, site)
        world.settle(self.patience)
        self._heal()
        return self._check(submission)

    def _put_until_answered(self, submission, site):
        while True:
            with suppress(Crash):
                return ok(submission.put(site))

    def _heal(self):
        self.world.on_call = lambda verb, deliver: deliver()
        for site in self.world.sites:
            site.on_step = None

    def _check(self, submission):
        shared = self.shared
        assert submission.statuses in [("succeeded",) * 2, ("failed",) * 2]
        counted = submission.statuses[0] == "succeeded"
        if counted:
            self.version += 1
            self.total += self.version
            self.outputs.append({"total": self.total})
            assert submission.output() == {"total": self.total}
        assert shared.statuses == ("active", "active")
        assert shared.versions == (self.version, self.version)
        assert shared.generator_outputs() == self.outputs
        return counted

    def close(self):
        assert self.shared.run("report")["total"] == self.total
        self.world.tick(2 * 3600)
        for site in self.world.sites:
            with site.bound():
                sweep.delete_orphans()
                rows = self.shared.row(site).labels
                assert {f"labels/{path.name}" for path in site.blobs()} == {
                    row.blob for row in rows.filter(held_by=None)
                }


def moments(site, account):
    """Each (step, "before" or "after", how many such came earlier) of a session at `site`."""
    seen = []
    assert account.session(lambda: setattr(site, "on_step", lambda *step: seen.append(step)))
    return [(*step, seen[:index].count(step)) for index, step in enumerate(seen)]


def counts_despite_a_crash(site, account, moment):
    seen, lives = [], site.life

    def on_step(*step):
        seen.append(step)
        if (*step, seen.count(step) - 1) == moment:
            site.crash()

    counted = account.session(lambda: setattr(site, "on_step", on_step))
    assert site.life == lives + 1, f"the site never came to {moment}"
    return counted


@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_a_session_counts_once_or_not_at_all_wherever_a_site_stops(world, ledger, role):
    site, account = getattr(world, role), Account(ledger, total=100)
    assert account.session(lambda: None)
    everywhere = moments(site, account)
    assert {"commit", "write a row", "save a blob", "delete a blob"} < {m[0] for m in everywhere}
    assert {counts_despite_a_crash(site, account, m) for m in everywhere} == {True, False}
    account.close()


@pytest.mark.slow
@pytest.mark.parametrize("role", ["generator", "cloud"])
def test_the_set_up_survives_a_stop_anywhere(world, role):
    site, host = getattr(world, role), Person(world, "host")
    for moment in moments(site, Account(host.create(programs.ledger()))):
        account = Account(host.create(programs.ledger()))
        counts_despite_a_crash(site, account, moment)
        assert account.session(lambda: None)


def lose_request(deliver):
    raise ConnectionError("lost")


def lose_reply(deliver):
    deliver()
    raise ConnectionError("lost")


def double(deliver):
    deliver()
    return deliver()


@pytest.mark.parametrize("fault", [lose_request, lose_reply, double])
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
def test_sessions_that_wait_aside_end_rightly_when_a_call_goes_wrong(world, ledger, verb, fault):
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


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]
)
def test_the_sites_agree_after_seeded_storms_of_faults(world, fresh, seed):
    rng, account = random.Random(seed), Account(fresh, patience=90)
    for _ in range(15):
        account.session(lambda: chaos(world, rng, [True] * 4))
    assert account.version > 0
    account.close()
