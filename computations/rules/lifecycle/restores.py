"""What follows when a site is restored from a backup.

It has forgotten aborts, spent submissions and lost attempts, and a dishonest peer can roll back
with it. So every computation ends, whatever the peer says, and the peer is not asked first.
"""

from contextlib import suppress
from datetime import datetime
from uuid import UUID, uuid4

from django.db.models import Q, QuerySet

from computations.models import Computation, Restore, Session, Upgrade
from computations.rules.lifecycle import computations, upgrades
from computations.rules.locks import locked
from computations.rules.refusals import Ended
from computations.rules.sessions import sessions
from computations.rules.statuses import ALIVE, OPEN, Status, UpgradeStatus
from computations.site.settings import site

MAX_PEER_RESTORES = 100


def declare() -> tuple[int, int]:
    """End all that the backup holds, and stop set-ups. Counts computations and sessions ended."""
    now, reason = site().now(), _reason(site().role)
    Restore.objects.create(id=uuid4(), is_ours=True, at=now, untold=True)
    unfinished = Session.objects.filter(status__in=OPEN).count()
    # This comes first, since closing a computation leaves alone what is prepared.
    for model, status in (Session, Status.PREPARED), (Upgrade, UpgradeStatus.PREPARED):
        for id_ in set(model.objects.filter(status=status).values_list("computation", flat=True)):
            _give_up_prepared(id_, reason)  # check: restore-prepared
    return _close(Computation.objects.all(), reason), unfinished  # check: restore-closes-all


def record_peers(id_: UUID, at: datetime) -> None:
    """Close what is older than the peer's restore. A lie gains it nothing, as it could abort."""
    restore, _ = Restore.objects.get_or_create(id=id_, defaults={"is_ours": False, "at": at})
    if not restore.is_ours:
        # One that is dated in the future was made under a wrong clock, and so may be older too.
        # check: restore-spares-new
        is_older = Q(created_at__lte=restore.at) | Q(created_at__gt=site().after(1))
        _close(Computation.objects.filter(is_older), _reason(site().peer.role))
    # Each restore has had its effect, so old rows can go. A liar could add them without end.
    theirs = Restore.objects.filter(is_ours=False).order_by("-at")  # check: latest-restore
    Restore.objects.filter(pk__in=theirs.values("pk")[MAX_PEER_RESTORES:]).delete()


def latest_upgrades() -> dict[UUID, UUID]:
    """Map each living computation to its latest upgrade, unless it is known to have diverged."""
    done = Upgrade.objects.filter(status=UpgradeStatus.DONE, computation__status__in=ALIVE)
    done = done.exclude(computation__in=computations.diverged())
    return dict(done.order_by("pk").values_list("computation", "uuid"))


def notice_forgotten(done: dict[UUID, UUID]) -> dict[UUID, UUID]:
    """Return the peer's upgrades that this site has forgotten, and pause their computations.

    No session would show it, since the sites now refuse each other's submissions. An upgrade is
    done at neither site before it is prepared at the cloud, so one in flight is never among them.
    """
    living = Computation.objects.filter(pk__in=done, status__in=ALIVE).values_list("pk", flat=True)
    known = Upgrade.objects.filter(status__in=(UpgradeStatus.PREPARED, UpgradeStatus.DONE))
    remembered = set(known.filter(computation__in=done).values_list("computation", "uuid"))
    # check: forgotten-upgrade
    forgotten = {id_: done[id_] for id_ in living if (id_, done[id_]) not in remembered}
    for id_ in forgotten:
        computations.diverge(id_)
    return forgotten


def uncleared() -> QuerySet[Restore]:
    return Restore.objects.filter(is_ours=True, cleared_at=None)


def clear() -> None:
    uncleared().update(cleared_at=site().now())


def _reason(role: str) -> str:
    return f"the {role} was put back from a backup, which ends every computation; make a new one"


def _close(candidates: QuerySet[Computation], reason: str) -> int:
    ids = list(candidates.filter(status__in=ALIVE).values_list("pk", flat=True))
    for id_ in ids:
        with suppress(Ended):
            computations.close(id_, reason)
    return len(ids)


def _give_up_prepared(id_: UUID, reason: str) -> None:
    """The generator may have discarded these since the backup, and could now fork the state."""
    with locked(id_) as computation:
        for session in computation.sessions.filter(status=Status.PREPARED):
            sessions.end(session, Status.CANCELLED, reason)
        for upgrade in computation.upgrades.filter(status=UpgradeStatus.PREPARED):
            upgrades.move(upgrade, UpgradeStatus.FAILED, reason)
