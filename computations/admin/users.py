"""Users, groups, and the log of what operators did."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.forms import AdminUserCreationForm
from django.contrib.auth.models import User
from django.db.models import Exists, OuterRef, ProtectedError, Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html
from django.utils.http import urlencode

from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import GuardedAdmin, ReadOnlyAdmin
from computations.admin.display import column, derived
from computations.models import Computation, Member, Upgrade
from computations.rules.members import guests
from computations.rules.refusals import Conflict


def _deactivate(user: User, operator: object) -> None:
    user.is_active = False
    user.save(update_fields=["is_active"])


def _delete(user: User, operator: object) -> None:
    try:
        user.delete()
    except ProtectedError:
        raise Conflict("they have just joined a computation") from None


DEACTIVATE = Action(
    name="deactivate",
    applies=Q(is_active=True, is_superuser=False),
    needs="Only an active user who is no superuser can be deactivated here.",
    effects=(
        "This site refuses their tokens and their password, and nobody can invite them.",
        "Their name, memberships and submitted sessions stay.",
        "To undo it, tick “Active” on their page.",
    ),
    run=_deactivate,
    final=False,
)
# Headers and definitions name a user for good, and deleting an operator would erase their log.
DELETE = Action(
    name="delete",
    permission="delete",
    applies=Q(
        ~Exists(Member.objects.filter(user=OuterRef("pk"))),
        ~Exists(Computation.objects.filter(owner=OuterRef("pk"))),
        ~Exists(LogEntry.objects.filter(user=OuterRef("pk"))),
        ~Exists(Upgrade.objects.filter(approved_by=OuterRef("pk"))),
        is_staff=False,
    ),
    needs="Members, owners, operators and authors of log entries stay; deactivate them instead.",
    effects=("The user and their tokens are erased, and the name is free again.",),
    run=_delete,
)


class NewUserForm(AdminUserCreationForm):  # type: ignore[type-arg]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        name, password = self.fields["username"], self.fields["usable_password"]
        name.help_text = (
            "Letters, digits and @ . + - _ only. Use the same name at both sites; it never changes."
        )
        password.initial = "false"
        password.help_text = "Only those who log in to this admin need one."


class OperatorFilter(admin.BooleanFieldListFilter):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.title = "operator"


class UserAdmin(ActionAdmin, auth_admin.UserAdmin):  # type: ignore[type-arg]
    confirmed_actions = (DEACTIVATE, DELETE)
    add_form = NewUserForm
    list_display = ("username", "email", "is_active", "operator", "is_superuser")
    list_filter = ("is_active", ("is_staff", OperatorFilter), "is_superuser")
    lookups = ("is_active", "is_staff", "is_superuser")
    fieldsets = (
        (None, {"fields": ("username", "access", "email", "password")}),
        ("Standing", {"fields": ("is_active", "is_staff", "is_superuser")}),
        ("Permissions", {"fields": ("groups", "user_permissions"), "classes": ("collapse",)}),
        ("Times (UTC)", {"fields": ("date_joined", "last_login")}),
    )

    def get_queryset(self, request: HttpRequest) -> QuerySet[User]:
        """Leaves guests out, so that no form or action can give one a password or a permission."""
        # check: guests-not-users
        return super().get_queryset(request).exclude(username__startswith=guests.PREFIX)

    def get_readonly_fields(self, request: HttpRequest, obj: User | None = None) -> tuple[str, ...]:
        return ("username", "access", "date_joined", "last_login") if obj else ()

    def has_delete_permission(self, request: HttpRequest, obj: User | None = None) -> bool:
        """The `DELETE` action replaces Django's own page, which would delete related rows too."""
        return False

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "is_staff":
            kwargs["label"] = "Operator"
            kwargs["help_text"] = (
                "May log in here. With a token, sees every computation, and at the generator "
                "sets its inputs and reads its outputs."
            )
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    @admin.display(description="operator", boolean=True, ordering="is_staff")
    def operator(self, user: User) -> bool:
        return user.is_staff

    @admin.display(description="access")
    def access(self, user: User) -> str:
        tokens = user.tokens.filter(revoked_at=None).count()
        memberships = user.memberships.filter(removed_at=None).count()
        return format_html(
            '{} · {} · <a href="{}?{}">Issue a token</a>',
            display.list_link("member", f"Memberships ({memberships:,})", user=user.pk),
            display.list_link("token", f"Tokens ({tokens:,})", user=user.pk),
            reverse("admin:computations_token_add"),
            urlencode({"user": user.username}),
        )


class GroupAdmin(GuardedAdmin, auth_admin.GroupAdmin):
    pass


class LogAdmin(ReadOnlyAdmin):
    joins = ("user", "content_type")
    ordering = ("-pk",)
    list_display = fields = ("when", "who", "what", "kind", "subject")
    search_fields = ("object_repr", "user__username")
    search_help_text = "An operator's name, or a name or id that was acted on."

    when = column("action_time", "time (UTC)", display.moment)
    who = column("user__username", "operator", str)
    what = derived("action", lambda row: row.get_change_message() or row.get_action_flag_display())
    kind = column("content_type", "kind", lambda content_type: content_type.name)
    subject = column("object_repr", "subject", display.text)
