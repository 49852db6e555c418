"""The pages of tokens. One response shows a new token's text, and all others only its prefix."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.models import ADDITION
from django.contrib.admin.views.main import SEARCH_VAR
from django.contrib.auth.forms import UsernameField
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError, transaction
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.crypto import salted_hmac
from django.views.decorators.debug import sensitive_variables

from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import ChoiceFilter, ReadOnlyAdmin
from computations.admin.display import column
from computations.management import accounts
from computations.models import Token
from computations.rules.members import guests, tokens
from partialgc_protocol.errors import Error
from partialgc_protocol.text import is_printable

REVOKE = Action(
    name="revoke",
    applies=Q(revoked_at=None),
    needs="A token is revoked only once.",
    effects=(
        "This site refuses the token from the next request on.",
        "The user's other tokens, memberships and submitted sessions stay as they are.",
    ),
    run=lambda token, _: tokens.revoke(token),
)


class IssueForm(forms.Form):
    user = UsernameField(
        max_length=150, help_text="A person needs the same name, and a token, at both sites."
    )
    make = forms.BooleanField(label="Make this user if the name is new", required=False)
    note = forms.CharField(
        max_length=tokens.LONGEST_NOTE, required=False, help_text="What the token is for."
    )
    metrics_only = forms.BooleanField(
        label="For the metrics only",
        required=False,
        help_text="It reads /metrics, and can do nothing else.",
    )

    def clean_user(self) -> str:
        name: str = self.cleaned_data["user"]
        if name.startswith(guests.PREFIX):
            raise forms.ValidationError("A guest has only the token that it drew for itself.")
        return name

    def clean_note(self) -> str:
        note: str = self.cleaned_data["note"]
        if not is_printable(note):
            raise forms.ValidationError("A note is one line of text.")
        return note


class HolderFilter(ChoiceFilter):
    """Hides guests' tokens by default, since they outnumber accounts'. A search finds both."""

    title = parameter_name = "holder"
    _OF_GUESTS = Q(user__username__startswith=guests.PREFIX)
    options = {"guests": ("Guests", _OF_GUESTS)}

    @property
    def default(self) -> tuple[str, Q]:  # type: ignore[override]
        is_search = self.request.GET.get(SEARCH_VAR) or self.request.GET.get("user__exact")
        return ("All", Q()) if is_search else ("Accounts", ~self._OF_GUESTS)


def _prefix_for(request: HttpRequest) -> str:
    """A form that is sent twice gets the same prefix, so that the database refuses a second token.

    It differs for each form that is opened, since Django masks the CSRF token anew on every page.
    """
    # check: one-token-per-form
    mac = salted_hmac("token prefix", request.POST.urlencode(), algorithm="sha256")
    return mac.hexdigest()[:12]


class TokenAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed_actions = (REVOKE,)
    joins = ("user",)
    ordering = ("-pk",)
    list_display = ("__str__", "holder", "state", "scope", "note", "issued")
    list_filter = (HolderFilter,)
    lookups = ("user",)
    search_fields = ("^prefix", "user__username", "note")
    search_help_text = "A token's prefix, a user's name or a note."
    fields = ("holder", "state", "scope", "note", "issued", "revoked")

    scope = column("metrics_only", "good for", lambda only: "metrics only" if only else "the API")
    issued = column("created_at", "issued (UTC)", display.moment)
    revoked = column("revoked_at", "revoked (UTC)", display.moment)

    def describe(self, row: Token) -> str:
        return f"{row} of {row.user}"

    @admin.display(description="user", ordering="user__username")
    def holder(self, row: Token) -> str:
        if guests.is_guest(row.user):
            return display.list_link("member", "a guest", user=row.user_id)
        return display.link(row.user, display.text(row.user.username))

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
        return self.permits(request, "add")

    @sensitive_variables()
    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        """Only this response ever holds the token, and the admin marks it no-store."""
        if not self.has_add_permission(request):
            raise PermissionDenied
        posted = request.POST if request.method == "POST" else None
        form = IssueForm(posted, initial={"user": request.GET.get("user", "")}, label_suffix="")
        if not request.user.has_perm("auth.add_user"):
            del form.fields["make"]
        if form.is_valid():
            prefix = _prefix_for(request)
            try:
                text, row = self._issue(request, prefix, form.cleaned_data)
            except IntegrityError:
                row = self.get_queryset(request).get(prefix=prefix)
                return self.page(request, "repeated", title="No second token was issued", row=row)
            except Error as error:
                form.add_error("user", f"No token was issued: {error}.")
            else:
                return self.page(request, "issued", title="Copy the token now", text=text, row=row)
        return self.page(request, "issue", title="Issue a token", form=form)

    @transaction.atomic
    def _issue(self, request: HttpRequest, prefix: str, given: dict[str, Any]) -> tuple[str, Token]:
        user, metrics_only = given["user"], given["metrics_only"]
        is_new = not User.objects.filter(username=user).exists()
        if is_new and not given.get("make"):
            raise Error("this site has no user of that name")
        holder = accounts.ensure_user(user)
        if is_new:
            self.log_addition(request, holder, "Made, for a token.")
        text = tokens.issue(holder, given["note"], metrics_only=metrics_only, prefix=prefix)
        row = self.get_queryset(request).get(prefix=prefix)
        self.log(request, row, ADDITION, "Issued, for the metrics." if metrics_only else "Issued.")
        return text, row
