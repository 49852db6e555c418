"""The site's Redis. It only makes things prompt: polling and the sweep recover what it loses."""

import logging
from contextlib import suppress
from typing import Any, Protocol
from uuid import uuid4

import redis
from django.utils.module_loading import import_string
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from computations.site import fair_queue, notifications

log = logging.getLogger(__name__)

SERVE = "workers.serve"
GARBLE = "workers.garble"
TELL_CLOUD = "workers.tell_cloud"
TAKE_TURN = "workers.take_turn"

_FAILURES = (KombuError, redis.RedisError, OSError)


class Queued(Protocol):
    """The parts of a computation that decide its position in the fair queue."""

    pk: Any
    owner_id: Any


class Broker:
    def __init__(self, url: str) -> None:
        """`url` is Celery's, which spells a socket and its database in another way."""
        self.redis = redis.Redis.from_url(
            url.replace("redis+socket://", "unix://").replace("virtual_host=", "db="),
            socket_connect_timeout=1,
            socket_timeout=3,
            retry=Retry(NoBackoff(), 1),
        )
        self.subscribe = notifications.Notifications(self.redis).subscribe
        self._queue = fair_queue.FairQueue(self.redis)

    def enqueue(self, task: str, *ids: object, of: Queued) -> None:
        """Queue a task. It replaces any task of its kind that the computation has waiting."""
        try:
            # This raises at once if Redis is dead, where Kombu would take seconds to give up.
            # check: fair-queue
            if self._queue.add(fair_queue.Task(task, list(map(str, ids))), of.pk, of.owner_id):
                _call_worker()
        except _FAILURES as error:
            log.warning("the broker is down (%s); the sweep will enqueue %s again", error, task)

    def next_task(self) -> fair_queue.Task | None:
        """Take the next task. From now on, more work for its computation needs a new task."""
        task = None
        try:
            task, needs_worker = self._queue.take()
            if needs_worker:
                _call_worker()
        except _FAILURES as error:
            log.warning("the broker is down (%s); the sweep will enqueue what is lost", error)
        return task

    def backlog(self) -> int:
        try:
            return int(self.redis.llen(fair_queue.CELERY_QUEUE))
        except redis.RedisError:
            return 0

    def notify(self, topic: str) -> None:
        """Wake all who wait for `topic`, in every process."""
        with suppress(redis.RedisError):
            self.redis.publish(notifications.CHANNEL, topic)

    def count(self, name: str, seconds: int) -> int:
        """Add one to a counter that lasts `seconds`. Without Redis nothing is counted."""
        key = f"partialgc:count:{name}"
        try:
            if (count := int(self.redis.incr(key))) == 1:
                self.redis.expire(key, seconds)
        except redis.RedisError:
            return 0
        return count


def _call_worker() -> None:
    """Publish a bare message of Celery's protocol 2, at two thirds of `send_task`'s cost."""
    headers = {"lang": "py", "task": TAKE_TURN, "id": str(uuid4())}
    with import_string("partialgc_site.celery.app").producer_or_acquire() as producer:
        producer.publish(([], {}, None), routing_key=fair_queue.CELERY_QUEUE, headers=headers)
