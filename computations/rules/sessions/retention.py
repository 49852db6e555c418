"""Pruning what is no longer needed. By default a site keeps everything."""

from uuid import UUID

from django.db import transaction
from django.db.models import F, Q, QuerySet

from computations import queries
from computations.models import Application, Computation, PrunedSession, Session, Upgrade
from computations.rules.locks import locked
from computations.rules.refusals import Gone
from computations.rules.statuses import Life
from computations.site import blobs
from computations.site.settings import site

BATCH = 500


def refuse_pruned(computation: Computation, uuid: UUID) -> None:
    """A half that served twice would give its share away, and its session would count twice."""
    if queries.sessions.is_pruned(computation.pk, uuid):
        detail = f"the session ended so long ago that the {site().role} has pruned its record"
        raise Gone("pruned", detail)


def prune_sessions() -> int:
    """Delete one batch of ended sessions with their outputs, and return how many."""
    if not (seconds := site().limits.keep_sessions_seconds):
        return 0
    found = list(_prunable(seconds).values_list("computation", "pk")[:BATCH])
    count = 0
    for id_ in {id_ for id_, _ in found}:
        with locked(id_):
            doomed = _prunable(seconds).filter(pk__in=[pk for of, pk in found if of == id_])
            uuids = dict(doomed.values_list("pk", "uuid"))
            marks = (PrunedSession(computation_id=id_, uuid=uuid) for uuid in uuids.values())
            PrunedSession.objects.bulk_create(marks)
            Session.objects.filter(pk__in=uuids).only("pk").delete()
        count += len(uuids)
    return count


def prune_bundles() -> int:
    if not (seconds := site().limits.keep_bundles_seconds):
        return 0
    stale = Application.objects.filter(used_at__lt=site().after(-seconds)).exclude(blob="")
    return sum(_prune_bundle(stale, it) for it in _unused(stale).values_list("pk", flat=True))


def _prunable(seconds: int) -> QuerySet[Session]:
    """Spare the last commit, which a cloud may ask about however late, and an open run's stages."""
    return (
        Session.objects.filter(ended_at__lt=site().after(-seconds), unreported=False, closing=b"")
        .filter(Q(version=None) | Q(version__lt=F("computation__version")))
        .filter(Q(computation__run_id=None) | ~Q(run=F("computation__run_id")))
    )


def _unused(applications: QuerySet[Application]) -> QuerySet[Application]:
    living = Computation.objects.exclude(status=Life.DELETED)
    return applications.exclude(
        Q(pk__in=living.values("application"))
        | Q(pk__in=Upgrade.objects.values("source"))
        | Q(pk__in=Upgrade.objects.values("application"))
    )


def _prune_bundle(stale: QuerySet[Application], digest: str) -> bool:
    """Whatever starts to use the bundle locks its row and renews `used_at`, which spares it."""
    with transaction.atomic():
        application = stale.select_for_update().filter(pk=digest).first()
        if application is None:
            return False
        blobs.delete_on_commit([application.blob])
        if application.computations.exists():
            application.uploaders.clear()
            application.blob, application.size = "", 0
            application.save()
        else:
            application.delete()
    return True
