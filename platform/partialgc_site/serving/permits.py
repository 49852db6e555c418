"""Turns at work. Each comes with a database connection, so their number bounds both."""

import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper


class Gate:
    """A semaphore that keeps order. In the library's, a newcomer can overtake those who wait."""

    def __init__(self, count: int) -> None:
        self._lock = threading.Lock()
        self._free = count
        self._waiting: deque[threading.Event] = deque()

    def enter(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting.append(called := threading.Event())
        called.wait()

    def leave(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1


class Turns:
    """The requests of one *lane* have only a few of the turns, so a crowd queues behind itself."""

    def __init__(self, count: int, per_lane: int) -> None:
        self._all, self._per_lane = Gate(count), per_lane
        self._lock = threading.Lock()
        self._lanes: WeakValueDictionary[Hashable, Gate] = WeakValueDictionary()
        # A stack, so that a quiet site opens few connections.
        self._idle = [connections.create_connection(DEFAULT_DB_ALIAS) for _ in range(count)]
        for connection in self._idle:
            connection.inc_thread_sharing()

    def turn(self, lane: Hashable | None) -> "Turn":
        if lane is None:  # check: lane-limit
            return Turn([self._all], self._idle)
        with self._lock:
            return Turn([self._lanes.setdefault(lane, Gate(self._per_lane)), self._all], self._idle)


class Turn:
    """One request's."""

    def __init__(self, gates: list[Gate], idle: list[BaseDatabaseWrapper]) -> None:
        self._gates, self._idle = gates, idle

    @contextmanager
    def taken(self) -> Iterator[None]:
        self._take()
        try:
            yield
        finally:
            self._give_back()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Let another request have the turn, until the block ends."""
        self._give_back()
        try:
            yield
        finally:
            self._take().close_if_unusable_or_obsolete()  # as Django does when a request starts

    def _take(self) -> BaseDatabaseWrapper:
        for gate in self._gates:
            gate.enter()
        connection = connections[DEFAULT_DB_ALIAS] = self._idle.pop()
        return connection

    def _give_back(self) -> None:
        connection = connections[DEFAULT_DB_ALIAS]
        assert not connection.in_atomic_block, "a turn must be lent outside any transaction"
        del connections[DEFAULT_DB_ALIAS]
        self._idle.append(connection)
        for gate in reversed(self._gates):
            gate.leave()
