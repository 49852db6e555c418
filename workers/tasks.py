"""The Celery tasks. Each takes only ids, and is safe to lose or to run twice."""

from uuid import UUID

from celery import shared_task, signals

from computations import broker
from computations.monitoring import health
from workers import cloud, generator

signals.heartbeat_sent.connect(health.note_worker)


@shared_task(name=broker.SERVE)
def serve(computation: str) -> None:
    cloud.serve(UUID(computation))


@shared_task(name=broker.GARBLE)
def garble(session: str, attempt: str) -> None:
    generator.garble(int(session), UUID(attempt))


@shared_task(name=broker.TELL_CLOUD)
def tell_cloud(computation: str) -> None:
    generator.tell_cloud(UUID(computation))
