"""A computation's lease: the lock by which a site has one attempt at a time, on any worker."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from time import monotonic
from uuid import UUID, uuid4

from django.db import DatabaseError, connection
from django.db.models import Q

from computations import queries
from computations.models import Computation
from computations.site.settings import site
from partialgc_protocol.errors import Failed

log = logging.getLogger("computations.rules.leases")  # Operators filter on this name.

_first_seen: dict[Path, dict[tuple[UUID, datetime | None, int], float]] = {}


def free() -> Q:
    return Q(lease_until=None) | Q(lease_until__lte=site().now())


def free_stranded() -> None:
    """End the leases that last too long because a clock was ahead, once their holders have stopped.

    Nobody knows which clock is the wrong one, so none is trusted. A holder stops within a term of
    its last renewal, by its monotonic clock, and this waits as long by its own.
    """
    term = site().limits.lease_seconds
    ahead = Computation.objects.filter(lease_until__gt=site().after(term))
    found = set(ahead.values_list("pk", "lease_until", "lease_seconds"))
    first_seen = _first_seen.setdefault(site().keys_folder, {})
    for renewed_or_gone in first_seen.keys() - found:
        del first_seen[renewed_or_gone]
    for lease in found:
        id_, until, holders_term = lease
        since = first_seen.setdefault(lease, monotonic())
        if monotonic() - since >= max(term, holders_term):  # check: stranded-term
            # The holder stays, so that the next one finds the lease inherited.
            # check: stranded-unchanged
            ahead.filter(pk=id_, lease_until=until).update(lease_until=site().now())


class Lease:
    def __init__(self, computation: UUID) -> None:
        self.computation = computation
        self.holder = uuid4()
        self.inherited = False
        """This is true if the last holder never released the lease, as after a crash."""
        self._site = site()
        self._term = timedelta(seconds=self._site.limits.lease_seconds)
        self._until = self._site.now() + self._term
        self._renewed = monotonic()
        self._held = False

    def take(self) -> bool:
        mine: dict[str, object] = {"lease_holder": self.holder, "lease_until": self._until}
        mine["lease_seconds"] = self._site.limits.lease_seconds
        # check: take-free-lease
        self._held = queries.computations.update_lease(self.computation, None, **mine)
        if not self._held:
            row = Computation.objects.filter(pk=self.computation)
            # check: take-expired-lease
            self._held = self.inherited = bool(row.filter(free()).update(**mine))
        return self._held

    def check(self) -> None:
        """A stalled worker stops here, a margin before anyone else can take its lease."""
        # The wall clock may have been put back, and the monotonic one stops while a host sleeps.
        is_overdue = monotonic() - self._renewed > self._term.total_seconds() * 5 / 6
        if is_overdue or self._site.now() > self._until - self._term / 6:  # check: lease-margin
            raise Failed(f"the {self._site.role}'s worker lost its lease")

    def release(self) -> None:
        if self._held:  # check: release-if-held
            self._change(lease_holder=None, lease_until=None)
            self._held = False

    @contextmanager
    def forfeit_on_error(self) -> Iterator[None]:
        """If the block is cut short, the lease runs out and its next holder finds it inherited."""
        held, self._held = self._held, False  # check: forfeit-lease
        yield
        self._held = held  # check: resume-lease

    @contextmanager
    def renewing(self) -> Iterator[None]:
        """Renew the lease in the background, and release it at the end."""
        done = threading.Event()
        threading.Thread(target=self._renew_until, args=[done], daemon=True).start()
        try:
            yield
        finally:
            done.set()
            self.release()

    def _change(self, **changes: object) -> bool:
        return queries.computations.update_lease(self.computation, self.holder, **changes)

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(self._term.total_seconds() / 6):
            until, renewed = self._site.now() + self._term, monotonic()
            try:
                if self._change(lease_until=until):  # check: renew-if-holder
                    self._until, self._renewed = until, renewed
            except DatabaseError as error:
                log.warning("cannot renew a lease: %s", type(error).__name__)
            finally:
                connection.close()
