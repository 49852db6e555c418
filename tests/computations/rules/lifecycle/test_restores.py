"""A site that was put back to a backup: how it shows, and `partialgc-site restored`."""

import json
import shutil
from datetime import timedelta
from uuid import uuid4

import pytest
from django.apps import apps
from django.db import connection, transaction
from django.utils import timezone

from computations.models import Restore
from computations.peer import client
from computations.peer.messages import DoUpgrade, Empty, Restored, Verdict
from computations.rules.lifecycle import computations, restores
from tests.mutations.marks import attack, without
from tests.support import cheats, programs
from tests.support.answers import refused
from tests.support.engines import both_engines
from tests.support.people import Person, ok
from tests.support.programs import till
from tests.support.races import pending, verbs
from tests.support.upgrades import Proposal
from workers import sweep


@pytest.fixture(autouse=True)
def quick_commands_and_one_clock(world, monkeypatch):
    """Django dates a new computation, and the check of migrations is slower than these tests."""
    monkeypatch.setattr(timezone, "now", lambda: world.now)
    for command in "restored", "allow_set_up":
        monkeypatch.setattr(f"computations.management.commands.{command}.check_database", bool)


def back_up(site):
    """Gives a function that puts the site back to this moment."""
    models = list(apps.get_app_config("computations").get_models(include_auto_created=True))
    blobs = site.folder / "blobs"
    copy = shutil.copytree(blobs, site.folder / uuid4().hex)
    with site.bound():
        rows = [row for model in models for row in model.objects.all()]

    def restore():
        with site.bound(), transaction.atomic(), connection.cursor() as cursor:
            for model in models:
                cursor.execute(f"DELETE FROM {model._meta.db_table}")
            for row in rows:
                row.save_base(raw=True)
        shutil.copytree(copy, blobs, dirs_exist_ok=True)

    return restore


def shown(shared):
    records = (ok(shared.owner.ask(site, "GET", shared.path)) for site in shared.world.sites)
    return [(record["status"], record["reason"]) for record in records]


@attack(
    "Resending a half that was refused as `diverged`",
    "the unrestored site keeps its id",
    "rejected",
)
@without("store-rejection", put="raise refusal")
@pytest.mark.medium
@both_engines
def test_both_sites_show_that_they_have_diverged_and_the_right_backup_mends_it(world, ledger, site):
    old = back_up(site)
    ledger.run("add", amount=1)
    latest = back_up(site)
    old()
    first, second = ledger.submit("add", amount=10), ledger.submit("add", amount=10)
    world.settle()
    assert shown(ledger) == [("paused", computations.DIVERGED)] * 2
    assert not {*first.statuses, *second.statuses} - {"failed", "cancelled"}
    turned_away = ledger.prepare("add", amount=1000)
    for each in world.sites:
        answer = refused(turned_away.put(each), 409, "from a backup")
        assert answer["type"] == "urn:partialgc:diverged"
    latest()
    for each in world.sites:
        each.call(computations.resume, ledger.id)
    assert shown(ledger) == [("active", "")] * 2
    # The restored site has forgotten its refusal, and its peer has not.
    again = [ok(turned_away.put(each))["status"] for each in world.sites]
    assert again == ["waiting" if each is site else "rejected" for each in world.sites]
    assert ledger.run("report")["total"] == 101


@attack("The cloud rolls back into a commit", "the decoding bits are erased", "paused at both")
@without("decoding-present")
@pytest.mark.medium
@both_engines
def test_both_sites_show_it_when_the_cloud_goes_back_to_the_middle_of_a_commit(world, ledger):
    held, _ = pending(ledger, amount=1)
    old = back_up(world.cloud)
    world.settle()
    ledger.run("add", amount=1)
    latest = back_up(world.cloud)
    old()
    world.tick(60)
    assert shown(ledger) == [("paused", computations.DIVERGED)] * 2
    assert held.statuses == ("succeeded", "prepared")
    latest()
    world.generator.call(computations.resume, ledger.id)
    assert ledger.run("report")["total"] == 102


def compare_upgrades(world):
    for each in world.sites:
        each.call(sweep.compare_upgrades)


@attack("A site goes back to before an upgrade", "the sweeps compare upgrades", "paused at both")
@without("forgotten-upgrade", put="dict()")
def test_both_sites_show_it_when_one_goes_back_to_before_an_upgrade(world, site):
    kept, upgraded = (Person(world, "host").create(till()) for _ in range(2))
    for each in kept, upgraded:
        Proposal(each, till(2)).done()
    restore = back_up(site)
    Proposal(upgraded, till(3)).done()
    restore()
    compare_upgrades(world)
    assert shown(upgraded) == [("paused", computations.DIVERGED)] * 2
    assert shown(kept) == [("active", "")] * 2


def test_an_upgrade_in_flight_is_no_divergence(world):
    proposal = Proposal(Person(world, "host").create(till()), till(2)).approved()
    with cheats.withholding(world, "upgrade"):
        proposal.at_both(proposal.order)
        world.drain()
    request = DoUpgrade(proposal.shared.id, proposal.id, *proposal.terms.values(), 0)
    cheats.as_cloud(world, "upgrade", request, Verdict)
    assert proposal.statuses == ("done", "prepared")
    compare_upgrades(world)
    assert shown(proposal.shared) == [("active", "")] * 2


@attack("Calling other computations' upgrades forgotten", "only those asked about count", "ignored")
@without("asked-upgrades-only", "asked.keys() &", "")
def test_the_peers_answer_pauses_only_what_it_was_asked_about(world, fresh, monkeypatch):
    upgraded = Proposal(fresh.owner.create(till()), till(2)).done()
    lie = {fresh.id: upgraded.id, uuid4(): upgraded.id}
    monkeypatch.setattr(restores, "notice_forgotten", lambda asked: lie)
    compare_upgrades(world)
    assert shown(fresh) == [("active", "")] * 2


def test_a_site_that_alone_has_noticed_tells_the_other(world, ledger, site):
    submission = ledger.submit("add", amount=1)
    site.call(computations.diverge, ledger.id)
    world.settle()
    assert shown(ledger) == [("paused", computations.DIVERGED)] * 2
    assert submission.statuses == ("cancelled", "cancelled")


@attack("A peer caught since the backup tries again", "set-ups wait for the operator", "waits")
@without("restore-waits", case="cloud")
@pytest.mark.medium
def test_a_restore_closes_everything_at_both_sites_and_holds_new_set_ups(world, ledger, site):
    done = ledger.submit("add", amount=1)
    world.settle()
    waiting, restore = ledger.submit("add_bonus"), back_up(site)
    forgotten = ledger.owner.create(programs.ledger())
    restore()
    said = site.manage("restored")
    assert "Computations closed: 1." in said
    assert "Unfinished sessions ended: 1." in said
    assert [status for status, _ in shown(ledger)] == ["closed", "closed"]
    assert all(f"the {site.role} was put back" in reason for _, reason in shown(ledger))
    assert (waiting.statuses, done.output()) == (("cancelled", "cancelled"), {"total": 101})
    (peer,) = set(world.sites) - {site}
    assert forgotten.row(peer).status == "closed"

    world.tick()
    new = ledger.owner.create(programs.ledger()).submit("add", amount=2)
    world.tick()
    assert "put back from a backup" in new.at(world.cloud)["reason"]
    assert "put back from a backup" in site.manage("allow_set_up")
    world.settle()
    assert new.output() == {"total": 2}


@attack("The peer rolls back with a restored site", "`restored` closes everything", "409")
@without("restore-closes-all", put="0, unfinished", case="cloud")
def test_a_restore_ends_a_computation_though_the_peer_has_gone_back_too(world, ledger, site):
    """The versions agree, and the peer would say that nothing has happened."""
    backups = [back_up(each) for each in world.sites]
    used = ledger.submit("add", amount=1)
    world.settle()
    for restore in backups:
        restore()
    with cheats.withholding(world, "restored"):
        assert "has not been told" in site.manage("restored")
    refused(used.put(site), 409, "put back from a backup")


@attack("The peer commits what a backup holds as prepared", "`restored` ends it", "cancelled")
@without("restore-prepared")
@pytest.mark.medium
def test_what_the_backup_holds_as_prepared_never_commits(world, ledger):
    submission, _ = pending(ledger, amount=1)
    proposal = Proposal(Person(world, "host").create(till()), till(2)).approved()
    world.calls.clear()
    with cheats.withholding(world, "upgrade"):
        proposal.at_both(proposal.order)
        world.drain()
    assert (submission.statuses[1], proposal.statuses[1]) == ("prepared", "prepared")
    with cheats.withholding(world, "restored"):
        world.cloud.manage("restored")
    world.tick(60)
    assert not {"commit", "upgrade"} & set(verbs(world))
    assert (submission.at(world.cloud)["status"], ledger.versions) == ("cancelled", (1, 1))
    assert proposal.at(world.cloud)["status"] == "failed"


@attack("A restore's report is replayed", "its first time is kept", "newer computations live")
@without("restore-spares-new", "restore.at", "at")
def test_a_peer_that_is_told_late_or_twice_spares_newer_computations(world, fresh):
    with cheats.withholding(world, "restored"):
        world.cloud.manage("restored")
    world.now += timedelta(seconds=100)
    newer = fresh.owner.create(programs.ledger())
    world.now += timedelta(seconds=100)
    with world.cloud.bound():
        client.tell_restores()
        client.tell_restores()
    ((_, body, _),) = world.calls
    cheats.as_cloud(world, "restored", Restored(json.loads(body)["restore"], 0), Empty)
    assert (fresh.statuses, newer.statuses) == (("closed", "closed"), ("active", "active"))


def test_a_restore_can_revoke_every_token(world, fresh):
    assert "Tokens revoked: 2." in world.cloud.manage("restored", "--revoke-tokens")
    refused(fresh.owner.ask(world.cloud, "GET", fresh.path), 401)


@attack("The peer reports restores without end", "each is applied; 100 are stored", "closed")
@without("latest-restore", put="Restore.objects.all().order_by('-at')")
def test_a_peer_cannot_pile_up_restores_nor_hide_a_real_one_among_them(world, fresh, monkeypatch):
    monkeypatch.setattr(restores, "MAX_PEER_RESTORES", 3)
    with world.generator.bound():
        own = Restore.objects.create(id=uuid4(), is_ours=True, at=world.now - timedelta(days=9))
    for _ in range(5):
        cheats.as_cloud(world, "restored", Restored(uuid4(), 0), Empty)
    world.now += timedelta(seconds=1)
    later = fresh.owner.create(programs.ledger())
    world.cloud.manage("restored")
    assert later.statuses == ("closed", "closed")
    with world.generator.bound():
        assert (Restore.objects.count(), list(restores.uncleared())) == (4, [own])


@attack("A future-dated computation outlives a restore", "it counts as older", "closed")
@without("restore-spares-new", put="Q(created_at__lte=restore.at)")
def test_a_restore_closes_a_computation_that_was_made_while_the_clock_was_ahead(world, fresh):
    world.now -= timedelta(seconds=400)
    world.cloud.manage("restored")
    assert fresh.statuses == ("closed", "closed")


def test_an_upgrade_is_missed_though_an_earlier_one_was_dated_later(world):
    upgraded = Person(world, "host").create(till())
    Proposal(upgraded, till(2)).done()
    restore = back_up(world.generator)
    world.now -= timedelta(seconds=400)
    Proposal(upgraded, till(3)).done()
    restore()
    compare_upgrades(world)
    assert shown(upgraded) == [("paused", computations.DIVERGED)] * 2
