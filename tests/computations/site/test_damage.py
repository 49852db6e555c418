"""Damaged, misplaced and unwritable storage fails a session and loses nothing."""

import errno
import itertools

import pytest
from django.core.files.storage import InMemoryStorage
from django.db import OperationalError

from computations.models import CircuitSplit, GeneratorInput, Session
from computations.rules import applications
from computations.rules.upkeep import rotation
from computations.site import blobs
from computations.site.sealing import Damaged
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.engines import both_engines_slowly
from tests.support.people import Person, ok
from tests.support.races import change, pending


def blob_of(shared, site, variable):
    with site.bound():
        return site.folder / "blobs" / shared.row(site).labels.get(variable=variable).blob


def with_a_flipped_byte(data, at=-1):
    damaged = bytearray(data)
    damaged[at] ^= 1
    return bytes(damaged)


def why_it_fails(shared, site, program="add", **inputs):
    submission = shared.submit(program, **inputs)
    shared.world.settle()
    assert submission.statuses == ("failed", "failed")
    assert shared.statuses == ("active", "active")
    return submission.at(site)["reason"]


@attack("A changed, missing, older or misplaced blob", "the seal and its binding", "failed")
@without("labels-binding", put="'labels'")
@pytest.mark.medium
@both_engines_slowly
def test_a_bad_blob_fails_the_session_until_it_is_put_back(ledger, site, engine):
    older = blob_of(ledger, site, "total").read_bytes()
    ledger.run("add", amount=1)
    other = ledger.owner.create(programs.ledger(), engine=engine)
    for _ in range(2):
        other.run("add", amount=7)
    path = blob_of(ledger, site, "total")
    sound = path.read_bytes()
    bad = [older, blob_of(other, site, "total").read_bytes(), sound[:40], b""]
    bad += [blob_of(ledger, site, "count").read_bytes()]
    bad += [with_a_flipped_byte(sound, at) for at in (0, 3, 12, 60, -1)]
    for data in bad:
        path.write_bytes(data)
        what = f"the {site.role}'s blob labels/{path.name} of the variable 'total' is damaged"
        assert why_it_fails(ledger, site, amount=1).startswith(what)
    path.unlink()
    assert why_it_fails(ledger, site, amount=1).endswith("of the variable 'total' is missing")
    path.write_bytes(sound)
    assert ledger.run("add", amount=1) == {"total": 102}


@both_engines_slowly
def test_a_lost_row_of_labels_is_not_taken_for_state_never_saved(ledger, site):
    with site.bound():
        ledger.row(site).labels.filter(variable="total").delete()
    assert "different versions of a saved variable" in why_it_fails(ledger, site, amount=1)


@attack("Changed or older circuit keys", "the seal; their version", "failed")
@without("keys-version")
@both_engines_slowly
def test_damaged_or_older_circuit_keys_fail_the_session(ledger, site):
    older = site.call(CircuitSplit.objects.get)
    ledger.run("add", amount=1)
    sound = site.call(CircuitSplit.objects.get)
    for version, sealed in [(1, older.keys), (2, older.keys), (2, with_a_flipped_byte(sound.keys))]:
        site.call(CircuitSplit.objects.update, version=version, keys=sealed)
        assert "circuit keys" in why_it_fails(ledger, site, amount=1)
    site.call(sound.save)
    assert ledger.run("add", amount=1) == {"total": 102}


def test_a_damaged_bundle_fails_the_session(ledger, site):
    (path,) = site.blobs(blobs.BUNDLES)
    sound = path.read_bytes()
    path.write_bytes(with_a_flipped_byte(sound, 40))
    stage = ledger.manifest.program("add").stages[0]
    applications._circuits.clear()
    with site.bound(), pytest.raises(Damaged, match=f"the {site.role}'s bundle .* is damaged"):
        applications.circuit(ledger.manifest.digest, stage)
    path.write_bytes(sound)
    assert ledger.run("add", amount=1) == {"total": 101}


def test_a_damaged_half_fails_its_session_alone(world, ledger, site):
    damaged, next_ = ledger.submit("add", amount=1), ledger.submit("add", amount=2)
    change(damaged, site, half=with_a_flipped_byte(damaged.row(site).half))
    world.settle()
    assert damaged.statuses == ("failed", "failed")
    assert "half of the submission is damaged" in damaged.at(site)["reason"]
    assert next_.output() == {"total": 102}


def test_a_damaged_generator_input_fails_the_session(world, ledger):
    ledger.give(bonus=1)
    with world.generator.bound():
        GeneratorInput.objects.update(value=with_a_flipped_byte(GeneratorInput.objects.get().value))
    assert "stored input is damaged" in why_it_fails(ledger, world.generator, "add_bonus")


@attack("A damaged pending or prepared attempt", "the seal, before the commit", "failed, or waits")
@without("closing-opens", case="generator-closing")
@without("next-keys-open", case="cloud-next_keys")
@without("held-before-commit", case="cloud-next_keys")
@without("closings-open", put="(it.unseal('closing') for it in group)", case="cloud-closing")
@pytest.mark.parametrize("field", ["closing", "next_keys"])
@both_engines_slowly
def test_a_damaged_held_attempt_never_commits_at_one_site_only(world, ledger, site, field):
    submission, _ = pending(ledger, amount=1)
    sound = submission.row(site)
    change(submission, site, **{field: with_a_flipped_byte(getattr(sound, field))})
    world.tick()
    assert ledger.versions == (1, 1)
    if site is world.cloud:
        assert submission.statuses == ("pending", "prepared")
        site.call(sound.save)
        world.settle()
        assert submission.output() == {"total": 101}
    else:
        assert submission.statuses == ("failed", "failed")


@attack("The generator cannot take its output", "it is sent again later", "later sessions go on")
@without("deliver-best-effort", "(Failed, client.PeerRefuses)", "()")
def test_an_output_that_the_generator_cannot_open_holds_nothing_else_up(world, ledger):
    ledger.give(bonus=1)
    submission, sound = ledger.submit("add_bonus"), []

    def damage_first(verb, deliver):
        if verb == "output" and not sound:
            sound.append(submission.row(world.generator))
            change(submission, world.generator, closing=b"damaged")
        return deliver()

    world.on_call = damage_first
    later = ledger.submit("add", amount=1)
    world.drain()
    assert (later.output(), ledger.generator_outputs()) == ({"total": 102}, [])
    world.generator.call(sound[0].save)
    world.settle()
    assert ledger.generator_outputs() == [{"total": 101}]


@attack("The disk fills between two blobs", "the first is deleted", "failed")
@without("clean-up-blobs", case="cloud")
@both_engines_slowly
def test_a_full_disk_fails_the_session_and_loses_nothing(ledger, site):
    before, saves = site.blobs(), itertools.count()

    def fill_up(step, moment):
        if (step, moment) == ("save a blob", "after") and next(saves) == 1:
            raise OSError(errno.ENOSPC, "No space left on device")

    site.on_step = fill_up
    reason = why_it_fails(ledger, site, amount=1)
    assert reason == f"the {site.role} cannot write to its storage: No space left on device"
    assert site.blobs() == before
    assert ledger.run("add", amount=1) == {"total": 101}


@pytest.mark.medium
@both_engines_slowly
def test_a_database_that_fills_at_any_write_loses_nothing(world, ledger, site):
    total = 100
    for first_refused in range(1, 8):
        submission, writes = ledger.submit("add", amount=1), itertools.count(1)

        def fill_up(step, moment, writes=writes, first_refused=first_refused):
            is_write = step in ("commit", "write a row") and moment == "before"
            if is_write and next(writes) >= first_refused:
                raise OperationalError("database or disk is full")

        site.on_step = fill_up
        world.drain(tolerate=OperationalError)
        site.on_step = None
        world.settle()
        assert submission.statuses in [("succeeded",) * 2, ("failed",) * 2]
        total += submission.statuses[0] == "succeeded"
    assert ledger.run("report")["total"] == total


@both_engines_slowly
def test_a_rotation_that_meets_damage_keeps_the_old_key(ledger, site):
    path = blob_of(ledger, site, "total")
    sound = path.read_bytes()
    path.write_bytes(b"")
    with site.bound(), pytest.raises(Damaged):
        rotation.rotate(retire=True)
    path.write_bytes(sound)
    assert ledger.run("add", amount=1) == {"total": 101}


@attack("Labels after a deletion", "their blobs are deleted", "nothing is kept")
@without("delete-blobs", case="cloud")
@both_engines_slowly
def test_deleting_a_computation_deletes_its_blobs_and_rows(world, ledger, site):
    pending(ledger, amount=1)
    assert len(site.blobs()) == 4
    ok(ledger.owner.ask(site, "DELETE", ledger.path))
    world.tick()
    assert site.blobs() == []
    with site.bound():
        assert not Session.objects.exists()
        assert not CircuitSplit.objects.exists()


@attack("Older labels after a commit", "their blobs are deleted", "nothing is kept")
@without("delete-old-labels", case="10")
@pytest.mark.medium
@pytest.mark.parametrize(
    "count", [10, pytest.param(200, marks=[pytest.mark.slow, pytest.mark.longest])]
)
def test_many_sessions_leave_no_more_label_storage_than_one(world, ledger, count):
    def stored():
        return [sum(path.stat().st_size for path in site.blobs()) for site in world.sites]

    after_one = stored()
    for _ in range(count):
        ledger.run("add", amount=1)
    assert stored() == after_one
    with world.generator.bound():
        assert Session.objects.exclude(closing=b"").count() == 1


def test_blobs_go_through_whatever_storage_the_site_is_given(world):
    for site in world.sites:
        site.conf.storage = InMemoryStorage()
    ledger = Person(world, "host").create(programs.ledger())
    applications._circuits.clear()
    assert [ledger.run("add", amount=2)["total"] for _ in range(2)] == [2, 4]
    for site in world.sites:
        assert (site.blobs(), len(site.conf.storage.listdir(blobs.LABELS)[1])) == ([], 2)
