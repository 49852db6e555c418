"""What one user may hold at this site. Each check belongs in the transaction that adds to it."""

from uuid import UUID

from django.contrib.auth.models import User
from django.db.models import Case, F, Sum, When

from computations.models import Application, Computation, Invitation
from computations.rules.refusals import OverQuota
from computations.rules.statuses import Life
from computations.site.settings import site


def check_computations(user: int, but: UUID) -> None:
    """`but` is the computation being made. It is exempt, so that the request can be repeated."""
    if limit := site().limits.max_computations_per_user:
        _lock(user)
        owned = Computation.objects.filter(owner=user).exclude(status=Life.DELETED)
        if not owned.filter(pk=but).exists() and owned.count() >= limit:
            raise _over(f"own at most {limit:,} computations; delete one first")


def check_bundles(user: int, digest: str, size: int) -> None:
    if limit := site().limits.max_bundle_bytes_per_user:
        _lock(user)
        held = Application.objects.filter(uploaders=user)
        total = held.aggregate(n=Sum("size", default=0))["n"]
        if not held.filter(pk=digest).exists() and total + size > limit:
            raise _over(f"hold at most {limit:,} bytes of bundles, and you have {total:,}")


def check_guests(user: int, more: int) -> None:
    """An open invitation counts in full, and any other by those who joined."""
    if limit := site().limits.max_guests_per_user:
        _lock(user)
        uses = F("last") - F("first") + 1
        is_open = When(revoked_at=None, expires_at__gt=site().now(), then=uses)
        guests = Case(is_open, default=F("joined") + 0)
        total = Invitation.objects.filter(computation__owner=user).aggregate(n=Sum(guests))["n"]
        if (total or 0) + more > limit:
            raise _over(f"invite at most {limit:,} guests, and you have invited {total or 0:,}")


def _lock(user: int) -> None:
    """Lock the user's row, so that two requests cannot both take the last of a quota."""
    list(User.objects.select_for_update(no_key=True).filter(pk=user).values("pk"))


def _over(rule: str) -> OverQuota:
    return OverQuota(f"at the {site().role}, a user may {rule}")
