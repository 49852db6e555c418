"""How values are written. Markup comes only from `format_html` and templates, which escape."""

from collections.abc import Callable
from datetime import datetime
from operator import attrgetter
from typing import Any
from uuid import UUID

from django.contrib import admin
from django.template.defaultfilters import filesizeformat
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html
from django.utils.http import urlencode

from protocol.parameters import Parameters

_WEAK_BITS = 40


def column(path: str, title: str, write: Callable[[Any], str]) -> Any:
    """A sortable column, or a line of a row's page, that shows one field through `write`."""
    read = attrgetter(path.replace("__", "."))

    @admin.display(description=title, ordering=path)
    def show(_: object, row: object) -> str:
        value = read(row)
        return "-" if value is None else write(value)

    return show


def moment(value: datetime) -> str:
    return format_html(
        '<span class="unbroken">{}</span> {}', value.date().isoformat(), f"{value:%H:%M:%S}"
    )


def size(count: int) -> str:
    return filesizeformat(count)


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.1f}\xa0ms" if seconds < 1 else f"{seconds:,.2f}\xa0s"


def short(id_: UUID | str) -> str:
    return format_html('<code title="{}">{}</code>', id_, str(id_)[:8])


def badge(status: str) -> str:
    return format_html('<span class="badge {0}">{0}</span>', status)


def security(circuits: int) -> str:
    parameters = Parameters(circuits)
    if parameters.semi_honest:
        return format_html('<span class="weak">{}</span>', "semi-honest")
    text = f"{parameters.security_bits:.1f}\xa0bits, S\xa0=\xa0{circuits}"
    is_weak = parameters.security_bits < _WEAK_BITS
    return format_html('<span class="weak">{} (weak)</span>', text) if is_weak else text


def computation_link(id_: UUID) -> str:
    url = reverse("admin:computations_computation_change", args=[id_])
    return format_html('<a href="{}">{}</a>', url, short(id_))


def list_link(model: str, text: str, **exact: object) -> str:
    """A link to the rows of `model` that have these values."""
    query = urlencode({f"{name}__exact": str(value) for name, value in exact.items()})
    url = reverse(f"admin:computations_{model}_changelist")
    return format_html('<a href="{}?{}">{}</a>', url, query, text)


def fragment(template: str, **context: object) -> str:
    return render_to_string(f"admin/partialgc/{template}.html", context)
