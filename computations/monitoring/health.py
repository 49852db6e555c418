"""`/healthz` and `/readyz`. Anyone may ask, so they say little and cost little."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from django.db import Error as DatabaseError
from django.http import JsonResponse
from redis import RedisError
from rest_framework.request import Request

from computations.api.base import PublicView
from computations.monitoring import heartbeats, stores
from computations.monitoring.stores import Unready
from computations.peer import client, denials
from computations.peer.messages import Empty
from computations.site import link_status
from computations.site.keys import Misconfigured
from computations.site.settings import site
from partialgc_protocol.errors import Error
from partialgc_protocol.greeting import MAX_SKEW

log = logging.getLogger(__name__)

FRESH_SECONDS = 2
HUNG_SECONDS = 15
"""A part that has been probed for this long is not ready, whatever was found before."""


def _check_peer() -> None:
    try:
        lead = client.call("ping", Empty(), denials.Clock).lead
    except Misconfigured as error:
        raise Unready(f"the {site().role} is not paired, or cannot read its keys") from error
    if abs(lead) > MAX_SKEW:
        raise Unready(f"{denials.clocks_apart(lead)}, so programs that read run.now fail")


def _check_link() -> None:
    if cause := link_status.fault():
        raise Unready(cause)


_PROBES: dict[str, Callable[[], object]] = {
    "database": stores.check_database,
    "disk": stores.check_disk,
    "storage": stores.check_storage,
    # A ping would not show an access list that forbids the fair queue's scripts.
    "broker": lambda: site().broker.redis.eval("return 1", 0),
    "worker": lambda: heartbeats.check("worker"),
    "sweep": lambda: heartbeats.check("sweep"),
    "peer": _check_peer,
    "link": _check_link,
}


class _Watch:
    """One request at a time probes, and not often. The others get the last findings at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._found: dict[str, str] = {}
        self._when: datetime | None = None
        self._probing: tuple[str, datetime] | None = None

    def faults(self) -> dict[str, str]:
        if self._lock.acquire(blocking=False):
            try:
                if not self._when or _is_older(self._when, FRESH_SECONDS):
                    self._found = {part: self._probe(part) for part in _PROBES}
                    self._when = site().now()
            finally:
                self._probing = None
                self._lock.release()
        unchecked = dict.fromkeys(_PROBES, "it is being checked for the first time")
        found = dict(self._found or unchecked)
        if (probing := self._probing) and _is_older(probing[1], HUNG_SECONDS):
            found[probing[0]] = f"its check has hung for over {HUNG_SECONDS} seconds"
        return found

    def _probe(self, part: str) -> str:
        before, self._probing = self._found.get(part, ""), (part, site().now())
        try:
            _PROBES[part]()
        except (Error, DatabaseError, RedisError, OSError) as error:
            cause, detail = _describe(part, error)
            if cause != before:
                log.warning("the %s is not ready: %s", part, detail)
            return cause
        if before:
            log.info("the %s is ready again", part)
        return ""


def _describe(part: str, error: Exception) -> tuple[str, object]:
    """Give one text for the public and one for the log, which alone may name paths and hosts."""
    if isinstance(error, Unready):
        return str(error), error.__cause__ or error
    if isinstance(error, client.PeerUnavailable):
        return str(error), error
    return f"the {part} cannot be used; the site's log has the cause", error


def _is_older(moment: datetime, seconds: int) -> bool:
    return abs(site().now() - moment) > timedelta(seconds=seconds)


_watches: dict[Path, _Watch] = {}


def faults() -> dict[str, str]:
    """Say why each part is not ready, or give "" if it is. Anyone may read these texts."""
    return _watches.setdefault(site().keys_folder, _Watch()).faults()


class HealthView(PublicView):
    def get(self, request: Request) -> JsonResponse:
        return JsonResponse({"alive": True})


class ReadyView(PublicView):
    def get(self, request: Request) -> JsonResponse:
        found = faults()
        wrong = {part: cause for part, cause in found.items() if cause}
        checks = {part: part not in wrong for part in found}
        answer: dict[str, object] = {"ready": not wrong, "checks": checks}
        if wrong:
            answer["faults"] = wrong
        if "peer" in wrong:
            answer["peer_fault"] = wrong["peer"]
        return JsonResponse(answer, status=503 if wrong else 200)
