"""What needs an operator's attention. No query here grows with the sessions that have ended.

Every operator gets the counts, as the metrics give them. Rows are named only to those who may view
their kind.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from django.contrib.auth.models import AnonymousUser, User
from django.db.models import Count, Min, Q, QuerySet
from django.utils.html import format_html
from django.utils.text import Truncator, capfirst

from computations.admin import display
from computations.admin.base import COMPUTATION_JOINS, without_secrets
from computations.admin.sessions import submitted
from computations.database_storage import DatabaseStorage
from computations.models import Computation, Restore, Session, Upgrade
from computations.monitoring import health, stores
from computations.rules import alarms
from computations.rules.lifecycle import computations, restores
from computations.rules.statuses import OPEN, Life, Status, UpgradeStatus
from computations.site.settings import site

MAX_ITEMS = 5
RECENT_SESSIONS = 1000
RECENT_SECONDS = 24 * 3600
URGENT_SECONDS = 3600
"""A failed session counts as urgent only this long, since an operator cannot clear it."""
SLOW_SECONDS = 60
MIN_FREE_SHARE = 0.05
"""With less of the disk free the page warns, well before the site stops being ready."""

_FAILURES = (Status.FAILED, Status.ABORTED)
"""Rejected and expired sessions are left out, since they concern only their callers."""
_PEER_PARTS = ("peer", "link")


@dataclass(frozen=True)
class Card:
    """One box of the overview, in markup. `items` and `more` name or link to rows of `model`."""

    title: str
    summary: str
    is_urgent: bool = False
    items: list[str] = field(default_factory=list)
    more: str = ""
    model: str = ""


def cards(operator: User | AnonymousUser, *, with_checks: bool) -> list[Card]:
    """The overview's cards, the most serious first."""
    rare = [_alarms(), _own_restores(), _peers_restore(), _diverged()]
    found = [*filter(None, rare), _approvals(), _queue(), _failures()]
    found += _checks() if with_checks else []
    return [  # check: permitted-cards
        card
        if not card.model or operator.has_perm(f"computations.view_{card.model}")
        else replace(card, items=[], more="")
        for card in found
    ]


def _alarms() -> Card | None:
    standing = alarms.uncleared().order_by("raised_at")
    if not (count := standing.count()):
        return None
    return Card(
        "Alarms",
        "This site has caught the other site cheating, and starts no new computation until you "
        f"clear {display.counted(count, 'alarm')}.",
        is_urgent=True,
        items=[
            _row_item(each, _ago(each.raised_at))
            for each in _first_rows(standing, *COMPUTATION_JOINS)
        ],
        more=display.list_link("alarm", "All alarms"),
        model="alarm",
    )


def _own_restores() -> Card | None:
    if not (standing := _first_rows(restores.uncleared().order_by("at"))):
        return None
    return Card(
        "Restore",
        "This site was put back from a backup, and starts no new computation until you clear that.",
        is_urgent=True,
        items=[_item(display.link(each, capfirst(str(each))), _ago(each.at)) for each in standing],
        more=display.list_link("restore", "All restores"),
        model="restore",
    )


def _peers_restore() -> Card | None:
    recent = Restore.objects.filter(is_ours=False, at__gt=site().after(-RECENT_SECONDS))
    if not recent.exists():
        return None
    return Card(
        "Restore of the other site",
        "It says that it was put back from a backup, which has closed the computations here too.",
        is_urgent=True,
        more=display.list_link("restore", "All restores"),
        model="restore",
    )


def _diverged() -> Card | None:
    diverged = computations.diverged()
    if not (count := diverged.count()):
        return None
    return Card(
        "Diverged",
        f"No session can run in {display.counted(count, 'computation')}.",
        is_urgent=True,
        items=[
            _item(display.computation_link(each), each.reason)
            for each in _first_rows(diverged.order_by("-created_at"), "application")
        ],
        more=display.list_link("computation", "List the paused", status=Life.PAUSED),
        model="computation",
    )


def _approvals() -> Card:
    waiting = Upgrade.objects.filter(status=UpgradeStatus.PROPOSED).order_by("pk")
    if not (count := waiting.count()):
        return Card("Upgrades", "None waits for approval.")
    return Card(
        "Upgrades",
        f"{display.counted(count, 'upgrade')} to approve or decline.",
        is_urgent=True,
        items=[
            _row_item(each, f"proposed by {each.computation.owner} {_ago(each.created_at)}")
            for each in _first_rows(waiting, *COMPUTATION_JOINS, "computation__owner")
        ],
        more=display.list_link("upgrade", "List the proposed", status=UpgradeStatus.PROPOSED),
        model="upgrade",
    )


def _queue() -> Card:
    if not (lines := _open_sessions()):
        return Card("Queue", "No session waits.")
    count, waiting = (sum(line[name] for line in lines) for name in ("count", "waiting"))
    # Only the cloud knows that a session lacks nothing but a worker.
    is_slow = site().is_cloud and any(line["overdue"] for line in lines)
    longest = Computation.objects.filter(pk__in=[line["computation"] for line in lines[:MAX_ITEMS]])
    names = {each.pk: display.computation(each) for each in _first_rows(longest, "application")}
    return Card(
        "Queue",
        f"{waiting:,} waiting, {count - waiting:,} under way."
        + (" Some have waited over a minute for their turn." if is_slow else ""),
        is_urgent=is_slow,
        items=[
            _item(
                display.list_link(
                    "session", names[it["computation"]], computation=it["computation"]
                ),
                f"{display.counted(it['count'], 'session')}, the oldest from {_ago(it['since'])}",
            )
            for it in lines[:MAX_ITEMS]
        ],
        more=display.list_link("session", "List the waiting", status=Status.WAITING),
        model="session",
    )


def _open_sessions() -> list[Any]:
    """Counts each computation's open sessions. The one that has waited longest comes first."""
    waits = Q(status=Status.WAITING)
    is_due = Q(retry_at=None, computation__status=Life.ACTIVE)
    is_old = Q(created_at__lt=site().after(-SLOW_SECONDS))
    lines = Session.objects.filter(status__in=OPEN).values("computation")
    return list(
        lines.annotate(
            count=Count("*"),
            waiting=Count("pk", filter=waits),
            overdue=Count("pk", filter=waits & is_due & is_old),
            since=Min("created_at"),
        ).order_by("since")
    )


def _failures() -> Card:
    recent = submitted(Session.objects.filter(ended_at__gt=site().after(-RECENT_SECONDS)))
    ends = list(recent.order_by("-ended_at").values_list("pk", "status")[:RECENT_SESSIONS])
    failed = [pk for pk, status in ends if status in _FAILURES]
    if not ends:
        return Card("Failures", "No session has ended in the last day.")
    among = f"the last {display.counted(len(ends), 'session')}"
    if not failed:
        return Card("Failures", f"None in {among}.")
    latest = Session.objects.filter(pk__in=failed[:MAX_ITEMS]).order_by("-ended_at")
    shown = _first_rows(latest, *COMPUTATION_JOINS)
    kinds = sorted({status for _, status in ends if status in _FAILURES})
    links = [display.list_link("session", f"List the {status}", status=status) for status in kinds]
    return Card(
        "Failures",
        f"{len(failed):,} in {among}.",
        is_urgent=any(each.ended_at > site().after(-URGENT_SECONDS) for each in shown),
        items=[_row_item(each, f"{_ago(each.ended_at)}: {each.reason}") for each in shown],
        more=display.spaced(*links),
        model="session",
    )


def _checks() -> list[Card]:
    """Probes both sites and the disk, which takes seconds if the peer is down."""
    faults = {part: cause for part, cause in health.faults().items() if cause}
    of_peer = {part: faults.pop(part) for part in _PEER_PARTS if part in faults}
    disk_fault = faults.pop("disk", "")
    return [
        _health("The other site", of_peer, "It answers."),
        _health("This site", faults, "Its database, storage, broker, workers and sweep all work."),
        _disk(disk_fault),
    ]


def _health(title: str, faults: dict[str, str], if_healthy: str) -> Card:
    if not faults:
        return Card(title, if_healthy)
    items = [_item(capfirst(part), fault) for part, fault in faults.items()]
    more = format_html('<a href="{}">Readiness</a>', "/readyz")
    return Card(title, "Sessions may wait or fail. The site's log says more.", True, items, more)


def _disk(fault: str) -> Card:
    try:
        free, total = stores.disk()
    except OSError:
        return Card("Disk", "Its free room cannot be read. The site's log says why.", True)
    room = f"{display.size(free)} free of {display.size(total)}."
    if isinstance(site().storage, DatabaseStorage):
        room += " The blobs are in the database, whose own disk this site cannot see."
    if not fault and free >= total * MIN_FREE_SHARE:
        return Card("Disk", room)
    more = display.list_link("computation", "What each computation stores")
    warning = capfirst(fault) or "It is nearly full"
    return Card("Disk", f"{warning}. {room}", True, more=more, model="computation")


def _first_rows(rows: QuerySet[Any], *joins: str) -> list[Any]:
    return list(without_secrets(rows, joins)[:MAX_ITEMS])


def _item(subject: str, note: str) -> str:
    text = display.text(Truncator(note).chars(300))
    return format_html('{} <span class="quiet">· {}</span>', subject, text)


def _row_item(row: Any, note: str) -> str:
    """An item that links to `row`, and is named after its computation."""
    return _item(display.link(row, display.computation(row.computation)), note)


def _ago(moment: datetime) -> str:
    seconds = max((site().now() - moment).total_seconds(), 0)
    return f"{display.duration(seconds)} ago" if seconds >= 120 else f"{seconds:.0f}\xa0s ago"
