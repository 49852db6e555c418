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
        """The rows have one lane, and are uninitialised."""
        index, self._taken = self._taken, self._taken + 1
        if index == len(self._buffers) or len(self._buffers[index]) < BLOCK * count:
            self._buffers[index : index + 1] = [_map(BLOCK * count)]
        return np.frombuffer(self._buffers[index], np.uint64, 2 * count).reshape(count, 1, 2)

    @contextmanager
    def scope(self) -> Iterator[None]:
        taken = self._taken
        try:
            yield
        finally:
            self._taken = taken

    def release_pages(self) -> None:
        """The system may take the pages whenever it is short of memory."""
        for buffer in self._buffers:
            _advise(buffer, "MADV_FREE")


_idle: deque[Workspace] = deque(maxlen=1)


@contextmanager
def borrowed() -> Iterator[Workspace]:
    """After an error the workspace is not reused, since the traceback may hold views of it."""
    try:
        workspace = _idle.pop()
    except IndexError:
        workspace = Workspace()
    yield workspace
    workspace.release_pages()
    _idle.append(workspace)


def _map(size: int) -> mmap.mmap:
    buffer = mmap.mmap(-1, (size // _PAGE + 1) * _PAGE, mmap.MAP_PRIVATE)
    if size >= _PAGE:
        _advise(buffer, "MADV_HUGEPAGE")
    return buffer


def _advise(buffer: mmap.mmap, advice: str) -> None:
    with suppress(AttributeError, OSError):  # Not every system takes every advice.
        buffer.madvise(getattr(mmap, advice))
