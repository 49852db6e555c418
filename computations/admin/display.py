"""Formats values for pages. Markup comes only from `format_html` and templates, which escape."""

import re
from collections.abc import Callable
from datetime import datetime
from operator import attrgetter
from typing import Any
from uuid import UUID

from django.contrib import admin
from django.db.models import Model
from django.template.defaultfilters import filesizeformat
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.http import urlencode

from computations.models import Application, Computation, Member
from partialgc_protocol.engine import Engine

_WEAK_BITS = 40
_NAME_CHARACTERS = 40
_UNITS = (("days", 86_400), ("h", 3600), ("min", 60))
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060-\u2069\ufeff]")
"""These break a line, reverse it or have no width. Joiners and marks stay: scripts need them."""

size = filesizeformat


def column(path: str, title: str, write: Callable[[Any], str], order: str = "") -> Any:
    """A sortable column, or a line of a row's page, that shows one field through `write`."""
    read = attrgetter(path.replace("__", "."))

    @admin.display(description=title, ordering=order or path)
    def show(_: object, row: object) -> str:
        value = read(row)
        return "-" if value is None else write(value)

    return show


def derived(title: str, write: Callable[[Any], str], order: str | None = None) -> Any:
    """Like `column`, but `write` gets the whole row. It is sortable only if `order` is given."""
    return admin.display(description=title, ordering=order)(lambda _, row: write(row))


def visible(content: str) -> str:
    """Escapes invisible characters, since they can end a `<bdi>` and a title has no markup."""
    return _INVISIBLE.sub(lambda found: f"\\u{ord(found[0]):04x}", content)


def text(content: str) -> str:
    """Markup that safely shows a text which a user or the other site wrote."""
    return format_html("<bdi>{}</bdi>", visible(content))  # check: text-is-isolated


def truncated(content: str) -> str:
    """Shortens a name to fit a list, and to leave a log entry room for the id that follows."""
    shown = visible(content)
    return shown if len(shown) <= _NAME_CHARACTERS else f"{shown[: _NAME_CHARACTERS - 1]}…"


def spaced(*parts: str) -> str:
    return format_html_join(" ", "{}", zip(parts))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(value: datetime) -> str:
    return format_html(
        '<span class="unbroken">{}</span> {}', value.date().isoformat(), f"{value:%H:%M:%S}"
    )


def duration(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"{seconds // length:,.0f}\xa0{unit}"
    return f"{seconds * 1000:.1f}\xa0ms" if seconds < 1 else f"{seconds:,.2f}\xa0s"


def short_id(id_: UUID | str) -> str:
    return format_html('<code title="{}">{}</code>', id_, str(id_)[:8])


def badge(status: str) -> str:
    return format_html('<span class="badge {0}">{0}</span>', status)


def security(engine: Engine) -> str:
    if not engine.security_bits:
        return format_html('<span class="weak">{}</span>', engine.setting)
    text = f"{engine.security_bits:.1f}\xa0bits, " + engine.setting.replace(" ", "\xa0")
    is_weak = engine.security_bits < _WEAK_BITS
    return format_html('<span class="weak">{} (weak)</span>', text) if is_weak else text


def title(row: Computation) -> str:
    if row.label.strip():
        return truncated(row.label)
    return f"{truncated(row.application.name)} {str(row.pk)[:8]}"


def full_title(row: Computation) -> str:
    """Includes the id, since owners choose labels and two computations may share one."""
    return f"{truncated(row.label.strip() or row.application.name)} {row.pk}"


def computation(row: Computation) -> str:
    if row.label.strip():
        return format_html('<bdi title="{}">{}</bdi>', row.pk, truncated(row.label))
    return spaced(text(truncated(row.application.name)), short_id(row.pk))


def computation_link(row: Computation) -> str:
    return link(row, computation(row))


def application_link(row: Application) -> str:
    return format_html('{} <code class="hash">{}</code>', link(row, text(row.name)), row.pk)


def member_title(row: Member) -> str:
    name = truncated(row.guest_name or row.user.username)
    return f"the guest “{name}”" if row.guest_name else name


def member(row: Member) -> str:
    return person(row.user.username, row.guest_name)


def person(user_name: str, guest_name: str) -> str:
    """Tags a guest as such, since it picks its own name and could pick an account's."""
    if guest_name:
        return format_html('{} <span class="tag">guest</span>', text(truncated(guest_name)))
    return text(truncated(user_name))


def member_link(row: Member) -> str:
    return link(row, member(row))


def link(row: Model, content: str) -> str:
    url = reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])
    return format_html('<a href="{}">{}</a>', url, content)


def list_link(model: str, content: str, **exact: object) -> str:
    """A link to the rows of `model` that have these values."""
    query = urlencode({f"{name}__exact": str(value) for name, value in exact.items()})
    url = reverse(f"admin:computations_{model}_changelist")
    return format_html('<a href="{}{}">{}</a>', url, query and f"?{query}", content)


def fragment(template: str, **context: object) -> str:
    return render_to_string(f"admin/partialgc/{template}.html", context)
