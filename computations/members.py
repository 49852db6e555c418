"""Who may take part in a computation, and under which number."""

from uuid import UUID

from django.contrib.auth.models import User
from django.db.models import Max

from computations import runs, sessions
from computations.conf import site
from computations.locks import locked
from computations.models import Computation, Member
from computations.refusals import Conflict, NotFound, Refusal


def add(id_: UUID, name: str, number: int | None) -> tuple[Member, bool]:
    """The member, and whether it is new. Someone who comes back has the old number."""
    user = User.objects.filter(username=name, is_active=True).first()
    if user is None:
        raise Refusal(f"the {site().role} site has no user {name!r}")
    with locked(id_) as computation:
        sessions.require_alive(computation)
        member = computation.members.filter(user=user).first()
        if member is None:
            return computation.members.create(user=user, number=_free(computation, number)), True
        if number not in (None, member.number):
            raise Conflict(f"{name!r} is already member {member.number}")
        was_removed, member.removed_at = member.removed_at is not None, None
        member.save()
        return member, was_removed


def remove(id_: UUID, name: str) -> None:
    with locked(id_) as computation:
        member = computation.members.filter(user__username=name).first()
        if member is None:
            raise NotFound(f"{name!r} is not a member")
        if member.user_id == computation.owner_id:
            raise Conflict("the owner cannot be removed; delete the computation instead")
        member.removed_at = member.removed_at or site().now()
        member.save()
        sessions.cancel_all(member.sessions.all(), "its member was removed")
        if computation.run_member == member.number:
            runs.close(computation)
            sessions.wake(computation)


def _free(computation: Computation, number: int | None) -> int:
    if number is None:
        number = computation.members.aggregate(last=Max("number"))["last"] + 1
    elif computation.members.filter(number=number).exists():
        raise Conflict(f"the number {number} is, or was, another member's")
    limit = computation.manifest.max_members
    if number > limit:
        raise Conflict(f"the application takes at most {limit:,} members")
    return number
