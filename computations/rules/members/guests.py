"""Guests: members whom an invitation admits, with a token that they drew themselves.

A guest first claims one number at both sites, and becomes a member at each by using its token
there. Until then anyone else with the invitation can take the claim over. So a join that is cut
off between the sites wastes no number, and neither site has to trust the other.
"""

import hmac
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from uuid import UUID

from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.db import IntegrityError, transaction

from computations.models import Claim, Computation, Invitation, Token
from computations.rules.locks import locked
from computations.rules.members import tokens
from computations.rules.refusals import Conflict, Gone, NotFound, Refusal
from computations.rules.sessions import sessions
from computations.rules.statuses import ALIVE
from computations.site.settings import site
from partialgc_protocol.text import visible

PREFIX = "guest:"
"""Every guest's user name starts with this. No account's name can have a colon."""
CLAIM_SECONDS = 30
"""For this long after a claim, other guests are offered other numbers, if there are any."""
SHOWN = 100

# The owner's client also revokes what the other site's operator has, so this blames nobody.
_ENDS = {
    "revoked": "this invitation has been revoked",
    "used-up": "this invitation is used up",
    "expired": "this invitation has expired",
}
_WINDOW = 1000


def is_guest(user: User) -> bool:
    return user.username.startswith(PREFIX)


def user_name(computation: UUID, number: int) -> str:
    return f"{PREFIX}{computation.hex}:{number}"


def invitation_for(id_: UUID, uuid: UUID, secret: str) -> Invitation:
    """Find an invitation. A caller who lacks its secret is told that it does not exist."""
    found = Invitation.objects.filter(computation=id_, uuid=uuid).first()
    # check: invitation-secret
    if found is None or not hmac.compare_digest(found.digest, tokens.digest(secret)):
        raise NotFound("there is no such invitation, or its computation was deleted")
    return found


def places(invitation: Invitation) -> dict[str, list[int]]:
    """List the lowest numbers that no member has: `free` ones, and those just claimed (`held`)."""
    _require_open(invitation)
    fresh = invitation.claims.filter(created_at__gt=site().after(-CLAIM_SECONDS))
    held = set(fresh.values_list("number", flat=True))
    free = (number for number in _untaken(invitation) if number not in held)
    return {"free": list(islice(free, SHOWN)), "held": sorted(held)[:SHOWN]}


def claim(invitation: Invitation, number: int, name: str, token: str) -> bool:
    """Returns whether the claim is new. A guest may repeat it, even once it is a member."""
    shape = tokens.SHAPE.fullmatch(token)
    if shape is None:
        raise Refusal("the token must be pgc_, 12 hex digits, _ and 64 more")
    if not invitation.first <= number <= invitation.last:  # check: reserved-number
        raise Refusal("that number is not one of this invitation's")
    mine = {"prefix": shape[1], "digest": tokens.digest(token), "name": name, "number": number}
    with locked(invitation.computation_id) as computation:
        member = computation.members.filter(number=number).first()
        holder = tokens.holder(token)
        if member and holder and member.user_id == holder.pk and is_guest(holder):
            return False
        if not visible(name):  # check: guest-name-visible
            raise Refusal("a guest's name needs a visible character")
        if (current := computation.invitations.filter(pk=invitation.pk).first()) is None:
            raise NotFound("the computation was deleted")
        invitation = current
        _require_open(invitation)
        if member:
            raise Conflict(f"the number {number} is already another member's")
        is_new = not invitation.claims.filter(**mine).exists()
        invitation.claims.filter(number=number).delete()
        invitation.claims.filter(prefix=mine["prefix"], digest=mine["digest"]).delete()
        _store(Claim(invitation=invitation, created_at=site().now(), **mine))
    return is_new


def admit(token: str) -> User | None:
    """On a token's first use, turn its claim into a membership. Returns the token's user."""
    shape = tokens.SHAPE.fullmatch(token)
    found = shape and Claim.objects.select_related("invitation").filter(prefix=shape[1]).first()
    if found and hmac.compare_digest(found.digest, tokens.digest(token)):  # check: claim-token
        with locked(found.invitation.computation_id) as computation:
            current = Claim.objects.select_related("invitation").filter(pk=found.pk).first()
            # check: invitation-open
            if current and current.invitation.status == "open" and computation.status in ALIVE:
                _make_member(computation, current)
    return tokens.holder(token)  # Another request may have admitted the guest just now.


def forget(computation: UUID) -> None:
    """Delete the guests of a deleted computation, and their tokens."""
    theirs = User.objects.filter(username__startswith=f"{PREFIX}{computation.hex}:")
    while some := list(theirs.values_list("pk", flat=True)[:_WINDOW]):
        User.objects.filter(pk__in=some).delete()


def _require_open(invitation: Invitation) -> None:
    if invitation.operator_revoked_at:
        raise Gone("invitation-revoked", f"the {site().role}'s operator revoked this invitation")
    if cause := _ENDS.get(invitation.status):
        raise Gone(f"invitation-{invitation.status}", cause)
    sessions.require_alive(invitation.computation)


def _store(claim: Claim) -> None:
    with suppress(IntegrityError), transaction.atomic():
        if not Token.objects.filter(prefix=claim.prefix).exists():  # check: token-unused
            return claim.save()
    raise Refusal("a token with this prefix is in use; draw another")


def _make_member(computation: Computation, claim: Claim) -> None:
    name, invitation = user_name(computation.pk, claim.number), claim.invitation
    user = User.objects.create(username=name, password=make_password(None))
    Token.objects.create(user=user, prefix=claim.prefix, digest=claim.digest, note="a guest's own")
    computation.members.create(user=user, number=claim.number, guest_name=claim.name)
    computation.member_count += 1
    computation.save(update_fields=["member_count"])
    claim.delete()
    invitation.joined += 1
    invitation.taken_below = next(_untaken(invitation), invitation.last + 1)
    invitation.save()


def _untaken(invitation: Invitation) -> Iterator[int]:
    members = invitation.computation.members.values_list("number", flat=True)
    for start in range(invitation.taken_below, invitation.last + 1, _WINDOW):
        window = range(start, min(start + _WINDOW, invitation.last + 1))
        taken = set(members.filter(number__range=(window[0], window[-1])))
        yield from (number for number in window if number not in taken)
