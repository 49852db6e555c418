"""Rotating the sealing key, while the site runs."""

import fcntl
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from computations import models
from computations.rules.attempts import quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.locks import locked
from computations.rules.statuses import Life
from computations.site import blobs, keys
from computations.site.settings import site
from partialgc_protocol.errors import Error, Failed
from partialgc_protocol.ports import pieces

_LEASE_WAIT_SECONDS = 600
_ROWS_AT_ONCE = 50
_BYTES_AT_ONCE = 16 << 20
_SEALED = (models.CircuitSplit, models.Session, models.GeneratorInput, models.GeneratorOutput)


def rotate(*, retire: bool = False) -> int:
    """Seal everything under a new key, and return how many values that was.

    The old keys stay in the ring, for backups, unless `retire` is set. They are never dropped if
    anything could not be sealed again.
    """
    folder, key = site().keys_folder, secrets.token_bytes(32)
    with _exclusive(folder):
        old = keys.read_key_ring(folder).keys
        keys.write_json(folder / keys.KEY_RING, keys.KeyRing(1, (*old, key)))
        ids = models.Computation.objects.exclude(status=Life.DELETED).values_list("pk", flat=True)
        count = sum(_reseal(id_) for id_ in list(ids))
        if retire:
            keys.write_json(folder / keys.KEY_RING, keys.KeyRing(1, (key,)))
    return count


@contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Allow one rotation at a time, since two could each drop the other's key."""
    with (folder / "rotation.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Error("another rotation is under way") from None
        yield


def _reseal(id_: UUID) -> int:
    """Blobs are sealed under the lease and rows under the lock, so with both none is missed.

    Each transaction is short: the database ends one that idles, and the lock holds up the lease's
    renewal and the computation's clients.
    """
    lease = _await_lease(id_)
    with lease.renewing():
        count = sum(map(_reseal_blob, list(models.SavedLabels.objects.filter(computation=id_))))
        lease.check()
    # There may be millions of rows, so the lease is released and sessions go on meanwhile.
    # check: reseal-tables
    return count + sum(_reseal_rows(id_, model) for model in _SEALED) + _reseal_tables(id_)


def _reseal_rows(id_: UUID, model: Any) -> int:
    with locked(id_):  # Whoever is still sealing under the old key finishes first.
        pass
    pks, count = list(model.objects.filter(computation=id_).values_list("pk", flat=True)), 0
    for span in pieces(len(pks), _ROWS_AT_ONCE):  # check: reseal-all-rows
        with locked(id_):
            rows = model.objects.filter(pk__in=pks[span])
            count += sum(map(_reseal_row, rows))
    return count


def _reseal_tables(id_: UUID) -> int:
    """Go through the rows a few keys at a time. What is saved meanwhile is under the new key."""
    rows, count, last = models.SavedRow.objects.filter(computation=id_), 0, ""
    while True:
        with locked(id_):
            following = rows.filter(key__gt=last).order_by("key").values_list("key", "size")
            page = list(following[:_ROWS_AT_ONCE])
            if not page:
                return count
            few = max(1, _BYTES_AT_ONCE // max(size for _, size in page))
            chosen = [key for key, _ in page[:few]]
            count += sum(map(_reseal_row, rows.filter(key__in=chosen)))
        last = chosen[-1]


def _reseal_row(row: models.Sealed) -> int:
    fields = [field for field in row.SEALED if len(getattr(row, field))]
    for field in fields:
        row.seal(field, row.unseal(field))
    row.save(update_fields=fields)
    return len(fields)


def _reseal_blob(labels: models.SavedLabels) -> int:
    """The storage is slow, so it is used outside the lock, and the row may go meanwhile."""
    old = labels.blob
    row = models.SavedLabels.objects.filter(pk=labels.pk, blob=old)
    try:
        state.write_labels(labels, state.read_labels(labels))
    except Failed:
        if row.exists():
            raise
        return 0
    with locked(labels.computation_id):
        count = row.update(blob=labels.blob, size=labels.size)
        blobs.delete_on_commit([old if count else labels.blob])
    return count


def _await_lease(id_: UUID) -> Lease:
    deadline = time.monotonic() + _LEASE_WAIT_SECONDS
    while (lease := quarantine.take_lease(id_)) is None:
        if time.monotonic() > deadline:
            raise Error(f"computation {id_} stayed busy; the old keys are kept, so run this again")
        time.sleep(0.05)
    return lease
