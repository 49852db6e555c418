"""The connections that this process keeps between attempts. Each has one user at a time."""

import os
import ssl
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from computations.site.settings import site

MAX_KEPT = 128
"""One for each of the peer's worker processes is enough."""


@dataclass(frozen=True)
class Kept:
    connection: ssl.SSLSocket
    host: str
    """The cloud's link host."""
    owner: Path = field(default_factory=lambda: site().keys_folder)
    until: float = field(default_factory=lambda: time.monotonic() + site().limits.link_idle_seconds)


class _Shelf:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._kept: list[Kept] = []
        """The last to expire comes first."""
        self._next_look: float | None = None
        """When the thread that closes idle connections wakes, if there is one."""

    def put(self, more: Iterable[Kept]) -> None:
        with self._changed:
            self._kept = sorted([*self._kept, *more], key=lambda kept: -kept.until)
            while len(self._kept) > MAX_KEPT:  # check: link-pool-limit
                self._kept.pop().connection.close()
            if not self._kept:
                return
            if self._next_look is None:
                self._next_look = 0.0
                threading.Thread(target=self._close_idle, name="idle links", daemon=True).start()
            elif self._kept[-1].until < self._next_look:
                self._changed.notify()

    def take(self, is_wanted: Callable[[Kept], bool]) -> list[Kept]:
        with self._changed:
            taken = [kept for kept in self._kept if is_wanted(kept)]
            self._kept = [kept for kept in self._kept if not is_wanted(kept)]
            return taken

    def close_all(self, owner: Path) -> None:
        with self._changed:
            for kept in self.take(lambda kept: kept.owner == owner):
                kept.connection.close()
            self._changed.notify()

    def disown(self) -> None:
        """After a fork. Closing sends nothing, so the parent's connections go on."""
        inherited, self._kept = self._kept, []
        self._changed, self._next_look = threading.Condition(), None
        for kept in inherited:
            kept.connection.close()

    def _close_idle(self) -> None:
        with self._changed:
            while self._kept:
                self._next_look = self._kept[-1].until
                if (left := self._next_look - time.monotonic()) > 0:
                    self._changed.wait(min(left, threading.TIMEOUT_MAX))
                else:
                    self._kept.pop().connection.close()
            self._next_look = None


_shelf = _Shelf()
os.register_at_fork(after_in_child=_shelf.disown)


def put(more: Iterable[Kept]) -> None:
    _shelf.put(more)


def take(host: str) -> list[Kept]:
    """All of this site's connections for a link host, the one last used first."""
    place = site().keys_folder, host
    return _shelf.take(lambda kept: (kept.owner, kept.host) == place)  # check: link-pool-host


def close_all(keys_folder: Path) -> None:
    """For the tests, which hold two sites in one process, when one of them stops."""
    _shelf.close_all(keys_folder)
