"""The site's Redis. It only makes things prompt: what it loses, polling and the sweep make good."""

import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress

import redis
from celery import Celery
from django.utils.module_loading import import_string
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from computations.site import news

log = logging.getLogger(__name__)

SERVE = "workers.serve"
GARBLE = "workers.garble"
TELL_CLOUD = "workers.tell_cloud"

_MERGED = (SERVE, TELL_CLOUD)
"""Each does all that is due in its computation, so one in the queue is enough."""
_MERGE_SECONDS = 3
"""So long may a task that was lost keep its copies out."""


class Broker:
    def __init__(self, url: str) -> None:
        self.redis = redis.Redis.from_url(
            url.replace("redis+socket://", "unix://"),
            socket_connect_timeout=1,
            socket_timeout=3,
            retry=Retry(NoBackoff(), 1),
        )
        self._news = news.News(self.redis)

    def enqueue(self, task: str, *ids: object) -> None:
        app: Celery = import_string("partialgc_site.celery.app")
        try:
            if self._is_wanted(task, ids):
                app.send_task(task, [str(id_) for id_ in ids], retry=False, ignore_result=True)
        except (KombuError, redis.RedisError, OSError) as error:
            log.warning("the broker is down (%s); the sweep will enqueue %s again", error, task)

    def note_start(self, task: str, *ids: object) -> None:
        """Before the task looks in the database. Work that comes later needs another."""
        if task in _MERGED:
            with suppress(redis.RedisError):
                self.redis.delete(_queued(task, ids))

    def backlog(self) -> int:
        """How many tasks no worker has taken yet."""
        try:
            return int(self.redis.llen("celery"))
        except redis.RedisError:
            return 0

    def notify(self, topic: str) -> None:
        """Wake all who wait for `topic`, in every process."""
        with suppress(redis.RedisError):
            self.redis.publish(news.CHANNEL, topic)

    def news_of(self, topic: str) -> AbstractContextManager[Callable[[float], None]]:
        return self._news.of(topic)

    def count(self, name: str, seconds: int) -> int:
        """Add one to a counter that lasts `seconds`. Without Redis nothing is counted."""
        key = f"partialgc:count:{name}"
        try:
            if (count := int(self.redis.incr(key))) == 1:
                self.redis.expire(key, seconds)
        except redis.RedisError:
            return 0
        return count

    def _is_wanted(self, task: str, ids: Iterable[object]) -> bool:
        """Raises at once if Redis is dead, where Kombu would take seconds to give up."""
        if task in _MERGED:
            return bool(self.redis.set(_queued(task, ids), 1, nx=True, ex=_MERGE_SECONDS))
        return bool(self.redis.ping())


def _queued(task: str, ids: Iterable[object]) -> str:
    return ":".join(["partialgc:queued", task, *map(str, ids)])
