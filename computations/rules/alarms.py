"""No new set-up with a peer that this site has caught cheating, until an operator allows it.

The bound on cheating is for one computation. With an owner on its side, a peer could otherwise try
one computation after another until it got away with it. That owner could have set them all up
beforehand, so the owner's other computations wait too.
"""

from uuid import UUID

from django.db.models import QuerySet

from computations import queries
from computations.models import Alarm, Computation
from computations.site.settings import site


def sound(id_: UUID) -> None:
    Alarm.objects.get_or_create(computation_id=id_, defaults={"raised_at": site().now()})


def uncleared() -> QuerySet[Alarm]:
    return Alarm.objects.filter(cleared_at=None)


def clear(*ids: UUID) -> None:
    """Sessions that an alarm held up go on when the cloud next tries them."""
    uncleared().filter(pk__in=ids).update(cleared_at=site().now())


def obstacle(computation: Computation) -> str:
    """Say why the computation's next attempt must wait, or return "" if it need not."""
    if not computation.version and queries.computations.uncleared_restore():  # check: restore-waits
        return (
            f"the {site().role} was put back from a backup, and starts no new computation until "
            "its operator allows that"
        )
    caught_in = queries.computations.with_uncleared_alarm()
    if not caught_in:
        return ""
    caught = f"the {site().role} has caught the {site().peer.role} cheating"
    if not computation.version:
        return f"{caught}, and starts no new computation with it until its operator allows that"
    # check: alarm-per-owner
    if Computation.objects.filter(pk__in=caught_in, owner=computation.owner_id).exists():
        return f"{caught} in a computation of this owner's, so all wait for its operator"
    return ""
