"""What the sweep does about times that were stored while a clock was ahead.

Once the clock is put right they lie in the future, and whatever waits for them would wait as long
as the clock was wrong. Two of a computation's times are left alone: its last `run.now` must never
go back, and clients know it from one made anew by its `created_at`.
"""

import logging
from contextlib import suppress
from typing import Any

from axes.models import AccessAttempt
from django.conf import settings
from django.contrib.sessions.models import Session as Login
from django.db.models import Q, QuerySet

from computations.models import Application, Claim, Computation, Invitation, Restore, Session
from computations.peer import client
from computations.peer.denials import Clock
from computations.peer.messages import Empty
from computations.rules.attempts import leases
from computations.rules.locks import locked
from computations.rules.statuses import OPEN, Status
from computations.site.settings import site
from partialgc_protocol.greeting import MAX_SKEW
from workers import queue

log = logging.getLogger(__name__)

_SLACK_SECONDS = 5
"""A site's hosts may disagree by a second or so, and a query takes a moment."""


def end_waits() -> None:
    """Cut short leases and retries. This does no harm even if the sweep's own clock is wrong."""
    leases.free_stranded()  # check: free-stranded
    latest = site().after(queue.MAX_RETRY_SECONDS + _SLACK_SECONDS)
    stranded = Session.objects.filter(status=Status.WAITING, retry_at__gt=latest)  # check: stranded
    for id_ in set(stranded.values_list("computation", flat=True)):
        with locked(id_):
            stranded.filter(computation=id_).update(retry_at=site().now())


def redate() -> None:
    """Move each time that cannot be true yet back to the latest that can.

    A clock that is wrongly behind would make everything old, and so have it expire once the clock
    is right again. So nothing moves unless the peer's clock agrees with this one.
    """
    invitations = Invitation.objects.filter(created_at__gt=site().after(_SLACK_SECONDS))
    found = [it for it in _too_late() if it[0].exists()]
    if not ((found or invitations.exists()) and _peer_agrees()):  # check: peer-confirms-clock
        return
    log.warning("stored times lie in the future, so a clock was ahead; they are moved back")
    for rows, field, seconds in found:
        rows.update(**{field: site().after(seconds)})
    for each in invitations:
        term = (each.expires_at - each.created_at).total_seconds()
        row = invitations.filter(pk=each.pk)
        row.update(created_at=site().now(), expires_at=site().after(term))


def _too_late() -> list[tuple[QuerySet[Any], str, int]]:
    """List the rows, their field, and how many seconds from now that field can rightly be."""
    # Both conditions have an index, so that no old session is read.
    recent = Session.objects.filter(Q(status__in=OPEN) | Q(ended_at__gt=site().now()))
    times: list[tuple[QuerySet[Any], str, int]] = [
        (Computation.objects.all(), "run_until", site().limits.run_seconds),
        (recent, "created_at", 0),
        (recent, "started_at", 0),
        (recent, "ended_at", 0),
        (Restore.objects.all(), "at", 0),
        (Claim.objects.all(), "created_at", 0),
        (Application.objects.all(), "used_at", 0),
        (AccessAttempt.objects.all(), "attempt_time", 0),
        (Login.objects.all(), "expire_date", settings.SESSION_COOKIE_AGE),
    ]
    return [
        (rows.filter(**{f"{field}__gt": site().after(seconds + _SLACK_SECONDS)}), field, seconds)
        for rows, field, seconds in times
    ]


def _peer_agrees() -> bool:
    with suppress(client.PeerUnavailable):
        return abs(client.call("ping", Empty(), Clock).lead) <= MAX_SKEW
    return False
