"""Rotating the sealing key, while the site runs."""

import fcntl
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import UUID

from computations import blobs, keys, quarantine, state
from computations.conf import site
from computations.leases import Lease
from computations.locks import locked
from computations.models import CircuitSplit, Computation, Sealed
from computations.statuses import Life
from protocol.errors import Error

_PATIENCE_SECONDS = 600


def rotate(*, retire: bool = False) -> int:
    """Seal everything under a new key, and return how many values that was.

    The old keys stay in the ring, for backups, unless `retire` is set. They are never dropped if
    anything could not be sealed again.
    """
    folder, key = site().keys_folder, secrets.token_bytes(32)
    with _alone(folder):
        old = keys.read_key_ring(folder).keys
        keys.write_json(folder / keys.KEY_RING, keys.KeyRing(1, (*old, key)))
        ids = Computation.objects.exclude(status=Life.DELETED).values_list("pk", flat=True)
        count = sum(_reseal(id_) for id_ in list(ids))
        if retire:
            keys.write_json(folder / keys.KEY_RING, keys.KeyRing(1, (key,)))
    return count


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """Two rotations at once could each drop the other's key."""
    with (folder / "rotation.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Error("another rotation is under way") from None
        yield


def _reseal(id_: UUID) -> int:
    """Blobs are sealed under the lease and rows under the lock, so with both none is missed."""
    with _await_lease(id_).kept(), locked(id_) as computation:
        count = 0
        for row in _sealed_rows(computation):
            fields = [field for field in row.SEALED if len(getattr(row, field))]
            for field in fields:
                row.seal(field, row.unseal(field))
            row.save(update_fields=fields)
            count += len(fields)
        for labels in computation.labels.all():
            blobs.delete_on_commit([labels.blob])
            state.write_labels(labels, state.read_labels(labels))
            labels.save()
            count += 1
    return count


def _await_lease(id_: UUID) -> Lease:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (lease := quarantine.take_lease(id_)) is None:
        if time.monotonic() > deadline:
            raise Error(f"computation {id_} stayed busy; the old keys are kept, so run this again")
        time.sleep(0.05)
    return lease


def _sealed_rows(computation: Computation) -> Iterator[Sealed]:
    yield from CircuitSplit.objects.filter(computation=computation)
    for rows in (computation.sessions, computation.inputs, computation.outputs):
        yield from rows.all().iterator()
