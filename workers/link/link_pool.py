"""The connections that this process keeps open between attempts. Each has one user at a time."""

import os
import ssl
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from computations.site.settings import site

MAX_IDLE = 128
"""One link for each of the peer's worker processes is enough."""


@dataclass(frozen=True)
class IdleLink:
    """`host` is the cloud's link host, and `owner` tells apart the tests' two sites."""

    connection: ssl.SSLSocket
    host: str
    owner: Path = field(default_factory=lambda: site().keys_folder)
    until: float = field(default_factory=lambda: time.monotonic() + site().limits.link_idle_seconds)


class _Pool:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._idle: list[IdleLink] = []
        """The link that expires last comes first."""
        self._wakes_at: float | None = None
        """When the thread that closes idle connections wakes, if there is one."""

    def put(self, more: Iterable[IdleLink]) -> None:
        with self._changed:
            self._idle = sorted([*self._idle, *more], key=lambda idle: -idle.until)
            while len(self._idle) > MAX_IDLE:  # check: link-pool-limit
                self._idle.pop().connection.close()
            if not self._idle:
                return
            if self._wakes_at is None:
                self._wakes_at = 0.0
                threading.Thread(target=self._close_idle, name="idle links", daemon=True).start()
            elif self._idle[-1].until < self._wakes_at:
                self._changed.notify()

    def take(self, host: str) -> list[IdleLink]:
        """Take all of this site's links to a host, the one last used first."""
        key = site().keys_folder, host
        return self._take(lambda idle: (idle.owner, idle.host) == key)  # check: link-pool-host

    def close_all(self, owner: Path) -> None:
        """The tests call this when one of their two sites stops."""
        with self._changed:
            for idle in self._take(lambda idle: idle.owner == owner):
                idle.connection.close()
            self._changed.notify()

    def close_inherited(self) -> None:
        """Run in a forked child. Closing sends nothing, so the parent's connections go on."""
        inherited, self._idle = self._idle, []
        self._changed, self._wakes_at = threading.Condition(), None
        for idle in inherited:
            idle.connection.close()

    def _take(self, is_wanted: Callable[[IdleLink], bool]) -> list[IdleLink]:
        with self._changed:
            taken = [idle for idle in self._idle if is_wanted(idle)]
            self._idle = [idle for idle in self._idle if not is_wanted(idle)]
            return taken

    def _close_idle(self) -> None:
        with self._changed:
            while self._idle:
                self._wakes_at = self._idle[-1].until
                if (left := self._wakes_at - time.monotonic()) > 0:
                    self._changed.wait(min(left, threading.TIMEOUT_MAX))
                else:
                    self._idle.pop().connection.close()
            self._wakes_at = None


_pool = _Pool()
os.register_at_fork(after_in_child=_pool.close_inherited)
put, take, close_all = _pool.put, _pool.take, _pool.close_all
