"""A site that keeps its blobs in its database, and how one comes to."""

import random
import tracemalloc
from types import SimpleNamespace

import pytest
from django.core.files import File
from django.db import IntegrityError, OperationalError

from computations.database_storage import PIECE_BYTES, DatabaseStorage
from computations.models import Blob, SavedLabels
from computations.monitoring import stores
from computations.rules.attempts import quarantine
from computations.rules.lifecycle import computations
from computations.rules.upkeep import blob_migration, rotation
from computations.site import blobs
from computations.site.keys import Misconfigured
from partialgc_protocol.errors import Failed
from tests.mutations.marks import attack, without
from tests.support import cheats
from tests.support.races import assert_the_next_worker_aborts, raising
from tests.support.world import Crash
from workers import sweep

THREE_PIECES = random.Random(1).randbytes(2 * PIECE_BYTES + 5)


def switch(site):
    """Set PARTIALGC_STORAGE=database. Returns the storage that the site had."""
    files, site.conf.storage = site.conf.storage, DatabaseStorage()
    return files


@pytest.fixture
def storage(world):
    switch(world.cloud)
    with world.cloud.bound():
        yield world.cloud.conf.storage


@pytest.fixture
def moved(world, ledger):
    for site in world.sites:
        site.call(blob_migration.move_into_database, switch(site))
    return ledger


def test_blobs_of_every_length_come_back_and_go(storage):
    sizes = (0, 1, PIECE_BYTES, PIECE_BYTES + 1, len(THREE_PIECES))
    for size in sizes:
        blobs.write(f"labels/{size}", THREE_PIECES[:size])
        assert blobs.read(f"labels/{size}", "it") == THREE_PIECES[:size]
    assert blobs.names_in(blobs.LABELS) == {f"labels/{size}" for size in sizes}
    assert (storage.listdir(""), storage.listdir("label")) == ((["labels"], []), ([], []))
    blobs.delete(blobs.names_in(blobs.LABELS))
    assert not Blob.objects.exists()
    with pytest.raises(Failed, match="it is missing"):
        blobs.read("labels/1", "it")


def test_a_blob_that_is_cut_off_is_absent_and_a_stored_one_is_never_replaced(storage):
    class CutOff(File):
        def chunks(self, chunk_size):
            yield from (b"one", b"two")
            raise InterruptedError

    with pytest.raises(InterruptedError):
        storage.save("labels/a", CutOff(None))
    assert not Blob.objects.exists()
    blobs.write("labels/a", b"first")
    with pytest.raises(IntegrityError):
        storage.save("labels/a", CutOff(None))
    assert blobs.read("labels/a", "it") == b"first"


def test_a_blob_that_is_deleted_while_it_is_read_is_missing_and_not_short(storage):
    blobs.write("labels/a", THREE_PIECES)
    with storage.open("labels/a") as file:
        assert file.read(10) == THREE_PIECES[:10]
        storage.delete("labels/a")
        with pytest.raises(FileNotFoundError):
            file.read()


@pytest.mark.medium
def test_a_large_blob_is_never_copied_whole(storage):
    data = memoryview(bytes(24 * PIECE_BYTES))
    target = bytearray(len(data))
    tracemalloc.start()
    try:
        blobs.write("labels/a", data)
        assert storage.open("labels/a").readinto(target) == len(data)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < len(data) / 2


def test_a_moved_site_goes_on_through_a_rotation_and_a_sweep_with_no_file(world, moved):
    assert moved.run("add", amount=1) == {"total": 101}
    for site in world.sites:
        with site.bound():
            rotation.rotate(retire=True)
            kept = blobs.names_in(blobs.LABELS)
            assert kept == set(SavedLabels.objects.values_list("blob", flat=True))
            blobs.write("labels/old", b"orphan")
            Blob.objects.update(created_at=site.conf.after(-2 * site.conf.limits.orphan_seconds))
            blobs.write("labels/young", b"its row is still to come")
            sweep.delete_orphans()
            assert blobs.names_in(blobs.LABELS) == {*kept, "labels/young"}
            assert blob_migration.missing() == []
        assert site.blobs() + site.blobs(blobs.BUNDLES) == []
    assert moved.run("add", amount=1) == {"total": 102}


def test_a_move_that_is_cut_off_at_any_step_can_be_run_again(world, ledger):
    site, steps = world.cloud, []

    def crash_a_step_later_each_time(name, moment):
        steps.append(name)
        if len(steps) > crashes // 2 and moment == ("before", "after")[crashes % 2]:
            site.crash()

    files, crashes = switch(site), 0
    site.on_step = crash_a_step_later_each_time
    while site.blobs(blobs.BUNDLES):
        try:
            site.call(blob_migration.move_into_database, files)
        except Crash:
            crashes += 1
            steps.clear()
    site.on_step = None
    assert crashes > 3
    with site.bound():
        assert (blob_migration.move_into_database(files), blob_migration.missing()) == ((0, 0), [])
    assert ledger.run("add", amount=1) == {"total": 101}


def test_a_move_deletes_nothing_unless_every_copy_is_the_same(world, ledger):
    files, before = switch(world.cloud), world.cloud.blobs()
    with world.cloud.bound():
        blobs.write(f"labels/{before[-1].name}", b"something else")
        with pytest.raises(Failed, match="nothing is deleted"):
            blob_migration.move_into_database(files)
        assert blob_migration.missing()
    assert world.cloud.blobs() == before


def test_a_site_does_not_start_on_a_storage_that_lacks_its_blobs(world, fresh):
    with world.cloud.bound():
        blob_migration.check_location()
        files = switch(world.cloud)
        with pytest.raises(Misconfigured, match="move_blobs"):
            blob_migration.check_location()
        blob_migration.move_into_database(files)
        blob_migration.check_location()
        world.cloud.conf.storage = files
        with pytest.raises(Misconfigured, match="PARTIALGC_STORAGE=database"):
            blob_migration.check_location()


@attack("An abort that is only marked when the blobs move", "the marks move too", "aborted")
@without("migrate-marks", "blobs.MARKS,", "")
def test_a_move_takes_the_mark_of_an_abort_along(world, fresh):
    with world.cloud.bound():
        assert quarantine.take_lease(fresh.id)
        blobs.write(f"{blobs.MARKS}/{fresh.id}", b"")
        blob_migration.move_into_database(switch(world.cloud))
        world.now = world.cloud.conf.after(60)
        quarantine.take_lease(fresh.id)
    assert fresh.row(world.cloud).status == "aborted"


@attack("Cheating while database and blobs are down", "a mark in the keys folder", "aborted")
@without("mark-on-disk")
@without("read-disk-mark")
def test_an_abort_outlives_a_crash_while_the_database_with_the_blobs_is_down(
    world, moved, monkeypatch
):
    down = raising(OperationalError("the database is down"))
    with monkeypatch.context() as patch:
        cheats.spoil_tables(patch)
        patch.setattr(computations, "abort", down)
        patch.setattr(world.cloud.conf.storage, "exists", down)
        patch.setattr(quarantine, "time", SimpleNamespace(sleep=lambda _: world.cloud.crash()))
        moved.submit("add", amount=1)
        world.drain()
    assert moved.row(world.cloud).status == "active"
    assert_the_next_worker_aborts(moved)
    assert not list(world.cloud.conf.keys_folder.glob("aborted*"))


def test_a_site_that_could_not_mark_an_abort_is_not_ready(storage, monkeypatch):
    stores.check_storage()
    monkeypatch.setattr(stores.os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(stores.Unready, match="keys folder is read-only"):
        stores.check_storage()
