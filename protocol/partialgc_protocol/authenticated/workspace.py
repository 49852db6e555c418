"""A batch's large arrays, in memory that the next batch and the next attempt use again.

Fresh memory has to be mapped and zeroed, which would take a tenth of a large session.
"""

import mmap
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.kernel import Rows

_PAGE = 1 << 21


class Workspace:
    """A stack of buffers. Rows that are taken in a `scope` must not be used after it."""

    def __init__(self) -> None:
        self._buffers: list[mmap.mmap] = []
        self._taken = 0

    def rows(self, count: int) -> Rows:
        """Of one lane, holding whatever was there."""
        place, self._taken = self._taken, self._taken + 1
        if place == len(self._buffers) or len(self._buffers[place]) < BLOCK * count:
            self._buffers[place : place + 1] = [_map(BLOCK * count)]
        return np.frombuffer(self._buffers[place], np.uint64, 2 * count).reshape(count, 1, 2)

    @contextmanager
    def scope(self) -> Iterator[None]:
        taken = self._taken
        try:
            yield
        finally:
            self._taken = taken

    def offer_back(self) -> None:
        """The system may take the pages whenever it is short of memory."""
        for buffer in self._buffers:
            _advise(buffer, "MADV_FREE")


_idle: deque[Workspace] = deque(maxlen=1)


@contextmanager
def borrowed() -> Iterator[Workspace]:
    """One that an error cuts short is not kept: its traceback may still hold views of it."""
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = Workspace()
    yield workspace
    workspace.offer_back()
    _idle.append(workspace)


def _map(size: int) -> mmap.mmap:
    buffer = mmap.mmap(-1, (size // _PAGE + 1) * _PAGE, mmap.MAP_PRIVATE)
    if size >= _PAGE:
        _advise(buffer, "MADV_HUGEPAGE")
    return buffer


def _advise(buffer: mmap.mmap, advice: str) -> None:
    with suppress(AttributeError, OSError):  # Not every system takes every advice.
        buffer.madvise(getattr(mmap, advice))
