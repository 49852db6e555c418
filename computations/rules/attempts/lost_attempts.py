"""The count of attempts in which the peer may have tested a guess at a secret, uncaught.

On the authenticated engine, a peer that reads this site's step 7 first can break the link instead
of being caught. Each such attempt makes later guesses harder, and later sessions dearer. An attempt
is lost if it ends within step 7, or if its end is never recorded, since it may have ended there.
"""

import logging

from django.db.models import F, QuerySet

from computations import queries
from computations.models import Computation
from computations.rules.attempts import leases
from computations.rules.attempts.leases import Lease

log = logging.getLogger("computations.rules.lost_attempts")  # Operators filter on this name.


def before_attempt(computation: Computation) -> int:
    """Give the lease's holder the count. An attempt that is still open is an earlier, lost one."""
    return computation.lost_attempts + bool(computation.open_attempt)  # check: count-open-attempt


def record_start(computation: Computation, lease: Lease) -> None:
    """Mark the attempt as open, so that it is counted if this worker crashes. Needs the lock."""
    if computation.engine.counts_lost_attempts:
        if computation.open_attempt:  # check: count-at-start
            _count(Computation.objects.filter(pk=computation.pk))
        queries.computations.open_attempt(computation.pk, lease.holder)


def record_hold(computation: Computation, lease: Lease) -> None:
    """An attempt that is held was not lost. Needs the lock."""
    if computation.open_attempt:
        record_end(lease, is_lost=False)


def record_end(lease: Lease, *, is_lost: bool) -> None:
    """Close the open attempt, if it is this holder's, and count it if it is lost."""
    if is_lost:
        _count(Computation.objects.filter(pk=lease.computation, open_attempt=lease.holder))
    else:
        queries.computations.close_attempt(lease.computation, lease.holder)


def count_abandoned() -> None:
    """Count the open attempts of dead workers, so that a crash shows even if no attempt follows."""
    # check: count-if-unleased
    _count(Computation.objects.filter(leases.free(), open_attempt__isnull=False))


def _count(with_open_attempt: QuerySet[Computation]) -> None:
    for id_ in with_open_attempt.values_list("pk", flat=True):  # check: count-each
        # The update tests the condition again, so that no attempt is counted twice.
        row = with_open_attempt.filter(pk=id_)
        if row.update(lost_attempts=F("lost_attempts") + 1, open_attempt=None):
            log.warning("an attempt is counted as lost", extra={"computation": id_})
