"""Members, guests among them, and the invitations by which guests join."""

from django.contrib import admin
from django.db.models import F, Q, QuerySet
from django.http import HttpRequest

from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import COMPUTATION_JOINS, COMPUTATION_SEARCH, ReadOnlyAdmin
from computations.admin.display import column
from computations.admin.sessions import submitted
from computations.models import Invitation, Member
from computations.rules.members import invitations, members

REMOVE = Action(
    name="remove",
    done="removed",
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
    done="revoked",
    permission="change",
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


class PresenceFilter(admin.SimpleListFilter):
    title = "membership"
    parameter_name = "membership"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [("current", "Current"), ("removed", "Removed")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Member]) -> QuerySet[Member]:
        if self.value() is None:
            return queryset
        return queryset.filter(removed_at__isnull=self.value() == "current")


class KindFilter(admin.SimpleListFilter):
    title = "kind"
    parameter_name = "kind"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [("accounts", "Accounts"), ("guests", "Guests")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Member]) -> QuerySet[Member]:
        if self.value() is None:
            return queryset
        accounts = Q(guest_name="")
        return queryset.filter(accounts if self.value() == "accounts" else ~accounts)


class MemberAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (REMOVE,)
    joins = ("user", *COMPUTATION_JOINS)
    ordering = ("-pk",)
    list_display = ("name", "of", "number", "removed")
    list_filter = (PresenceFilter, KindFilter)
    lookups = ("computation", "user")
    search_fields = ("user__username", "guest_name", *COMPUTATION_SEARCH)
    search_help_text = "A user's, guest's or computation's name, or the start of its id."
    fields = ("whole_name", "account", "of", "number", "removed", "session_count")

    of = column("computation", "computation", display.computation_link)
    removed = column("removed_at", "removed (UTC)", display.moment)

    def heading(self, row: Member) -> str:
        return display.member_title(row)

    def describe(self, row: Member) -> str:
        return f"{self.heading(row)}, member {row.number} of {display.full_title(row.computation)}"

    @admin.display(description="name", ordering="user__username")
    def name(self, row: Member) -> str:
        return display.member(row)

    @admin.display(description="name")
    def whole_name(self, row: Member) -> str:
        return display.text(row.guest_name or row.user.username)

    @admin.display(description="access")
    def account(self, row: Member) -> str:
        if row.guest_name:
            return display.list_link("token", "The guest's own token", user=row.user_id)
        return display.link(row.user, "The user's account")

    @admin.display(description="sessions")
    def session_count(self, row: Member) -> str:
        return display.list_link(
            "session", f"{submitted(row.sessions.all()).count():,}", member=row.pk
        )


def numbers(row: Invitation) -> str:
    return f"{row.first:,}" if row.uses == 1 else f"{row.first:,} to {row.last:,}"


def joined(row: Invitation) -> str:
    return f"{row.joined:,} of {row.uses:,}"


class InvitationAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (REVOKE,)
    joins = COMPUTATION_JOINS
    ordering = ("-pk",)
    list_display = ("short_id", "of", "state", "reserved", "guests", "made", "expires")
    lookups = ("computation",)
    search_fields = ("^uuid", *COMPUTATION_SEARCH)
    search_help_text = "A computation's name, or the start of its id or an invitation's."
    _NOTE = "This site keeps only a hash of its part of the invitation, so no page can show it."
    _FIELDS = ("state", "of", "reserved", "guests", "made", "expires", "revoked", "uuid")
    fieldsets = ((None, {"fields": _FIELDS, "description": _NOTE}),)

    short_id = column("uuid", "id", display.short)
    of = column("computation", "computation", display.computation_link)
    made = column("created_at", "made (UTC)", display.moment)
    expires = column("expires_at", "expires (UTC)", display.moment)

    def heading(self, row: Invitation) -> str:
        return display.title(row.computation)

    def describe(self, row: Invitation) -> str:
        return f"invitation {row.uuid} to {display.full_title(row.computation)}"

    @admin.display(description="status")
    def state(self, row: Invitation) -> str:
        return display.badge(row.status)

    @admin.display(description="revoked (UTC)")
    def revoked(self, row: Invitation) -> str:
        if row.operator_revoked_at:
            return display.beside(display.moment(row.operator_revoked_at), "by an operator here")
        if row.revoked_at:
            return display.beside(display.moment(row.revoked_at), "by the owner's client")
        return "-"

    @admin.display(description="numbers")
    def reserved(self, row: Invitation) -> str:
        return numbers(row)

    @admin.display(description="joined", ordering="joined")
    def guests(self, row: Invitation) -> str:
        return joined(row)
