"""The pages of sessions, which show their timings, their traffic and why they ended."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import msgspec
from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html
from django.utils.text import Truncator

from computations.admin import base, display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.display import column, derived
from computations.models import Application, Session, manifest_of
from computations.rules.refusals import Conflict
from computations.rules.sessions import sessions
from computations.rules.statuses import Status
from computations.site.settings import site
from partialgc_protocol.errors import Error


def _cancel(session: Session, operator: object) -> None:
    after = sessions.cancel(session, f"the {site().role}'s operator cancelled it")
    if after.status in sessions.CANCELLABLE:
        raise Conflict("it is under way in a group, which commits all or none")
    if after.status != Status.CANCELLED:
        raise Conflict(f"it is already {after.status}")


CANCEL = Action(
    name="cancel",
    applies=Q(status__in=sessions.CANCELLABLE),
    needs="A session that has ended, or that the cloud is committing, cannot be cancelled.",
    effects=(
        "The session never commits, so the state stays as it is and there is no output.",
        "Its evaluator reads that this site's operator cancelled it, and may submit anew.",
    ),
    run=_cancel,
)


def submitted(rows: QuerySet[Session]) -> QuerySet[Session]:
    """Leaves out blocked tries, whose ids a cancelled ticket used up so that no copy can submit."""
    return rows.exclude(is_blocked=True)


class KindFilter(base.ChoiceFilter):
    title = parameter_name = "kind"
    options = {"blocked": ("Blocked tries", Q(is_blocked=True))}
    default = "Submitted", Q(is_blocked=False)


@dataclass(frozen=True)
class Bar:
    """One phase in a chart. `start` and `width` are percentages of the session's time."""

    number: int
    name: str
    time: str
    start: float
    width: float


def bars(timings: dict[str, float], phases: tuple[str, ...]) -> list[Bar]:
    """Orders the bars by `phases`, since PostgreSQL does not keep the order of a JSON object."""
    total, start, found = sum(timings.values()) or 1, 0.0, []
    for number, phase in enumerate(phases, 1):
        if phase in timings:
            width = 100 * timings[phase] / total
            time = display.duration(timings[phase])
            found.append(Bar(number, _phase_name(phase), time, start, width))
            start += width
    return found


def _phase_name(phase: str) -> str:
    return phase.replace("_", " ")


class SessionAdmin(ActionAdmin, base.ComputationPartAdmin):
    confirmed_actions = (CANCEL,)
    change_list_template = "admin/partialgc/sessions.html"
    joins = (*base.COMPUTATION_JOINS, "member", "member__user")
    ordering = ("-pk",)
    list_display = (
        *("short_id", "computation_link", "evaluator", "program_name", "state"),
        *("queued", "summary", "traffic", "arrived"),
    )
    list_filter = ("status", KindFilter)
    lookups = ("status", "computation", "member")
    search_fields = (
        *("^uuid", *base.COMPUTATION_SEARCH),
        *("=program", "=member__user__username", "member__guest_name"),
    )
    search_help_text = "A computation, program or evaluator by name, or the start of an id."
    _OUTCOME = ("state", "reason_text", "computation_link")
    fieldsets = (
        (None, {"fields": (*_OUTCOME, "evaluator", "program_name", "rows_named", "new_version")}),
        ("Work at this site", {"fields": ("waterfall", "sent", "received")}),
        ("Times", {"fields": ("arrived", "queued", "started", "given_time", "ended")}),
        ("Ids", {"fields": ("uuid", "run", "made_for")}),
    )

    short_id = column("uuid", "id", display.short_id)
    evaluator = column("member", "evaluator", display.member_link, "member__user__username")
    program_name = column("program", "program", display.text)
    waterfall = derived("phases", lambda row: _chart("waterfall", row) or "-")
    sent = column("bytes_sent", "sent to the other site", "{:,} bytes".format)
    received = column("bytes_received", "received from it", "{:,} bytes".format)
    arrived = column("created_at", "arrived (UTC)", display.moment)
    started = column("started_at", "started (UTC)", display.moment)
    ended = column("ended_at", "ended (UTC)", display.moment)

    def heading(self, row: Session) -> str:
        return f"{display.truncated(row.program)} by {display.member_title(row.member)}"

    def describe(self, row: Session) -> str:
        return f"{self.heading(row)}, {row.uuid}"

    def changelist_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().changelist_view(request, *args, **kwargs)
        context = getattr(response, "context_data", None)
        if context and "cl" in context:
            context["legends"] = _legends(context["cl"].result_list)
        return response

    @admin.display(description="status", ordering="status")
    def state(self, row: Session) -> str:
        return display.badge("blocked" if row.is_blocked else row.status)

    @admin.display(description="queued")
    def queued(self, row: Session) -> str:
        """The time from the session's arrival to its last attempt's start, or else to its end."""
        is_waiting = row.status == Status.WAITING
        until = site().now() if is_waiting else row.started_at or row.ended_at
        if until is None or row.is_blocked:
            return "-"
        time = display.duration(max((until - row.created_at).total_seconds(), 0))
        return f"{time} so\xa0far" if is_waiting else time

    @admin.display(description="made for application")
    def made_for(self, row: Session) -> str:
        try:
            application = Application.objects.only("name").get(pk=row.application)
        except msgspec.DecodeError:
            return "unknown: its header is damaged"
        is_past = application.pk != row.computation.application_id
        note = " (the computation has been upgraded since)" if is_past else ""
        return format_html("{}{}", display.application_link(application), note)

    @admin.display(description="reason")
    def reason_text(self, row: Session) -> str:
        phase = f" (in the phase “{_phase_name(row.phase)}”)" if row.phase else ""
        return display.text(f"{row.reason}{phase}") if row.reason else "-"

    @admin.display(description="state version made")
    def new_version(self, row: Session) -> str:
        return str(row.version) if row.status == Status.SUCCEEDED else "-"

    @admin.display(description="rows named")
    def rows_named(self, row: Session) -> str:
        """Counts the rows of each table. Their keys are users' data, and are not shown."""
        try:
            references = manifest_of(row.application).program(row.program).rows
        except (Error, msgspec.DecodeError):
            return "-"
        counts = Counter(display.visible(each.table) for each in references)
        return ", ".join(f"{count:,} of {table}" for table, count in counts.items()) or "-"

    @admin.display(description="time given to the program (UTC)")
    def given_time(self, row: Session) -> str:
        return "-" if row.time is None else display.moment(datetime.fromtimestamp(row.time, UTC))

    @admin.display(description="bytes")
    def traffic(self, row: Session) -> str:
        total = row.bytes_sent + row.bytes_received
        return display.size(total) if total else "-"

    @admin.display(description="phases, reason")
    def summary(self, row: Session) -> str:
        reason = display.text(Truncator(row.reason).chars(80))
        return format_html('{}<div class="reason">{}</div>', _chart("strip", row), reason)


def _legends(rows: Iterable[Session]) -> list[tuple[str, list[str]]]:
    """Lists each engine that has a bar among `rows`, with its phases in their colours' order."""
    phases = {
        row.computation.engine_name: row.computation.engine.phases for row in rows if row.timings
    }
    return [(engine, list(map(_phase_name, phases[engine]))) for engine in sorted(phases)]


def _chart(template: str, session: Session) -> str:
    if not session.timings:
        return ""
    total = display.duration(sum(session.timings.values()))
    drawn = bars(session.timings, session.computation.engine.phases)
    return display.fragment(template, bars=drawn, total=total)
