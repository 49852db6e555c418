"""Who may take part in a computation, and under which number."""

from uuid import UUID

from django.contrib.auth.models import User

from computations.models import Computation, Member
from computations.rules.locks import locked
from computations.rules.members import guests, invitations
from computations.rules.refusals import Conflict, NotFound, Refusal
from computations.rules.sessions import runs, sessions
from computations.site.settings import site


def add(id_: UUID, name: str, number: int | None) -> tuple[Member, bool]:
    """Returns the member, and whether it is new. A member who comes back has the old number."""
    user = _user(name)
    with locked(id_) as computation:
        sessions.require_alive(computation)
        member = computation.members.filter(user=user).first()
        if member is None:
            number = number or invitations.highest_number(computation) + 1
            invitations.check_free(computation, number, number)
            member = computation.members.create(user=user, number=number)
            _adjust_count(computation, 1)
            return member, True
        if number not in (None, member.number):
            raise Conflict(f"{name!r} is already member {member.number}")
        was_removed, member.removed_at = member.removed_at is not None, None
        member.save()
        if was_removed:
            _adjust_count(computation, 1)
        return member, was_removed


def number_for(computation: Computation, name: str) -> int:
    """Find the number that the user has or had, or else the next one. Nothing is reserved."""
    # A client asks both sites this first, so a member is not added at one while the other refuses.
    sessions.require_alive(computation)
    member = computation.members.filter(user=_user(name)).first()
    return member.number if member else invitations.highest_number(computation) + 1


def remove(id_: UUID, name: str) -> None:
    with locked(id_) as computation:
        member = computation.members.filter(user__username=name).first()
        if member is None:
            raise NotFound(f"{name!r} is not a member")
        if member.user_id == computation.owner_id:
            raise Conflict("the owner cannot be removed; delete the computation instead")
        if member.removed_at is None:
            member.removed_at = site().now()
            member.save()
            _adjust_count(computation, -1)
        sessions.cancel_all(member.sessions.all(), "its member was removed")
        if computation.run_member == member.number:
            runs.close(computation)
            sessions.wake(computation)


def _adjust_count(computation: Computation, change: int) -> None:
    computation.member_count += change
    computation.save(update_fields=["member_count"])


def _user(name: str) -> User:
    user = User.objects.filter(username=name).first()
    if user is None or guests.is_guest(user):  # check: guest-not-member
        raise Refusal(f"the {site().role} site has no user {name!r}")
    if not user.is_active:
        raise Refusal(f"the {site().role}'s operator has deactivated the user {name!r}")
    return user
