"""The guards that every model's pages share."""

import re
from typing import Any

from django.contrib import admin
from django.contrib.admin.utils import get_fields_from_path
from django.contrib.admin.views.main import SEARCH_VAR
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import models
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.text import capfirst

TOKEN = re.compile(r"(pgc_[0-9a-f]{12})_[0-9a-f]+")
"""A token's secret part, after its public prefix."""

_DIGESTS = ("digest", "fingerprint", "password")


class GuardedAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """Django filters a list by any column in its URL, which would spell out a hidden one."""

    lookups: tuple[str, ...] = ()
    """The only fields that a URL may filter by, and only by their exact value."""

    list_per_page = 50
    change_form_template = "admin/partialgc/detail.html"
    show_facets = admin.ShowFacets.NEVER

    def lookup_allowed(self, lookup: str, value: str, request: HttpRequest | None = None) -> bool:
        filters = [each for each in self.list_filter if isinstance(each, type)]
        if lookup in [getattr(each, "parameter_name", None) for each in filters]:
            return True
        name = lookup.removesuffix("__exact")
        return name in self.lookups and fits(self.opts.get_field(name), value)

    def to_field_allowed(self, request: HttpRequest, to_field: str) -> bool:
        return to_field == self.opts.pk.name

    def get_object(
        self, request: HttpRequest, object_id: str, from_field: str | None = None
    ) -> Any:
        if not fits(self.opts.pk, object_id):
            return None
        return super().get_object(request, object_id, from_field)

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        # Whoever finds a leaked token will paste it whole, and the page would repeat it.
        if pasted := TOKEN.search(request.GET.get(SEARCH_VAR, "")):
            return HttpResponseRedirect(f"{request.path}?{SEARCH_VAR}={pasted[1]}")
        return super().changelist_view(request, {"title": capfirst(self.opts.verbose_name_plural)})


class ReadOnlyAdmin(GuardedAdmin):
    """No form saves these rows, and no page reads their sealed columns or digests."""

    joins: tuple[str, ...] = ()
    """The relations that each row's columns show, and every step on the way to them."""

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        hidden = _hidden_columns(self.model)
        for path in self.joins:
            related = get_fields_from_path(self.model, path)[-1].related_model
            hidden += [f"{path}__{name}" for name in _hidden_columns(related)]
        rows = super().get_queryset(request).defer(*hidden)
        return rows.select_related(*self.joins) if self.joins else rows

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


def fits(field: Any, text: str) -> bool:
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
