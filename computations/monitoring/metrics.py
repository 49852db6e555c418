"""`/metrics`. All is read from the database and the broker, so any web process gives the same."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from django.db.models import Count, Max, Min, Q, QuerySet, Sum
from django.db.models.functions import Length
from django.http import HttpResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector
from rest_framework.request import Request

from computations import models
from computations.api.access import BearerAuthentication, bearer_token
from computations.api.base import View
from computations.api.site import release
from computations.monitoring import health, stores
from computations.rules import alarms
from computations.rules.lifecycle import computations, restores
from computations.rules.members import tokens
from computations.rules.refusals import Forbidden
from computations.rules.statuses import ALIVE, Life, Status, UpgradeStatus
from computations.site.settings import site
from partialgc_protocol import kernel

RECENT = 200
"""Times and sizes are taken from this many of the latest sessions that succeeded."""
_SCRAPER = object()


class _MetricsAuthentication(BearerAuthentication):
    """Also takes a token that is for the metrics alone."""

    def authenticate(self, request: Request) -> Any:
        token = bearer_token(request.META.get("HTTP_AUTHORIZATION", ""))
        if user := tokens.holder(token, metrics_only=True):
            return user, _SCRAPER
        return super().authenticate(request)


class MetricsView(View):
    authentication_classes = [_MetricsAuthentication]
    schema = None

    def get(self, request: Request) -> HttpResponse:
        if request.auth is not _SCRAPER and not self.user.is_staff:
            raise Forbidden("only the site's operators may read its metrics")
        text = generate_latest(_Site())
        return HttpResponse(text, content_type="text/plain; version=0.0.4; charset=utf-8")


class _Site(Collector):
    def collect(self) -> Iterator[Metric]:
        about = {"role": site().role, "version": release(), "kernel": kernel.NAME}
        yield InfoMetricFamily("partialgc_site", "What this site is.", about)
        ready = {part: not cause for part, cause in health.faults().items()}
        yield _gauges("ready", "Whether each part is ready.", "part", ready)
        meaning = "The fullest disk that holds the data folder or the blobs."
        yield _gauges("disk_bytes", meaning, "kind", stores.disk()._asdict())
        yield from _awaiting_an_operator()
        yield from _lost_attempts()
        yield from _work()
        yield from _recent()
        stored = {
            "labels": models.SavedLabels.objects.aggregate(n=Sum("size", default=0))["n"],
            "rows": models.Computation.objects.aggregate(n=Sum("row_bytes", default=0))["n"],
            "keys": models.CircuitSplit.objects.aggregate(n=Sum(Length("keys"), default=0))["n"],
            "bundles": models.Application.objects.aggregate(n=Sum("size", default=0))["n"],
        }
        yield _gauges("stored_bytes", "The size of what is kept for good.", "kind", stored)


def _awaiting_an_operator() -> Iterator[Metric]:
    upgrades = models.Upgrade.objects.filter(computation__status__in=ALIVE)
    proposed = upgrades.filter(status=UpgradeStatus.PROPOSED)
    diverged = computations.diverged()
    for name, meaning, rows in (
        ("alarms", "Times that this site caught its peer, not yet cleared.", alarms.uncleared()),
        ("restores", "Restores of this site from a backup, not yet cleared.", restores.uncleared()),
        ("upgrades_awaiting_approval", "Upgrades that no operator here has approved.", proposed),
        ("diverged_computations", "Computations whose two sites' states differ.", diverged),
    ):
        yield GaugeMetricFamily(f"partialgc_{name}", meaning, rows.count())


def _lost_attempts() -> Iterator[Metric]:
    """The sum includes deleted computations, so that an owner cannot hide a cheat's attempts."""
    counts = models.Computation.objects.aggregate(
        all=Sum("lost_attempts", default=0),
        most=Max("lost_attempts", filter=Q(status__in=ALIVE), default=0),
    )
    meaning = "Attempts from which the peer may have kept a guess, in all computations."
    yield GaugeMetricFamily("partialgc_lost_attempts", meaning, counts["all"])
    meaning = "The most of those in one computation that is active or paused."
    yield GaugeMetricFamily("partialgc_most_lost_attempts", meaning, counts["most"])


def _work() -> Iterator[Metric]:
    computations = _by_status(models.Computation.objects.all(), Life.values)
    yield _gauges("computations", "Computations, by status.", "status", computations)
    sessions = _by_status(models.Session.objects.all(), Status.values)
    yield _gauges("sessions", "Stored sessions, by status.", "status", sessions)
    waiting = models.Session.objects.filter(status=Status.WAITING)
    oldest = waiting.aggregate(at=Min("created_at"))["at"]
    age = (site().now() - oldest).total_seconds() if oldest else 0
    yield GaugeMetricFamily("partialgc_oldest_waiting_seconds", "The longest wait now.", age)
    backlog = site().broker.backlog()
    yield GaugeMetricFamily("partialgc_queued_tasks", "Tasks that no worker has taken.", backlog)


def _recent() -> Iterator[Metric]:
    columns = "created_at", "ended_at", "timings", "bytes_sent", "bytes_received"
    latest = models.Session.objects.filter(status=Status.SUCCEEDED).order_by("-pk")[:RECENT]
    seconds: list[float] = []
    phases, traffic = defaultdict(list), defaultdict(list)
    for created, ended, timings, sent, received in latest.values_list(*columns):
        seconds.append((ended - created).total_seconds())
        traffic["sent"].append(sent)
        traffic["received"].append(received)
        for phase, taken in timings.items():
            phases[phase].append(taken)
    seconds.sort()
    ranks = {str(q): seconds[int(q * len(seconds))] for q in (0.5, 0.9, 0.99) if seconds}
    yield _gauges("recent_session_seconds", "From arrival to commit.", "quantile", ranks)
    yield _gauges("recent_phase_seconds", "The mean time of a phase.", "phase", _means(phases))
    yield _gauges("recent_link_bytes", "A session's mean traffic.", "direction", _means(traffic))


def _means(samples: Mapping[str, list[float]]) -> dict[str, float]:
    return {name: statistics.fmean(values) for name, values in samples.items()}


def _by_status(rows: QuerySet[Any], statuses: Iterable[str]) -> dict[str, int]:
    return dict.fromkeys(statuses, 0) | dict(rows.values_list("status").annotate(n=Count("*")))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"partialgc_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
