"""Members, guests among them, and the invitations by which guests join."""

from django.contrib import admin
from django.db.models import F, Q

from computations.admin import base, display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.display import column, derived
from computations.admin.sessions import submitted
from computations.models import Invitation, Member
from computations.rules.members import invitations, members

REMOVE = Action(
    name="remove",
    permission="delete",
    applies=Q(removed_at=None, number__gt=1),
    needs="Only a current member can be removed, and never the owner.",
    effects=(
        "This site refuses them the computation, their earlier outputs included.",
        "Their open sessions are cancelled, unless they are committing or under way in a group.",
        "What they have put into the state stays, and nobody else gets their number.",
        "The other site still lists them, so the owner is told that the sites disagree. The owner "
        "can then remove them there too, or invite an account again, but not a guest.",
    ),
    run=lambda member, _: members.remove(member.computation_id, member.user.username),
    final=False,
)
REVOKE = Action(
    name="revoke",
    applies=Q(revoked_at=None, operator_revoked_at=None, joined__lte=F("last") - F("first")),
    needs="An invitation that is revoked or used up cannot be revoked.",
    effects=(
        "Nobody else can join by it, since a guest has to join at both sites.",
        "Those who have joined stay members. Remove them under “Members”.",
        "Guests and the owner read that this site's operator revoked it.",
        "The owner can make another invitation.",
    ),
    run=lambda row, _: invitations.revoke(row.computation_id, row.uuid, by_operator=True),
)


class MembershipFilter(base.ChoiceFilter):
    title = parameter_name = "membership"
    options = {
        "current": ("Current", Q(removed_at=None)),
        "removed": ("Removed", Q(removed_at__isnull=False)),
    }


class KindFilter(base.ChoiceFilter):
    title = parameter_name = "kind"
    options = {"accounts": ("Accounts", Q(guest_name="")), "guests": ("Guests", ~Q(guest_name=""))}


class MemberAdmin(ActionAdmin, base.ComputationPartAdmin):
    confirmed_actions = (REMOVE,)
    joins = ("user", *base.COMPUTATION_JOINS)
    ordering = ("-pk",)
    list_display = ("name", "computation_link", "number", "removed")
    list_filter = (MembershipFilter, KindFilter)
    lookups = ("computation", "user")
    search_fields = ("user__username", "guest_name", *base.COMPUTATION_SEARCH)
    search_help_text = "A user's, guest's or computation's name, or the start of its id."
    fields = ("full_name", "account", "computation_link", "number", "removed", "session_count")

    name = derived("name", display.member, order="user__username")
    full_name = derived("name", lambda row: display.text(row.guest_name or row.user.username))
    removed = column("removed_at", "removed (UTC)", display.moment)

    def heading(self, row: Member) -> str:
        return display.member_title(row)

    def describe(self, row: Member) -> str:
        return f"{self.heading(row)}, member {row.number} of {display.full_title(row.computation)}"

    @admin.display(description="access")
    def account(self, row: Member) -> str:
        if row.guest_name:
            return display.list_link("token", "The guest's own token", user=row.user_id)
        return display.link(row.user, "The user's account")

    @admin.display(description="sessions")
    def session_count(self, row: Member) -> str:
        count = submitted(row.sessions.all()).count()
        return display.list_link("session", f"{count:,}", member=row.pk)


def reserved_numbers(row: Invitation) -> str:
    return f"{row.first:,}" if row.uses == 1 else f"{row.first:,} to {row.last:,}"


def joined_count(row: Invitation) -> str:
    return f"{row.joined:,} of {row.uses:,}"


class InvitationAdmin(ActionAdmin, base.ComputationPartAdmin):
    confirmed_actions = (REVOKE,)
    ordering = ("-pk",)
    _COLUMNS = ("reserved", "guests", "created", "expires")
    list_display = ("short_id", "computation_link", "state", *_COLUMNS)
    lookups = ("computation",)
    search_fields = ("^uuid", *base.COMPUTATION_SEARCH)
    search_help_text = "A computation's name, or the start of its id or an invitation's."
    _NOTE = "This site keeps only a hash of its part of the invitation, so no page can show it."
    _FIELDS = ("state", "computation_link", *_COLUMNS, "revoked", "uuid")
    fieldsets = ((None, {"fields": _FIELDS, "description": _NOTE}),)

    short_id = column("uuid", "id", display.short_id)
    state = derived("status", lambda row: display.badge(row.status))
    reserved = derived("numbers", reserved_numbers)
    guests = derived("joined", joined_count, order="joined")
    created = column("created_at", "made (UTC)", display.moment)
    expires = column("expires_at", "expires (UTC)", display.moment)

    def describe(self, row: Invitation) -> str:
        return f"invitation {row.uuid} to {display.full_title(row.computation)}"

    @admin.display(description="revoked (UTC)")
    def revoked(self, row: Invitation) -> str:
        if row.operator_revoked_at:
            return display.spaced(display.moment(row.operator_revoked_at), "by an operator here")
        if row.revoked_at:
            return display.spaced(display.moment(row.revoked_at), "by the owner's client")
        return "-"
