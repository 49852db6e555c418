"""Sessions: where their time went, their bytes, and why they ended."""

from dataclasses import dataclass

from django.contrib import admin
from django.db.models import Q
from django.utils.html import format_html
from django.utils.text import Truncator

from computations import sessions
from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import ReadOnlyAdmin
from computations.admin.display import column
from computations.conf import site
from computations.models import Session
from computations.refusals import Conflict
from computations.statuses import Status
from protocol.attempt import PHASES


def _cancel(session: Session) -> None:
    after = sessions.cancel(session, f"the {site().role}'s operator cancelled it")
    if after.status != Status.CANCELLED:
        raise Conflict(f"it is already {after.status}")


CANCEL = Action(
    name="cancel",
    done="cancelled",
    permission="change",
    applies=Q(status__in=sessions.CANCELLABLE),
    needs="A session that has ended, or that the cloud is committing, cannot be cancelled.",
    effects=(
        "The session never commits, so the state stays as it is and there is no output.",
        "Its evaluator reads that this site's operator cancelled it, and may submit anew.",
    ),
    run=_cancel,
)


@dataclass(frozen=True)
class Bar:
    """One phase. `start` and `width` are percentages of the session's time."""

    number: int
    name: str
    time: str
    start: float
    width: float


def bars(timings: dict[str, float]) -> list[Bar]:
    """In the protocol's order, which PostgreSQL does not keep in a JSON object."""
    total, start, found = sum(timings.values()) or 1, 0.0, []
    for number, phase in enumerate(PHASES, 1):
        if phase in timings:
            width = 100 * timings[phase] / total
            found.append(Bar(number, _named(phase), display.duration(timings[phase]), start, width))
            start += width
    return found


def _named(phase: str) -> str:
    return phase.replace("_", " ")


class SessionAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (CANCEL,)
    joins = ("member", "member__user")
    ordering = ("-pk",)
    list_display = (
        *("short_id", "of", "evaluator", "program", "state"),
        *("course", "traffic", "arrived"),
    )
    list_filter = ("status",)
    lookups = ("status", "computation", "member")
    search_fields = ("^uuid", "^computation__id", "=program", "=member__user__username")
    search_help_text = "The start of a session's or computation's id, a program, or an evaluator."
    fieldsets = (
        (None, {"fields": ("state", "why", "of", "evaluator", "program", "made")}),
        ("Work at this site", {"fields": ("waterfall", "sent", "received")}),
        ("Times", {"fields": ("arrived", "started", "ended")}),
        ("Ids", {"fields": ("uuid", "run")}),
    )

    short_id = column("uuid", "id", display.short)
    of = column("computation_id", "computation", display.computation_link)
    evaluator = column("member__user__username", "evaluator", str)
    state = column("status", "status", display.badge)
    sent = column("bytes_sent", "sent to the other site", "{:,} bytes".format)
    received = column("bytes_received", "received from it", "{:,} bytes".format)
    arrived = column("created_at", "arrived (UTC)", display.moment)
    started = column("started_at", "started (UTC)", display.moment)
    ended = column("ended_at", "ended (UTC)", display.moment)

    def describe(self, row: Session) -> str:
        return f"{row.program} by {row.member.user}, {row.uuid}"

    @admin.display(description="reason")
    def why(self, row: Session) -> str:
        place = f" (in the phase “{_named(row.phase)}”)" if row.phase else ""
        return f"{row.reason}{place}" if row.reason else "-"

    @admin.display(description="state version made")
    def made(self, row: Session) -> str:
        return str(row.version) if row.status == Status.SUCCEEDED else "-"

    @admin.display(description="bytes")
    def traffic(self, row: Session) -> str:
        total = row.bytes_sent + row.bytes_received
        return display.size(total) if total else "-"

    @admin.display(description="phases, reason")
    def course(self, row: Session) -> str:
        reason = Truncator(row.reason).chars(80)
        return format_html('{}<div class="reason">{}</div>', _drawn("strip", row), reason)

    @admin.display(description="phases")
    def waterfall(self, row: Session) -> str:
        return _drawn("waterfall", row) or "-"


def _drawn(template: str, session: Session) -> str:
    if not session.timings:
        return ""
    total = display.duration(sum(session.timings.values()))
    return display.fragment(template, bars=bars(session.timings), total=total)
