"""Storing an abort, whatever it takes.

A server that caught its peer and then forgot would let the peer probe again. So if the database
refuses the abort, the worker leaves marks in the blob store and in Redis, and keeps trying. Whoever
inherits its lease looks for those marks first.
"""

import logging
import time
from contextlib import suppress
from uuid import UUID

from django.db import connection
from redis import RedisError

from computations import blobs, lifecycle
from computations.conf import site
from computations.leases import Lease
from protocol.errors import Failed

log = logging.getLogger(__name__)


def store_abort(lease: Lease, cause: str) -> None:
    """Returns only once the abort is in the database."""
    while True:
        try:
            lifecycle.abort(lease.computation, cause, tell_peer=True)
        except Exception as error:
            lease.abandon()
            _mark(lease.computation)
            log.critical("cannot store an abort (%s); trying again", type(error).__name__)
            connection.close()
            time.sleep(1)
        else:
            return


def take_lease(computation: UUID) -> Lease | None:
    """The lease if it is free, after storing any abort that its last holder could not."""
    lease = Lease(computation)
    if not lease.take():
        return None
    # If the marks cannot be read this raises, and the lease runs out and is inherited again.
    name = _name(computation)
    if lease.inherited and (site().storage.exists(name) or site().broker.redis.exists(name)):
        store_abort(lease, "a check failed while the database was unwritable")
    return lease


def _mark(computation: UUID) -> None:
    name = _name(computation)
    with suppress(RedisError):
        site().broker.redis.set(name, 1)
    with suppress(Failed, OSError):
        if not site().storage.exists(name):
            blobs.write(name, b"")


def _name(computation: UUID) -> str:
    return f"aborted/{computation}"
