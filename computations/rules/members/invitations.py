"""An owner's invitations. Each reserves a range of numbers, so that no site can pick a guest's."""

from uuid import UUID

from django.db.models import F, Max, QuerySet

from computations.models import Computation, Invitation
from computations.rules import quotas
from computations.rules.locks import locked
from computations.rules.refusals import Conflict, NotFound
from computations.rules.sessions import sessions
from computations.site.settings import site


def create(
    id_: UUID, uuid: UUID, digest: str, first: int, uses: int, seconds: int
) -> tuple[Invitation, bool]:
    """Returns the invitation, and whether it is new. The site learns only its secret's hash."""
    last = first + uses - 1
    with locked(id_) as computation:
        if known := computation.invitations.filter(uuid=uuid).first():
            if (known.digest, known.first, known.last) != (digest, first, last):
                raise Conflict("this id already names another invitation")
            return known, False
        sessions.require_alive(computation)
        check_free(computation, first, last)
        quotas.check_guests(computation.owner_id, uses)
        made = computation.invitations.create(
            uuid=uuid,
            digest=digest,
            first=first,
            last=last,
            taken_below=first,
            created_at=site().now(),
            expires_at=site().after(seconds),
        )
    return made, True


def revoke(id_: UUID, uuid: UUID, *, by_operator: bool = False) -> None:
    """Those who have joined stay members.

    The owner revokes at both sites, which frees the other numbers. An operator revokes at one, so
    they stay reserved, or the two sites would disagree on the next free number.
    """
    with locked(id_) as computation:
        invitation = computation.invitations.filter(uuid=uuid).first()
        if invitation is None:
            raise NotFound("there is no such invitation")
        if by_operator:
            invitation.operator_revoked_at = invitation.operator_revoked_at or site().now()
        else:
            invitation.revoked_at = invitation.revoked_at or site().now()
        invitation.save()
        invitation.claims.all().delete()


def reserving(computation: Computation) -> QuerySet[Invitation]:
    return computation.invitations.filter(
        revoked_at=None, expires_at__gt=site().now(), joined__lte=F("last") - F("first")
    )


def highest_number(computation: Computation) -> int:
    """Find the highest number that is, was or may yet become a member's."""
    taken: int = computation.members.aggregate(last=Max("number", default=0))["last"]
    reserved: int = reserving(computation).aggregate(last=Max("last", default=0))["last"]
    return max(taken, reserved)


def check_free(computation: Computation, first: int, last: int) -> None:
    if taken := computation.members.filter(number__range=(first, last)).first():
        raise Conflict(f"the number {taken.number} is, or was, another member's")
    # check: numbers-free
    if other := reserving(computation).filter(first__lte=last, last__gte=first).first():
        raise Conflict(f"the number {max(first, other.first)} is reserved by an invitation")
    limit = computation.manifest.max_members
    if last > limit:
        raise Conflict(f"the application takes at most {limit:,} members")
