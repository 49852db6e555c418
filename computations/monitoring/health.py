"""`/healthz` and `/readyz`. Anyone may ask, so they say little and cost little."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

from django.db import Error as DatabaseError
from django.http import JsonResponse
from redis import RedisError
from rest_framework.request import Request

from computations.api.base import PublicView
from computations.conf import site
from computations.models import Computation
from computations.peer import client
from computations.peer.messages import Empty
from protocol.errors import Error, Failed

log = logging.getLogger(__name__)

FRESH_SECONDS = 2
WORKER_SECONDS = 8
"""Four of Celery's heartbeats."""

_WORKER = "partialgc:worker"


def note_worker(**_: object) -> None:
    """Called on a worker's heartbeat, which goes on while all its slots are busy."""
    with suppress(RedisError):
        site().broker.redis.set(_WORKER, 1, ex=WORKER_SECONDS)


def _find_worker() -> None:
    if not site().broker.redis.exists(_WORKER):
        raise Failed(f"no heartbeat in {WORKER_SECONDS} seconds")


_PROBES: dict[str, Callable[[], object]] = {
    "database": lambda: Computation.objects.exists(),
    "broker": lambda: site().broker.redis.ping(),
    "worker": _find_worker,
    "peer": lambda: client.call("ping", Empty(), Empty),
}


class _Watch:
    """One request at a time probes, and not often. The others get the last findings at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._found: dict[str, bool] = {}
        self._when: datetime | None = None

    def findings(self) -> dict[str, bool]:
        if self._lock.acquire(blocking=False):
            try:
                if not self._when or abs(site().now() - self._when) > timedelta(0, FRESH_SECONDS):
                    self._found = {name: self._probe(name) for name in _PROBES}
                    self._when = site().now()
            finally:
                self._lock.release()
        return self._found or dict.fromkeys(_PROBES, False)

    def _probe(self, name: str) -> bool:
        was_up = self._found.get(name, True)
        try:
            _PROBES[name]()
        except (Error, DatabaseError, RedisError, OSError) as error:
            if was_up:
                log.warning("the %s is not ready: %s", name, error)
            return False
        if not was_up:
            log.info("the %s is ready again", name)
        return True


@cache
def _watch(keys_folder: Path) -> _Watch:
    return _Watch()


def findings() -> dict[str, bool]:
    return _watch(site().keys_folder).findings()


class HealthView(PublicView):
    def get(self, request: Request) -> JsonResponse:
        return JsonResponse({"alive": True})


class ReadyView(PublicView):
    def get(self, request: Request) -> JsonResponse:
        checks = findings()
        ready = all(checks.values())
        return JsonResponse({"ready": ready, "checks": checks}, status=200 if ready else 503)
