"""The pages of computations, each with a summary of its members, sessions and storage."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, F, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils.html import format_html, format_html_join

from computations.admin import display, members
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import ReadOnlyAdmin, without_secrets
from computations.admin.display import column, derived
from computations.admin.sessions import submitted
from computations.models import Computation, SavedLabels
from computations.rules.lifecycle import computations
from computations.rules.sessions import runs
from computations.rules.statuses import ALIVE, UNDER_WAY, Life, Status, UpgradeStatus
from computations.site.settings import site
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_MEMBERS_SHOWN = 20
_INVITATIONS_SHOWN = 10
_LOST_ATTEMPTS = (
    "Attempts that broke off before the other site had passed a check. A crash or a broken link "
    "can cause one. A count that keeps rising can be the other site cheating and hanging up, "
    "which raises no alarm. A higher count makes this computation's sessions dearer, for good."
)

PAUSE = Action(
    name="pause",
    applies=Q(status=Life.ACTIVE),
    needs="Only an active computation can be paused.",
    effects=(
        "No new session starts. One that is under way may still finish.",
        "Members can still submit. Their sessions wait until you resume, or until they expire.",
    ),
    run=lambda computation, _: computations.pause(computation.pk),
    final=False,
)
RESUME = Action(
    name="resume",
    applies=Q(status=Life.PAUSED),
    needs="Only a paused computation can be resumed.",
    effects=(
        "Waiting sessions run in order of arrival, unless the other site has paused it too.",
        "If the two sites' states still differ, its next session pauses it again.",
    ),
    run=lambda computation, _: computations.resume(computation.pk),
    final=False,
)
CLOSE = Action(
    name="close",
    applies=Q(status__in=ALIVE),
    needs="Only an active or paused computation can be closed.",
    effects=(
        "It takes no more sessions, and those that are not yet committing are cancelled.",
        "Members can still fetch their outputs. The saved labels stay until you delete it.",
    ),
    run=lambda computation, _: computations.close(computation.pk),
)
DELETE = Action(
    name="delete",
    permission="delete",
    applies=~Q(status=Life.DELETED),
    needs="A computation is deleted only once.",
    effects=(
        "This site erases its saved labels, rows, keys, members, sessions, inputs and outputs.",
        "The state is lost for everyone, and so is any output that nobody has fetched.",
        "The id stays listed, so that it is never used again.",
        "The other site keeps its own part until its operator or the owner deletes that.",
    ),
    run=lambda computation, _: computations.delete(computation.pk),
)


class ComputationAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed_actions = (PAUSE, RESUME, CLOSE, DELETE)
    joins = ("application", "owner")
    ordering = ("-created_at",)
    list_display = (
        *("name", "application_name", "owner_name", "state", "security", "version"),
        *("member_total", "storage", "lost_count", "created"),
    )
    list_filter = ("status",)
    lookups = ("status", "application")
    search_fields = ("label", "^id", "application__name", "owner__username")
    search_help_text = "A label, an application's or owner's name, or the start of an id."

    name = derived("name", display.computation, order="label")
    application_name = column("application__name", "application", display.text)
    current_application = column("application", "application", display.application_link)
    owner_name = column("owner__username", "owner", display.text)
    label_text = column("label", "label", lambda label: display.text(label or "-"))
    reason_text = column("reason", "reason", display.text)
    security = column("engine", "security", display.security, order="circuits")
    member_total = column("member_count", "members", "{:,}".format)
    storage = column("stored_bytes", "storage", display.size)
    created = column("created_at", "created (UTC)", display.moment)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        rows = super().get_queryset(request)
        own = SavedLabels.objects.filter(computation=OuterRef("pk")).values("computation")
        labels = Coalesce(Subquery(own.annotate(total=Sum("size")).values("total")), 0)
        return rows.annotate(stored_bytes=labels + F("row_bytes"))  # type: ignore[no-any-return]

    def get_fieldsets(self, request: HttpRequest, obj: Computation | None = None) -> Any:
        current = ["state", "version", "session_counts", "saved_labels"]
        if obj and obj.row_count:
            current.append("saved_rows")
        if obj and obj.reason:
            current.insert(1, "reason_text")
        if obj and obj.engine_name == AUTHENTICATED:
            current.append("lost_explained")
        if obj and runs.current(obj):
            current.append("open_run")
        if not site().is_cloud:
            current.append("generator_values")
        definition = ["label_text", "id", "owner", "security", "definition", "created"]
        return [
            (None, {"fields": current}),
            ("Application", {"fields": ["current_application", "past_hashes", "proposal"]}),
            ("Members", {"fields": ["member_table", "invitation_table"]}),
            ("Definition", {"fields": definition}),
        ]

    def heading(self, row: Computation) -> str:
        return display.title(row)

    def describe(self, row: Computation) -> str:
        return display.full_title(row)

    @admin.display(description="status", ordering="status")
    def state(self, row: Computation) -> str:
        if row.has_diverged:
            return display.spaced(display.badge(row.status), display.badge("diverged"))
        return display.badge(row.status)

    @admin.display(description="lost attempts", ordering="lost_attempts")
    def lost_count(self, row: Computation) -> str:
        return f"{row.lost_attempts:,}" if row.engine_name == AUTHENTICATED else "-"

    @admin.display(description="lost attempts")
    def lost_explained(self, row: Computation) -> str:
        return format_html('{}<div class="meaning">{}</div>', self.lost_count(row), _LOST_ATTEMPTS)

    @admin.display(description="past hashes")
    def past_hashes(self, row: Computation) -> str:
        done = row.upgrades.filter(status=UpgradeStatus.DONE).order_by("-pk")
        line = '<div><code class="hash">{}</code> until {}</div>'
        lines = [
            (each.source_id, display.link(each, f"the upgrade at version {each.version:,}"))
            for each in done
        ]
        return format_html_join("", line, lines) or "-"

    @admin.display(description="upgrade")
    def proposal(self, row: Computation) -> str:
        upgrade = row.upgrades.filter(status__in=UNDER_WAY).first()
        if upgrade is None:
            return "none is proposed"
        link = display.link(upgrade, "See what it changes")
        return display.spaced(display.badge(upgrade.status), link)

    @admin.display(description="sessions")
    def session_counts(self, row: Computation) -> str:
        counts = dict(submitted(row.sessions.all()).values_list("status").annotate(Count("pk")))
        links = [
            display.list_link("session", f"{counts[each]:,} {each}", computation=row, status=each)
            for each in Status.values
            if each in counts
        ]
        return format_html_join(", ", "{}", zip(links)) or "none"

    @admin.display(description="storage")
    def saved_labels(self, row: Any) -> str:
        text = f"{display.size(row.stored_bytes - row.row_bytes)} of saved labels"
        return display.list_link("savedlabels", text, computation=row)

    @admin.display(description="rows of tables")
    def saved_rows(self, row: Computation) -> str:
        return f"{row.row_count:,} saved, in {display.size(row.row_bytes)}"

    @admin.display(description="run under way")
    def open_run(self, row: Computation) -> str:
        return (
            f"Member {row.run_member} is part-way through {display.visible(row.run_program)}. "
            "Other sessions wait until that ends, "
            f"or expires at {row.run_until:%Y-%m-%d %H:%M:%S} UTC."
        )

    @admin.display(description="generator's values")
    def generator_values(self, row: Computation) -> str:
        live = dict(row.inputs.filter(live=True).values_list("queued").annotate(Count("pk")))
        return (
            f"Inputs: {live.get(False, 0):,} standing, {live.get(True, 0):,} queued. "
            f"Outputs: {row.outputs.count():,}."
        )

    @admin.display(description="members")
    def member_table(self, row: Any) -> str:
        current = row.members.filter(removed_at=None).order_by("number")
        shown = current.values_list("pk", "number", "user__username", "guest_name")[:_MEMBERS_SHOWN]
        return display.fragment(
            "members",
            members=[
                (pk, number, display.person(user, guest)) for pk, number, user, guest in shown
            ],
            everyone=display.list_link("member", "All members, past and present", computation=row),
            more=max(row.member_count - _MEMBERS_SHOWN, 0),
        )

    @admin.display(description="invitations")
    def invitation_table(self, row: Computation) -> str:
        latest = without_secrets(row.invitations.order_by("-pk"))[:_INVITATIONS_SHOWN]
        lines = [
            (
                display.link(each, display.short_id(each.uuid)),
                display.badge(each.status),
                members.reserved_numbers(each),
                members.joined_count(each),
                display.moment(each.expires_at),
            )
            for each in latest
        ]
        everything = display.list_link("invitation", "All invitations", computation=row)
        return display.fragment("invitations", lines=lines, everything=everything) if lines else "-"
