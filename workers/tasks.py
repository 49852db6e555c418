"""The Celery tasks. Each takes only ids, and is safe to lose or to run twice."""

from uuid import UUID

from celery import current_app, shared_task, signals
from django.db import close_old_connections

from computations.monitoring import heartbeats
from computations.site import broker
from computations.site.settings import site
from workers import cloud, generator
from workers.link import probing

signals.heartbeat_sent.connect(heartbeats.beat_for_worker)
signals.worker_ready.connect(probing.start)
# As around a request: keep the connection, unless it is old or broken.
signals.task_prerun.connect(lambda **_: close_old_connections(), weak=False)


@shared_task(name=broker.TAKE_TURN)
def take_turn() -> None:
    """Run one of the tasks below. Celery runs them itself only if an older release queued them."""
    if task := site().broker.next_task():
        current_app.tasks[task.name].run(*task.ids)


@shared_task(name=broker.SERVE)
def serve(computation: str) -> None:
    cloud.serve(UUID(computation))


@shared_task(name=broker.GARBLE)
def garble(session: str, attempt: str) -> None:
    generator.garble(int(session), UUID(attempt))


@shared_task(name=broker.TELL_CLOUD)
def tell_cloud(computation: str) -> None:
    generator.tell_cloud(UUID(computation))
