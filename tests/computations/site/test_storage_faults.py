"""Storage that fails with errors of its own, or is slow enough for the state to move on."""

import pytest

from computations.rules.attempts import state
from computations.rules.lifecycle import computations
from computations.rules.upkeep import rotation
from computations.site import blobs
from workers import sweep


class ClientError(Exception):
    """As S3's, it is no OSError."""


@pytest.mark.parametrize(
    ("method", "left"), [("listdir", 2), ("get_modified_time", 1), ("delete", 1)]
)
def test_one_storage_error_stops_no_more_of_the_sweep_than_it_must(
    world, ledger, monkeypatch, caplog, method, left
):
    site = world.cloud
    kept = len(site.blobs()) + len(site.blobs(blobs.BUNDLES))
    errors, works = [ClientError("a secret address")], getattr(site.conf.storage, method)

    def fails_once(name):
        if errors:
            raise errors.pop()
        return works(name)

    monkeypatch.setattr(site.conf.storage, method, fails_once)
    with site.bound():
        for folder in (blobs.LABELS, blobs.LABELS, blobs.BUNDLES):
            blobs.write(blobs.new_name(folder), b"orphan")
        world.now = site.conf.after(2 * 3600)
        sweep.delete_orphans()
    assert len(site.blobs()) + len(site.blobs(blobs.BUNDLES)) == kept + left
    assert "ClientError" in caplog.text
    assert "secret" not in caplog.text


@pytest.mark.parametrize("step", ["read_labels", "write_labels"])
def test_a_rotation_leaves_no_blob_of_a_computation_deleted_meanwhile(
    world, ledger, monkeypatch, step
):
    works = getattr(state, step)

    def delete_first(labels, *rest):
        computations.delete(labels.computation_id)
        return works(labels, *rest)

    monkeypatch.setattr(state, step, delete_first)
    world.cloud.call(rotation.rotate, retire=True)
    assert world.cloud.blobs() == []
