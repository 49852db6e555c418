"""Permits limit the requests at work. Each permit comes with one database connection."""

import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


class FairSemaphore:
    """First come, first served. In `threading.Semaphore`, a newcomer can overtake a waiter."""

    def __init__(self, count: int) -> None:
        self._lock = threading.Lock()
        self._free = count
        self._waiting: deque[threading.Event] = deque()

    def acquire(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting.append(granted := threading.Event())
        granted.wait()

    def release(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


class Permits:
    """A *lane* is a group of requests, such as one computation's writes.

    Each lane gets only a few of the permits, so that a busy one cannot hold up the others.
    """

    def __init__(self, count: int, per_lane: int) -> None:
        self._all, self._per_lane = FairSemaphore(count), per_lane
        self._lock = threading.Lock()
        self._lanes: WeakValueDictionary[Hashable, FairSemaphore] = WeakValueDictionary()
        # The idle connections form a stack, so that a quiet site opens few of them.
        self._idle = [connections.create_connection(DEFAULT_DB_ALIAS) for _ in range(count)]
        for connection in self._idle:
            connection.inc_thread_sharing()

    def for_lane(self, lane: Hashable | None) -> "RequestPermit":
        if lane is None:  # check: lane-limit
            return RequestPermit([self._all], self._idle)
        with self._lock:
            of_lane = self._lanes.setdefault(lane, FairSemaphore(self._per_lane))
        return RequestPermit([of_lane, self._all], self._idle)


class RequestPermit:
    """It is held while one request is at work, and gives that thread a database connection."""

    def __init__(self, semaphores: list[FairSemaphore], idle: list[BaseDatabaseWrapper]) -> None:
        self._semaphores, self._idle = semaphores, idle

    def __enter__(self) -> BaseDatabaseWrapper:
        for semaphore in self._semaphores:
            semaphore.acquire()
        connection = connections[DEFAULT_DB_ALIAS] = self._idle.pop()
        return connection

    def __exit__(self, *exception: object) -> None:
        connection = connections[DEFAULT_DB_ALIAS]
        assert not connection.in_atomic_block, "a permit must be lent outside any transaction"
        del connections[DEFAULT_DB_ALIAS]
        self._idle.append(connection)
        for semaphore in reversed(self._semaphores):
            semaphore.release()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Lets another request have the permit until the block ends."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__().close_if_unusable_or_obsolete()  # Django does so before each request.
