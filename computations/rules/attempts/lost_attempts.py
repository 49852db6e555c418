"""The count of attempts from which the peer may have kept a guess at a secret.

On the authenticated engine, a peer that reads this site's step 7 first can break the link instead
of being caught. Each such attempt makes later guesses harder, and later sessions dearer. An attempt
is lost if it ends within step 7, or if its end is never recorded, since it may have ended there.
"""

import logging

from django.db.models import F, QuerySet

from computations.models import Computation
from computations.rules.attempts import leases
from computations.rules.attempts.leases import Lease
from computations.site import prebuilt_sql

log = logging.getLogger(__name__)


def before_attempt(computation: Computation) -> int:
    """For the lease's holder. An attempt that is still open is an earlier holder's, and is lost."""
    # check: count-open-attempt
    return computation.lost_attempts + (computation.open_attempt is not None)


def record_start(computation: Computation, lease: Lease) -> None:
    """From now on, a crash leaves the attempt to be counted. Needs the lock."""
    if computation.engine.counts_lost_attempts:
        if computation.open_attempt:  # check: count-at-start
            _count(Computation.objects.filter(pk=computation.pk))
        prebuilt_sql.update(Computation, {"open_attempt": lease.holder}, pk=computation.pk)


def record_end(lease: Lease, *, is_lost: bool) -> None:
    """Does nothing unless this holder's attempt is the open one."""
    mine = {"pk": lease.computation, "open_attempt": lease.holder}  # check: own-attempt-end
    if is_lost:
        _count(Computation.objects.filter(**mine))
    else:
        prebuilt_sql.update(Computation, {"open_attempt": None}, **mine)


def count_abandoned() -> None:
    """So that the count shows a crash soon, even if no other attempt follows."""
    # check: count-if-unleased
    _count(Computation.objects.filter(leases.free(), open_attempt__isnull=False))


def _count(with_open_attempt: QuerySet[Computation]) -> None:
    for id_ in with_open_attempt.values_list("pk", flat=True):  # check: count-each
        # The update tests the condition again, so that no attempt is counted twice.
        row = with_open_attempt.filter(pk=id_)
        if row.update(lost_attempts=F("lost_attempts") + 1, open_attempt=None):
            log.warning("an attempt is counted as lost", extra={"computation": id_})
