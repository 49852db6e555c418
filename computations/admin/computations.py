"""Computations and their members."""

from typing import Any

from django.contrib import admin
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils.html import format_html_join

from computations import lifecycle, members, runs
from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import ReadOnlyAdmin
from computations.admin.display import column
from computations.conf import site
from computations.models import Computation, Member, SavedLabels
from computations.statuses import ALIVE, Life, Status

_MEMBERS_SHOWN = 20

PAUSE = Action(
    name="pause",
    done="paused",
    permission="change",
    applies=Q(status=Life.ACTIVE),
    needs="Only an active computation can be paused.",
    effects=(
        "No new session starts. One that is under way may still finish.",
        "Members can still submit. Their sessions wait until you resume, or until they expire.",
    ),
    run=lambda computation: lifecycle.pause(computation.pk),
    final=False,
)
RESUME = Action(
    name="resume",
    done="resumed",
    permission="change",
    applies=Q(status=Life.PAUSED),
    needs="Only a paused computation can be resumed.",
    effects=("Waiting sessions run in order of arrival, unless the other site has paused it too.",),
    run=lambda computation: lifecycle.resume(computation.pk),
    final=False,
)
CLOSE = Action(
    name="close",
    done="closed",
    permission="change",
    applies=Q(status__in=ALIVE),
    needs="Only an active or paused computation can be closed.",
    effects=(
        "It takes no more sessions, and those that are not yet committing are cancelled.",
        "Members can still fetch their outputs. The saved labels stay until you delete it.",
    ),
    run=lambda computation: lifecycle.close(computation.pk),
)
DELETE = Action(
    name="delete",
    done="deleted",
    permission="delete",
    applies=~Q(status=Life.DELETED),
    needs="A computation is deleted only once.",
    effects=(
        "This site erases its saved labels, circuit keys, members, sessions, inputs and outputs.",
        "The state is lost for everyone, and so is any output that nobody has fetched.",
        "The id stays listed, so that it is never used again.",
        "The other site keeps its own part until its operator or the owner deletes that.",
    ),
    run=lambda computation: lifecycle.delete(computation.pk),
)
REMOVE = Action(
    name="remove",
    done="removed",
    permission="delete",
    applies=Q(removed_at=None, number__gt=1),
    needs="Only a current member can be removed, and never the owner.",
    effects=(
        "This site refuses them the computation, their earlier outputs included.",
        "Their sessions that are not yet committing are cancelled.",
        "What they have put into the state stays, and nobody else gets their number.",
        "The other site still lists them. The owner can invite them again.",
    ),
    run=lambda member: members.remove(member.computation_id, member.user.username),
    final=False,
)


class ComputationAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (PAUSE, RESUME, CLOSE, DELETE)
    joins = ("application", "owner")
    ordering = ("-created_at",)
    list_display = (
        *("short_id", "application_name", "owner_name", "life", "security", "version"),
        *("member_count", "storage", "created"),
    )
    list_filter = ("status",)
    lookups = ("status", "application")
    search_fields = ("^id", "application__name", "owner__username")
    search_help_text = "The start of an id, an application's name or an owner's."

    short_id = column("id", "id", display.short)
    application_name = column("application__name", "application", str)
    owner_name = column("owner__username", "owner", str)
    life = column("status", "status", display.badge)
    security = column("circuits", "security", display.security)
    member_count = column("members_now", "members", str)
    storage = column("label_bytes", "storage", display.size)
    created = column("created_at", "created (UTC)", display.moment)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        rows = super().get_queryset(request)
        return rows.annotate(  # type: ignore[no-any-return]
            members_now=_total(Member.objects.filter(removed_at=None), Count("pk")),
            label_bytes=_total(SavedLabels.objects.all(), Sum("size")),
        )

    def get_fieldsets(self, request: HttpRequest, obj: Computation | None = None) -> Any:
        now = ["life", "version", "session_counts", "saved"]
        if obj and obj.reason:
            now.insert(1, "reason")
        if obj and runs.current(obj):
            now.append("open_run")
        if not site().is_cloud:
            now.append("generator_values")
        definition = ["id", "application", "owner", "security", "definition", "created"]
        return [
            (None, {"fields": now}),
            ("Members", {"fields": ["member_table"]}),
            ("Definition", {"fields": definition}),
        ]

    def describe(self, row: Computation) -> str:
        return f"{row.application.name} {row.pk}"

    @admin.display(description="sessions")
    def session_counts(self, row: Computation) -> str:
        counts = dict(row.sessions.values_list("status").annotate(Count("pk")))
        links = [
            display.list_link("session", f"{counts[each]:,} {each}", computation=row, status=each)
            for each in Status.values
            if each in counts
        ]
        return format_html_join(", ", "{}", zip(links)) or "none"

    @admin.display(description="storage")
    def saved(self, row: Any) -> str:
        text = f"{display.size(row.label_bytes)} of saved labels"
        return display.list_link("savedlabels", text, computation=row)

    @admin.display(description="run under way")
    def open_run(self, row: Computation) -> str:
        return (
            f"Member {row.run_member} is part-way through {row.run_program}. Other sessions wait "
            f"until that ends, or expires at {row.run_until:%Y-%m-%d %H:%M:%S} UTC."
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
        return display.fragment(
            "members",
            members=current.values("pk", "number", "user__username")[:_MEMBERS_SHOWN],
            everyone=display.list_link("member", "All members, past and present", computation=row),
            more=max(row.members_now - _MEMBERS_SHOWN, 0),
        )


class PresenceFilter(admin.SimpleListFilter):
    title = "membership"
    parameter_name = "membership"

    def lookups(self, request: HttpRequest, model_admin: object) -> list[tuple[str, str]]:
        return [("current", "Current"), ("removed", "Removed")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Member]) -> QuerySet[Member]:
        if self.value() is None:
            return queryset
        return queryset.filter(removed_at__isnull=self.value() == "current")


class MemberAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed = (REMOVE,)
    joins = ("user",)
    ordering = ("-pk",)
    list_display = ("name", "of", "number", "removed")
    list_filter = (PresenceFilter,)
    lookups = ("computation", "user")
    search_fields = ("user__username", "^computation__id")
    search_help_text = "A user's name, or the start of a computation's id."
    fields = ("user", "of", "number", "removed", "session_count")

    name = column("user__username", "user", str)
    of = column("computation_id", "computation", display.computation_link)
    removed = column("removed_at", "removed (UTC)", display.moment)

    def describe(self, row: Member) -> str:
        return f"{row.user}, member {row.number} of {row.computation_id}"

    @admin.display(description="sessions")
    def session_count(self, row: Member) -> str:
        return display.list_link("session", f"{row.sessions.count():,}", member=row.pk)


def _total(rows: QuerySet[Any], aggregate: Count | Sum) -> Coalesce:
    """A subquery for each listed computation: two joins would multiply each other's rows."""
    own = rows.filter(computation=OuterRef("pk")).values("computation")
    return Coalesce(Subquery(own.annotate(total=aggregate).values("total")), 0)
