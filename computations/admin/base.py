"""The guards that every model's pages share."""

from collections.abc import Iterator
from typing import Any, ClassVar

from django.contrib import admin
from django.contrib.admin.utils import get_fields_from_path
from django.contrib.admin.views.main import PAGE_VAR, SEARCH_VAR, ChangeList
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import models
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.text import capfirst

from computations.admin import display, search
from computations.models import Invitation

COMPUTATION_JOINS = ("computation", "computation__application")
COMPUTATION_SEARCH = ("computation__label", "computation__application__name", "^computation__id")
"""A page needs these joins to name a row's computation, and these fields to search by that name."""

_DIGESTS = ("digest", "fingerprint", "password")


class GuardedAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """Restricts filters: Django's take any column from the URL, and could so reveal a secret."""

    lookups: tuple[str, ...] = ()
    """The only fields that a URL may filter by, and only by their exact value."""

    list_per_page = 50
    change_form_template = "admin/partialgc/detail.html"
    object_history_template = "admin/partialgc/history.html"
    show_facets = admin.ShowFacets.NEVER
    show_full_result_count = False
    """Otherwise a filtered list would count its whole table too."""

    def heading(self, row: Any) -> str:
        """The title of a row's page, in plain text."""
        return display.visible(str(row))

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        if lookup in [getattr(each, "parameter_name", None) for each in self.list_filter]:
            return True
        name = lookup.removesuffix("__exact")
        return name in self.lookups and is_valid_value(self.opts.get_field(name), value)

    def to_field_allowed(self, request: HttpRequest, to_field: str) -> bool:
        return to_field == self.opts.pk.name

    def get_object(
        self, request: HttpRequest, object_id: str, from_field: str | None = None
    ) -> Any:
        if not is_valid_value(self.opts.pk, object_id):
            return None
        return super().get_object(request, object_id, from_field)

    def get_search_fields(self, request: HttpRequest) -> list[str]:
        return [search.with_lookup(field) for field in self.search_fields]

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        # Whoever finds a leaked secret will paste it whole. So the search form is posted, and
        # only what is public goes on into the URL.
        typed = request.POST.get(SEARCH_VAR, request.GET.get(SEARCH_VAR, ""))
        public = search.without_secret(typed, for_invitations=self.model is Invitation)
        if SEARCH_VAR in request.POST or public != typed:
            query = request.GET.copy()
            query[SEARCH_VAR] = public  # check: search-hides-secret
            query.pop(PAGE_VAR, None)
            return HttpResponseRedirect(f"{request.path}?{query.urlencode()}")
        return super().changelist_view(request, {"title": capfirst(self.opts.verbose_name_plural)})

    def get_changelist_instance(self, request: HttpRequest) -> ChangeList:
        listing = super().get_changelist_instance(request)
        if not (listing.query or listing.get_filters_params()):
            # Otherwise Django would offer to "show all" of a list that is not filtered.
            listing.full_result_count = listing.result_count
        return listing

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if row := context["original"]:
            context |= {"title": capfirst(self.opts.verbose_name), "subtitle": self.heading(row)}
        return super().render_change_form(request, context, *args, **kwargs)

    def history_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().history_view(request, *args, **kwargs)
        if context := getattr(response, "context_data", None):
            context |= {"title": "History", "subtitle": self.heading(context["object"])}
        return response


class ReadOnlyAdmin(GuardedAdmin):
    """No form saves these rows, and no page reads their sealed columns or digests."""

    joins: tuple[str, ...] = ()
    """The relations that each row's columns show, and every step on the way to them."""

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        return without_secrets(super().get_queryset(request), self.joins)

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        # Django's "save as new" asks only for the permission to add, which tokens have.
        if request.method not in ("GET", "HEAD"):
            raise PermissionDenied
        return super().changeform_view(request, *args, **kwargs)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class ComputationPartAdmin(ReadOnlyAdmin):
    """The pages of rows that belong to a computation, and are titled and found by its name."""

    joins: tuple[str, ...] = COMPUTATION_JOINS
    search_fields: ClassVar[tuple[str, ...]] = COMPUTATION_SEARCH
    search_help_text = "A computation's name, or the start of its id."

    name = display.column("computation", "computation", display.computation)
    computation_link = display.column("computation", "computation", display.computation_link)

    def heading(self, row: Any) -> str:
        return display.title(row.computation)


class ChoiceFilter(admin.SimpleListFilter):
    """A list's filter. Each of `options` maps a value in the URL to a label and a condition."""

    options: dict[str | None, tuple[str, Q]]
    default = "All", Q()

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[Any, str]]:
        return [(value, label) for value, (label, _) in self.options.items()]

    def choices(self, changelist: Any) -> Iterator[Any]:
        default, *others = super().choices(changelist)
        return iter([{**default, "display": self.default[0]}, *others])

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        _, condition = self.options.get(self.value(), self.default)
        return queryset.filter(condition)


def without_secrets(rows: QuerySet[Any], joins: tuple[str, ...] = ()) -> QuerySet[Any]:
    """`rows` with the relations `joins`, and with no sealed column or digest of any of them."""
    hidden = _hidden_columns(rows.model)
    for path in joins:
        related = get_fields_from_path(rows.model, path)[-1].related_model
        hidden += [f"{path}__{name}" for name in _hidden_columns(related)]
    return (rows.select_related(*joins) if joins else rows).defer(*hidden)


def is_valid_value(field: Any, text: str) -> bool:
    """Whether the database could compare `field` with this text from a request."""
    while field.is_relation:
        field = field.target_field
    try:
        field.run_validators(field.to_python(text))
    except ValidationError:
        return False
    return "\0" not in text


def _hidden_columns(model: Any) -> list[str]:
    return [
        field.name
        for field in model._meta.concrete_fields
        if isinstance(field, models.BinaryField) or field.name in _DIGESTS
    ]
