"""`/metrics`. All is read from the database and the broker, so any web process gives the same."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from django.db.models import Count, Min, QuerySet, Sum
from django.http import HttpResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector
from rest_framework.request import Request

from computations.api.base import View
from computations.api.site import release
from computations.conf import site
from computations.models import Application, Computation, SavedLabels, Session
from computations.monitoring import health
from computations.refusals import Forbidden
from computations.statuses import Life, Status
from protocol import kernel

RECENT = 200
"""How many of the latest sessions that succeeded the times and sizes are taken from."""


class MetricsView(View):
    schema = None

    def get(self, request: Request) -> HttpResponse:
        if not self.user.is_staff:
            raise Forbidden("only the site's operators may read its metrics")
        text = generate_latest(_Site())
        return HttpResponse(text, content_type="text/plain; version=0.0.4; charset=utf-8")


class _Site(Collector):
    def collect(self) -> Iterator[Metric]:
        about = {"role": site().role, "version": release(), "kernel": kernel.NAME}
        yield InfoMetricFamily("partialgc_site", "What this site is.", about)
        yield _gauges("ready", "Whether each part answers.", "part", health.findings())
        yield from _work()
        yield from _recent()
        stored = {
            "labels": SavedLabels.objects.aggregate(n=Sum("size", default=0))["n"],
            "bundles": Application.objects.aggregate(n=Sum("size", default=0))["n"],
        }
        yield _gauges("stored_bytes", "The size of the blobs.", "kind", stored)


def _work() -> Iterator[Metric]:
    computations = _by_status(Computation.objects.all(), Life.values)
    yield _gauges("computations", "Computations, by status.", "status", computations)
    sessions = _by_status(Session.objects.all(), Status.values)
    yield _gauges("sessions", "Stored sessions, by status.", "status", sessions)
    oldest = Session.objects.filter(status=Status.WAITING).aggregate(at=Min("created_at"))["at"]
    age = (site().now() - oldest).total_seconds() if oldest else 0
    yield GaugeMetricFamily("partialgc_oldest_waiting_seconds", "The longest wait now.", age)
    backlog = site().broker.backlog()
    yield GaugeMetricFamily("partialgc_queued_tasks", "Tasks that no worker has taken.", backlog)


def _recent() -> Iterator[Metric]:
    columns = "created_at", "ended_at", "timings", "bytes_sent", "bytes_received"
    latest = Session.objects.filter(status=Status.SUCCEEDED).order_by("-pk")[:RECENT]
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


def _by_status(
    rows: QuerySet[Computation] | QuerySet[Session], statuses: Iterable[str]
) -> dict[str, int]:
    return dict.fromkeys(statuses, 0) | dict(rows.values_list("status").annotate(n=Count("*")))


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"partialgc_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
