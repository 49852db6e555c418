"""Waking the requests that wait. A process has one subscription to Redis for all of them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import redis

CHANNEL = "partialgc:news"

# A notification can be lost, so a waiter reads the database at least this often.
_POLL_SECONDS = 10.0
_UNSUBSCRIBED_SECONDS = 2.0
_RECONNECT_SECONDS = 0.5


class Notifications:
    def __init__(self, client: redis.Redis) -> None:
        self._redis = client
        self._lock = threading.Lock()
        self._waiters: dict[str, set[threading.Event]] = {}
        self._listener: threading.Thread | None = None
        self._is_subscribed = False

    @contextmanager
    def subscribe(self, topic: str) -> Iterator[Callable[[float], None]]:
        """Gives `wait(seconds)`, which misses nothing that is announced inside the block."""
        event = threading.Event()

        def wait(seconds: float) -> None:
            longest = _POLL_SECONDS if self._is_subscribed else _UNSUBSCRIBED_SECONDS
            event.wait(min(seconds, longest))
            event.clear()

        with self._lock:
            if not (self._listener and self._listener.is_alive()):
                self._listener = threading.Thread(target=self._listen, daemon=True)
                self._listener.start()
            self._waiters.setdefault(topic, set()).add(event)
        try:
            yield wait
        finally:
            with self._lock:
                self._waiters[topic].remove(event)
                if not self._waiters[topic]:
                    del self._waiters[topic]

    def _listen(self) -> None:
        while True:
            with suppress(redis.RedisError, OSError), closing(self._redis.pubsub()) as channel:
                channel.subscribe(CHANNEL)
                self._relay(channel)
            self._is_subscribed = False
            time.sleep(_RECONNECT_SECONDS)

    def _relay(self, channel: redis.client.PubSub) -> None:
        """Pass messages on to the waiters, until Redis does not even answer a ping."""
        has_pinged = False
        while (message := channel.get_message(timeout=_POLL_SECONDS)) or not has_pinged:
            has_pinged = message is None
            if message is None:
                channel.ping()
            elif message["type"] == "message":
                self._wake(message["data"].decode(errors="replace"))
            elif message["type"] == "subscribe":
                self._is_subscribed = True
                self._wake(None)  # Whatever was announced until now is lost.

    def _wake(self, topic: str | None) -> None:
        """Wake the waiters on a topic, or with None all of them."""
        with self._lock:
            for each in self._waiters if topic is None else [topic]:
                for event in self._waiters.get(each, ()):
                    event.set()
