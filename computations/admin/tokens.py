"""Tokens. One response holds a new token's text; everything else knows only its prefix."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.models import ADDITION
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.views.decorators.debug import sensitive_variables

from computations import tokens
from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import TOKEN, ReadOnlyAdmin
from computations.admin.display import column
from computations.management import accounts
from computations.models import Token
from protocol.errors import Error

REVOKE = Action(
    name="revoke",
    done="revoked",
    permission="change",
    applies=Q(revoked_at=None),
    needs="A token is revoked only once.",
    effects=(
        "This site refuses the token from the next request on.",
        "The user's other tokens, memberships and submitted sessions stay as they are.",
    ),
    run=tokens.revoke,
)


class IssueForm(forms.Form):
    user = forms.CharField(
        max_length=150, help_text="A person needs the same name, and a token, at both sites."
    )
    make = forms.BooleanField(label="Make this user if the name is new", required=False)
    note = forms.CharField(max_length=200, required=False, help_text="What the token is for.")

    def clean_note(self) -> str:
        note: str = self.cleaned_data["note"]
        if not note.isprintable():
            raise forms.ValidationError("A note is one line of text.")
        return TOKEN.sub(r"\1_…", note)


class TokenAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (REVOKE,)
    joins = ("user",)
    ordering = ("-pk",)
    list_display = ("__str__", "holder", "state", "note", "issued")
    lookups = ("user",)
    search_fields = ("^prefix", "user__username", "note")
    search_help_text = "A token's prefix, a user's name or a note."
    fields = ("user", "state", "note", "issued", "revoked")

    holder = column("user__username", "user", str)
    issued = column("created_at", "issued (UTC)", display.moment)
    revoked = column("revoked_at", "revoked (UTC)", display.moment)

    def describe(self, row: Token) -> str:
        return f"{row} of {row.user}"

    @admin.display(description="status", ordering="revoked_at")
    def state(self, row: Token) -> str:
        usable = "active" if row.user.is_active else "suspended"
        return display.badge("revoked" if row.revoked_at else usable)

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[Token], search_term: str
    ) -> tuple[QuerySet[Token], bool]:
        if search_term.strip().startswith("pgc_"):
            search_term = search_term.split("_")[1]
        return super().get_search_results(request, queryset, search_term)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.may(request, "add")

    @sensitive_variables()
    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        """The admin marks every response no-store. This one is all that ever holds the token."""
        if not self.has_add_permission(request):
            raise PermissionDenied
        posted = request.POST if request.method == "POST" else None
        form = IssueForm(posted, initial={"user": request.GET.get("user", "")}, label_suffix="")
        if not request.user.has_perm("auth.add_user"):
            del form.fields["make"]
        if form.is_valid():
            try:
                text, row = self._issue(request, **form.cleaned_data)
            except Error as error:
                form.add_error("user", f"No token was issued: {error}.")
            else:
                return self.page(request, "issued", title="Copy the token now", text=text, row=row)
        return self.page(request, "issue", title="Issue a token", form=form)

    @transaction.atomic
    def _issue(
        self, request: HttpRequest, user: str, note: str, make: bool = False
    ) -> tuple[str, Token]:
        is_new = not User.objects.filter(username=user).exists()
        if is_new and not make:
            raise Error("this site has no user of that name")
        holder = accounts.ensure_user(user)
        if is_new:
            self.log_addition(request, holder, "Made, for a token.")
        text = tokens.issue(holder, note)
        row = self.get_queryset(request).get(prefix=text.split("_")[1])
        self.log(request, row, ADDITION, "Issued.")
        return text, row
