"""Storing an abort, whatever it takes.

A server that caught its peer and then forgot would let the peer probe again. The database may
be down or slow, so the worker first leaves marks in Redis and the blob store, and then keeps
trying. Whoever inherits its lease looks for those marks before anything else.

A blob store that is the database fails with it. Such a site also leaves a mark in its keys folder,
which all its hosts share.
"""

import logging
import time
from contextlib import suppress
from pathlib import Path
from uuid import UUID

from django.db import connection
from redis import RedisError

from computations.database_storage import DatabaseStorage
from computations.rules.attempts.leases import Lease
from computations.rules.lifecycle import computations
from computations.site import blobs, keys
from computations.site.settings import site

log = logging.getLogger("computations.rules.quarantine")  # Operators filter on this name.


def store_abort(lease: Lease, cause: str) -> None:
    """Returns only once the abort is in the database."""
    id_ = lease.computation
    log.error("a check failed, so the computation must end: %s", cause, extra={"computation": id_})
    with lease.forfeit_on_error():  # check: abort-keeps-lease
        while not _try_to_store(id_):  # check: abort-retried
            connection.close()
            time.sleep(1)
    blobs.delete([_name(id_)])
    with suppress(OSError):
        _file(id_).unlink()
    with suppress(RedisError):
        site().broker.redis.delete(_name(id_))


def take_lease(computation: UUID) -> Lease | None:
    """Take the lease if it is free, and first store any abort that its last holder could not."""
    lease = Lease(computation)
    if not lease.take():  # check: lease-is-taken
        return None
    # If the marks cannot be read this raises, and the lease runs out and is inherited again.
    if lease.inherited and _is_marked(computation):  # check: inherited-mark
        store_abort(lease, "an earlier worker left a mark")
    return lease


def _try_to_store(computation: UUID) -> bool:
    _mark(computation)  # check: mark-abort
    try:
        computations.abort(computation, tell_peer=True)
    except Exception as error:
        log.critical("cannot store an abort (%s); trying again", type(error).__name__)
        return False
    return True


def _mark(computation: UUID) -> None:
    name = _name(computation)
    with suppress(RedisError):
        site().broker.redis.set(name, 1)
    if isinstance(site().storage, DatabaseStorage):  # check: mark-on-disk
        with suppress(OSError):
            keys.write_private(_file(computation), b"")
    # Each storage backend has errors of its own.
    with suppress(Exception):  # check: mark-best-effort
        if not site().storage.exists(name):
            blobs.write(name, b"")


def _is_marked(computation: UUID) -> bool:
    name = _name(computation)
    if _file(computation).exists():  # check: read-disk-mark
        return True
    return bool(site().storage.exists(name) or site().broker.redis.exists(name))  # check: any-mark


def _name(computation: UUID) -> str:
    return f"{blobs.MARKS}/{computation}"


def _file(computation: UUID) -> Path:
    return site().keys_folder / f"aborted-{computation}"
