"""The pages where an operator approves or declines an owner's proposal of another application.

A proposal never changes: another one withdraws it and gets a row of its own. So an approval, which
names a row, is of the very terms that its page showed.
"""

from typing import Any

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest, HttpResponse

from computations.admin import display, review
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import COMPUTATION_JOINS, COMPUTATION_SEARCH, ComputationPartAdmin
from computations.admin.display import column
from computations.models import Upgrade, manifest_of
from computations.rules.lifecycle import upgrades
from computations.rules.statuses import UNDER_WAY, UpgradeStatus
from computations.site.settings import site
from partialgc_protocol.errors import Error

_NEXT_STEP = {
    UpgradeStatus.PROPOSED: "It waits for this site's operator.",
    UpgradeStatus.APPROVED: (
        "The owner can order it, once the other site's operator has approved it too."
    ),
    UpgradeStatus.ORDERED: "The owner has ordered it.",
    UpgradeStatus.PREPARED: "The cloud waits for the generator's answer.",
}


def _decline(upgrade: Upgrade, operator: object) -> None:
    reason = f"the {site().role}'s operator declined it"
    upgrades.withdraw(upgrade.computation_id, upgrade.uuid, reason)


APPROVE = Action(
    name="approve",
    applies=Q(status=UpgradeStatus.PROPOSED),
    needs=(
        "Only a proposal that still waits can be approved. If its owner has made another, "
        "read that one first."
    ),
    effects=(
        "The application with this hash could reveal the whole state. Say yes only if you have "
        "read its source, and compiled it to this hash.",
        "Once the other site's operator approves too, the owner can upgrade at any moment.",
        "Until the owner does, you can still decline it. After that, nothing undoes it.",
    ),
    run=lambda upgrade, operator: upgrades.approve(upgrade.computation_id, upgrade.uuid, operator),
    final=False,
    in_menu=False,
)
DECLINE = Action(
    name="decline",
    applies=Q(status__in=(UpgradeStatus.PROPOSED, UpgradeStatus.APPROVED, UpgradeStatus.ORDERED)),
    needs="An upgrade that has ended, or that the cloud is committing, cannot be declined.",
    effects=(
        "The computation keeps its application, whatever the other site's operator says.",
        "Its members read that this site's operator declined it. The owner can propose again.",
    ),
    run=_decline,
)


class UpgradeAdmin(ActionAdmin, ComputationPartAdmin):
    confirmed_actions = (APPROVE, DECLINE)
    change_form_template = "admin/partialgc/upgrade.html"
    joins = (*COMPUTATION_JOINS, "computation__owner", "source", "application", "approved_by")
    ordering = ("-pk",)
    list_display = ("name", "owner", "badge", "short_old", "short_new", "proposed")
    list_filter = ("status",)
    lookups = ("status", "computation")
    search_fields = (*COMPUTATION_SEARCH, "^application__hash")
    search_help_text = "A computation's name, or the start of its id or of the new hash."

    owner = column("computation__owner__username", "owner", display.text)
    badge = column("status", "status", display.badge)
    short_old = column("source_id", "old hash", display.short_id)
    short_new = column("application_id", "new hash", display.short_id)
    old = column("source", "old application", display.application_link)
    new = column("application", "new application", display.application_link)
    proposed = column("created_at", "proposed (UTC)", display.moment)
    ended = column("ended_at", "ended (UTC)", display.moment)

    def get_fields(self, request: HttpRequest, obj: Upgrade | None = None) -> Any:
        fields = ["state", "computation_link", "owner", "old", "new", "proposed"]
        if obj and obj.approved_by_id:
            fields.append("approved_by")
        return [*fields, "ended"] if obj and obj.ended_at else fields

    def describe(self, row: Upgrade) -> str:
        return f"{display.full_title(row.computation)}, to {row.application_id}"

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        row = context["original"]
        context["is_under_way"] = row.status in UNDER_WAY
        try:
            manifests = manifest_of(row.source_id), manifest_of(row.application_id)
            context["review"] = review.compare(*manifests, row.drop)
        except Error as error:
            context["obstacle"] = display.text(str(error))
        return super().render_change_form(request, context, *args, **kwargs)

    @admin.display(description="status")
    def state(self, row: Upgrade) -> str:
        text = display.text(row.reason or _NEXT_STEP.get(UpgradeStatus(row.status), ""))
        return display.spaced(display.badge(row.status), text)
