"""Alarms and restores, which stop new set-ups until an operator clears them."""

from django.db.models import Q

from computations.admin import display
from computations.admin.actions import Action, ActionAdmin
from computations.admin.base import ComputationPartAdmin, ReadOnlyAdmin
from computations.admin.display import column, derived
from computations.models import Alarm, Restore
from computations.rules import alarms
from computations.rules.lifecycle import restores
from computations.site.settings import site

CLEAR = Action(
    name="clear",
    applies=Q(cleared_at=None),
    needs="An alarm is cleared only once.",
    effects=(
        "Once no alarm stands, this site sets up new computations with the other site again.",
        "This owner's other computations go on.",
        "Each computation gives the other site a new chance to cheat unnoticed.",
        "The computation in which it was caught stays aborted.",
    ),
    run=lambda alarm, _: alarms.clear(alarm.pk),
)
CLEAR_RESTORE = Action(
    name="clear",
    applies=Q(is_ours=True, cleared_at=None),
    needs="Only this site's own restore is cleared, and only once.",
    effects=(
        "Once no restore or alarm stands, this site sets up new computations again.",
        "It may have forgotten that it caught the other site cheating. Go on only if you trust "
        "that site.",
        "The computations that the restore closed stay closed.",
    ),
    run=lambda row, _: restores.uncleared().filter(pk=row.pk).update(cleared_at=site().now()),
)


def _badge(row: Alarm | Restore) -> str:
    return display.badge("cleared" if row.cleared_at else "standing")


def _peer_told(row: Restore) -> str:
    return ("not yet" if row.untold else "yes") if row.is_ours else "-"


class AlarmAdmin(ActionAdmin, ComputationPartAdmin):
    confirmed_actions = (CLEAR,)
    ordering = ("-raised_at",)
    list_display = ("name", "state", "raised", "cleared")
    _NOTE = (
        "This site caught the other site cheating, and its log names the check that failed. While "
        "an alarm stands, no new computation starts, and this owner's other computations wait. "
        "The rest go on, unless you pause or close them."
    )
    _FIELDS = ("state", "computation_link", "raised", "cleared")
    fieldsets = ((None, {"fields": _FIELDS, "description": _NOTE}),)

    state = derived("status", _badge)
    raised = column("raised_at", "raised (UTC)", display.moment)
    cleared = column("cleared_at", "cleared (UTC)", display.moment)

    def describe(self, row: Alarm) -> str:
        return f"alarm in {display.full_title(row.computation)}"


class RestoreAdmin(ActionAdmin, ReadOnlyAdmin):
    confirmed_actions = (CLEAR_RESTORE,)
    ordering = ("-at",)
    list_display = ("when", "whose", "state", "peer_told", "cleared")
    _NOTE = (
        "A site was put back from a backup, which closed every computation that it had. While "
        "this site's own restore stands, no new computation starts."
    )
    fieldsets = ((None, {"fields": list_display, "description": _NOTE}),)

    when = column("at", "restored (UTC)", display.moment)
    whose = column("is_ours", "site", lambda is_ours: "this site" if is_ours else "the other site")
    cleared = column("cleared_at", "cleared (UTC)", display.moment)
    state = derived("status", lambda row: _badge(row) if row.is_ours else "-")
    peer_told = derived("other site told", _peer_told)
