"""A computation's lease: the lock by which a site has one attempt at a time, on any worker."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from uuid import UUID, uuid4

from django.db import DatabaseError, connection
from django.db.models import Q

from computations.models import Computation
from computations.site import prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.errors import Failed

log = logging.getLogger(__name__)


def free() -> Q:
    return Q(lease_until=None) | Q(lease_until__lte=site().now())


class Lease:
    def __init__(self, computation: UUID) -> None:
        self.computation = computation
        self.holder = uuid4()
        self.inherited = False
        """The last holder never gave the lease back."""
        self._site = site()
        self._term = timedelta(seconds=self._site.limits.lease_seconds)
        self._until = self._site.now() + self._term
        self._held = False

    def take(self) -> bool:
        mine: dict[str, object] = {"lease_holder": self.holder, "lease_until": self._until}
        self._held = bool(
            prebuilt_sql.update(Computation, mine, pk=self.computation, lease_holder=None)
        )
        if not self._held:
            row = Computation.objects.filter(pk=self.computation)
            self._held = self.inherited = bool(row.filter(free()).update(**mine))
        return self._held

    def check(self) -> None:
        """A stalled worker stops here, a margin before anyone else can take its lease."""
        if self._site.now() > self._until - self._term / 6:
            raise Failed(f"the {self._site.role}'s worker lost its lease")

    def release(self) -> None:
        if self._held:
            self._change(lease_holder=None, lease_until=None)
            self._held = False

    @contextmanager
    def forfeit_on_error(self) -> Iterator[None]:
        """If the block is cut short, the lease runs out and its next holder finds it inherited."""
        held, self._held = self._held, False
        yield
        self._held = held

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Renew the lease in the background, and release it at the end."""
        done = threading.Event()
        threading.Thread(target=self._renew_until, args=[done], daemon=True).start()
        try:
            yield
        finally:
            done.set()
            self.release()

    def _change(self, **changes: object) -> bool:
        """Unless the lease has passed to another."""
        return bool(
            prebuilt_sql.update(Computation, changes, pk=self.computation, lease_holder=self.holder)
        )

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(self._term.total_seconds() / 6):
            until = self._site.now() + self._term
            try:
                if self._change(lease_until=until):
                    self._until = until
            except DatabaseError as error:
                log.warning("cannot renew a lease: %s", type(error).__name__)
            finally:
                connection.close()
