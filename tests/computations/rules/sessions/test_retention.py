"""Pruning, and a user's quotas."""

from datetime import timedelta
from uuid import uuid4

import pytest

from computations.models import Application, Session
from tests.mutations.marks import attack, without
from tests.support import cheats, programs
from tests.support.answers import as_documented, refused
from tests.support.guests import Link
from tests.support.people import Person, ok
from tests.support.programs import till
from tests.support.races import pending
from tests.support.upgrades import Proposal
from workers import sweep

DAY = 24 * 3600


def prune(world, after=DAY + 1):
    world.now += timedelta(seconds=after)
    for site in world.sites:
        site.call(sweep.prune)


def stored(site, model):
    return site.call(model.objects.count)


def upload(person, site, app):
    return person.ask(site, "PUT", f"applications/{app.hash}", app.compile().to_bytes())


def test_by_default_everything_is_kept(world, ledger):
    ledger.run("add", amount=1)
    ok(upload(ledger.owner, world.cloud, till()))
    prune(world, 10_000 * DAY)
    assert (stored(world.cloud, Session), stored(world.cloud, Application)) == (2, 2)


@attack("A pruned submission is sent again", "its id is kept", "410")
@without("not-pruned")
@pytest.mark.medium
def test_a_pruned_submission_never_counts_again(world, fresh, limit):
    limit(keep_sessions_seconds=DAY)
    counted, cancelled = fresh.submit("add", amount=5), fresh.submit("add_bonus")
    ok(fresh.owner.ask(world.cloud, "DELETE", cancelled.path))
    fresh.run("add", amount=1), fresh.run("add", amount=1)
    prune(world, DAY - 60)
    assert [stored(site, Session) for site in world.sites] == [4, 4]
    prune(world, 120)
    assert [stored(site, Session) for site in world.sites] == [1, 1]
    for site in world.sites:
        for old in counted, cancelled:
            assert refused(old.put(site), 410)["type"] == "urn:partialgc:pruned"
            # Never 404, which would tell a client that the session did not count.
            for method in "GET", "DELETE":
                as_documented(method, old.path, answer := old.by.ask(site, method, old.path))
                refused(answer, 410)
    assert fresh.run("report") == {"total": 7, "count": 3}
    for site in world.sites:
        ok(fresh.owner.ask(site, "DELETE", fresh.path))


def test_a_cloud_that_was_away_for_long_still_learns_of_its_commit(world, ledger, limit):
    limit(keep_sessions_seconds=DAY)
    submission, commit = pending(ledger, amount=1)
    cheats.as_cloud(world, "commit", commit)
    prune(world)
    world.settle()
    assert submission.output() == {"total": 101}


@pytest.mark.medium
def test_an_open_run_and_an_undelivered_output_keep_their_sessions(world, fresh, limit):
    limit(keep_sessions_seconds=1)
    fresh.give(bonus=3)
    run = uuid4()
    with cheats.withholding(world, "output"):
        fresh.submit("add_bonus")
        world.drain()
    with world.cloud.bound():
        Session.objects.update(version=0)  # so that being the last is not what keeps it
    prune(world, 2)
    world.settle()
    assert fresh.generator_outputs() == [{"total": 3}]
    fresh.run("in_stages", run=run, first=1), fresh.run("in_stages", run=run, stage=1, second=1)
    prune(world, 2)
    assert [stored(site, Session) for site in world.sites] == [2, 2]


@pytest.mark.medium
def test_a_bundle_goes_once_nothing_has_used_it_for_long(world, limit):
    limit(keep_bundles_seconds=DAY)
    site, host = world.cloud, Person(world, "host")
    shop, deleted = host.create(till()), host.create(programs.ledger())
    Proposal(shop, till(2)).done()
    ok(Proposal(shop, till(3)).propose(site))
    ok(upload(host, site, till(4)))
    prune(world, DAY - 60)
    ok(host.ask(site, "DELETE", deleted.path))
    assert len(site.blobs("bundles")) == 5
    prune(world, 120)
    assert len(site.blobs("bundles")) == 4
    prune(world)
    assert len(site.blobs("bundles")) == 3
    for app in till(4), programs.ledger():
        refused(host.ask(site, "GET", f"applications/{app.hash}"), 404, "upload its bundle")
    assert host.create(programs.ledger()).run("add", amount=1) == {"total": 1}


@attack("One user fills the site", "quotas", "403")
@without("computation-quota")
def test_a_user_owns_only_so_many_computations(world, fresh, limit):
    limit(max_computations_per_user=1)
    with pytest.raises(AssertionError, match=r"over-quota.*own at most 1 computations"):
        fresh.owner.create(programs.ledger())
    same = {"application": fresh.manifest.digest, "circuits": 5, "salt": fresh.salt}
    assert fresh.owner.ask(world.cloud, "PUT", fresh.path, same).status_code == 200
    assert Person(world, "other").create(programs.ledger()).statuses == ("active", "active")
    for site in world.sites:
        ok(fresh.owner.ask(site, "DELETE", fresh.path))
    assert fresh.owner.create(programs.ledger()).statuses == ("active", "active")


def test_a_user_holds_only_so_many_bytes_of_bundles(world, limit):
    site, host = world.cloud, Person(world, "host")
    limit(max_bundle_bytes_per_user=len(till().compile().to_bytes()) + 100)
    assert [upload(host, site, till()).status_code for _ in range(2)] == [201, 200]
    refused(upload(host, site, till(2)), 403, "bytes of bundles")
    assert (stored(site, Application), len(site.blobs("bundles"))) == (1, 1)
    ok(upload(Person(world, "other"), site, till(2)))


def test_a_user_invites_only_so_many_guests(world, fresh, bank, limit):
    limit(max_guests_per_user=3)
    site, link = world.cloud, Link(fresh, uses=3).send()
    link.join(2)
    refused(Link(bank).put(site), 403, "at most 3 guests")
    ok(fresh.owner.ask(site, "DELETE", link.path))
    refused(Link(bank, uses=3).put(site), 403, "you have invited 1")
    ok(Link(bank, uses=2).put(site))
