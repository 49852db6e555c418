"""Long polls. One that waits has no turn at work and no database connection, and asks nothing."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from typing import TypeVar

from rest_framework.request import Request

from computations.site.settings import site

T = TypeVar("T")

LEND_TURN = "partialgc.lend_turn"
"""In the WSGI environment: a context manager, inside which the request's turn is another's."""


def long_poll(
    request: Request,
    topic: str,
    seconds: float,
    look: Callable[[], T],
    is_done: Callable[[T], bool],
) -> T:
    """What `look` found last: once that is done, or the time is up."""
    limits = site().limits
    slots = _slots(limits.max_long_polls)
    if seconds <= 0 or not slots.acquire(blocking=False):
        return look()
    deadline = time.monotonic() + min(seconds, limits.max_wait_seconds)
    lend_turn = request.META.get(LEND_TURN, nullcontext)
    try:
        with site().broker.subscribe(topic) as wait:
            while not is_done(found := look()) and (left := deadline - time.monotonic()) > 0:
                with lend_turn():
                    wait(left)
        return found
    finally:
        slots.release()


@cache
def _slots(count: int) -> threading.Semaphore:
    return threading.Semaphore(count)
