"""How values are written. Markup comes only from `format_html` and templates, which escape."""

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
_UNSEEN = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060-\u2069\ufeff]")
"""What breaks a line, turns its direction or takes no room. Scripts need the joiners and marks."""


def column(path: str, title: str, write: Callable[[Any], str], order: str = "") -> Any:
    """A sortable column, or a line of a row's page, that shows one field through `write`."""
    read = attrgetter(path.replace("__", "."))

    @admin.display(description=title, ordering=order or path)
    def show(_: object, row: object) -> str:
        value = read(row)
        return "-" if value is None else write(value)

    return show


def visible(words: str) -> str:
    """`<bdi>` alone would not do: a text can close its isolation, and a title has no markup."""
    return _UNSEEN.sub(lambda found: f"\\u{ord(found[0]):04x}", words)


def text(words: str) -> str:
    """Anything that a user or the other site wrote."""
    return format_html("<bdi>{}</bdi>", visible(words))  # check: text-is-isolated


def brief(words: str) -> str:
    """Fit for a list, and short enough that a log entry keeps the id that follows it."""
    shown = visible(words)
    return shown if len(shown) <= _NAME_CHARACTERS else f"{shown[: _NAME_CHARACTERS - 1]}…"


def beside(*parts: str) -> str:
    return format_html_join(" ", "{}", zip(parts))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(value: datetime) -> str:
    return format_html(
        '<span class="unbroken">{}</span> {}', value.date().isoformat(), f"{value:%H:%M:%S}"
    )


def size(count: int) -> str:
    return filesizeformat(count)


def duration(seconds: float) -> str:
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"{seconds // length:,.0f}\xa0{unit}"
    return f"{seconds * 1000:.1f}\xa0ms" if seconds < 1 else f"{seconds:,.2f}\xa0s"


def short(id_: UUID | str) -> str:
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
    """In plain text."""
    if row.label.strip():
        return brief(row.label)
    return f"{brief(row.application.name)} {str(row.pk)[:8]}"


def full_title(row: Computation) -> str:
    """Owners choose labels, so two computations may share one."""
    return f"{brief(row.label.strip() or row.application.name)} {row.pk}"


def computation(row: Computation) -> str:
    if row.label.strip():
        return format_html('<bdi title="{}">{}</bdi>', row.pk, brief(row.label))
    return beside(text(brief(row.application.name)), short(row.pk))


def computation_link(row: Computation) -> str:
    return link(row, computation(row))


def application_link(row: Application) -> str:
    return format_html('{} <code class="hash">{}</code>', link(row, text(row.name)), row.pk)


def member_title(row: Member) -> str:
    """In plain text."""
    return f"the guest “{brief(row.guest_name)}”" if row.guest_name else brief(row.user.username)


def member(row: Member) -> str:
    return person(row.user.username, row.guest_name)


def person(user_name: str, guest_name: str) -> str:
    """A guest picks its own name, which may be an account's."""
    if guest_name:
        return format_html('{} <span class="tag">guest</span>', text(brief(guest_name)))
    return text(brief(user_name))


def member_link(row: Member) -> str:
    return link(row, member(row))


def link(row: Model, words: str) -> str:
    url = reverse(f"admin:{row._meta.app_label}_{row._meta.model_name}_change", args=[row.pk])
    return format_html('<a href="{}">{}</a>', url, words)


def list_link(model: str, words: str, **exact: object) -> str:
    """A link to the rows of `model` that have these values."""
    query = urlencode({f"{name}__exact": str(value) for name, value in exact.items()})
    url = reverse(f"admin:computations_{model}_changelist")
    return format_html('<a href="{}{}">{}</a>', url, query and f"?{query}", words)


def fragment(template: str, **context: object) -> str:
    return render_to_string(f"admin/partialgc/{template}.html", context)
