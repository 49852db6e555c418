"""The site's Redis. It only makes things prompt: what it loses, polling and the sweep make good."""

import logging
import time
from contextlib import suppress

import redis
from celery import Celery
from django.utils.module_loading import import_string
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

log = logging.getLogger(__name__)

SERVE = "workers.serve"
GARBLE = "workers.garble"
TELL_CLOUD = "workers.tell_cloud"

_POLL_SECONDS = 1.0


class Broker:
    def __init__(self, url: str) -> None:
        self.redis = redis.Redis.from_url(
            url.replace("redis+socket://", "unix://"),
            socket_connect_timeout=1,
            socket_timeout=_POLL_SECONDS + 2,
            retry=Retry(NoBackoff(), 1),
        )

    def enqueue(self, task: str, *ids: object) -> None:
        app: Celery = import_string("partialgc_site.celery.app")
        try:
            # Kombu takes seconds to give up on a dead Redis, and this takes none.
            self.redis.ping()
            app.send_task(task, [str(id_) for id_ in ids], retry=False)
        except (KombuError, redis.RedisError, OSError):
            log.warning("the broker is down; the sweep will enqueue %s again", task)

    def backlog(self) -> int:
        """How many tasks no worker has taken yet."""
        try:
            return int(self.redis.llen("celery"))
        except redis.RedisError:
            return 0

    def notify(self, topic: str) -> None:
        key = f"partialgc:news:{topic}"
        with suppress(redis.RedisError):
            pipeline = self.redis.pipeline(transaction=False)
            pipeline.rpush(key, "")
            pipeline.expire(key, 10)
            pipeline.execute()

    def await_news(self, topic: str, seconds: float) -> None:
        """Return when `topic` is notified, or sooner. The caller looks in the database."""
        seconds = min(max(seconds, 0.01), _POLL_SECONDS)
        try:
            self.redis.blpop([f"partialgc:news:{topic}"], seconds)
        except redis.RedisError:
            time.sleep(min(seconds, 0.2))

    def count(self, name: str, seconds: int) -> int:
        """Add one to a counter that lasts `seconds`. Without Redis nothing is counted."""
        key = f"partialgc:count:{name}"
        try:
            pipeline = self.redis.pipeline(transaction=False)
            pipeline.incr(key)
            pipeline.expire(key, seconds)
            return int(pipeline.execute()[0])
        except redis.RedisError:
            return 0
