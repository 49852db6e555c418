"""Long polls. A request that waits holds no permit and no database connection."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import cache
from typing import TypeVar

from rest_framework.request import Request

from computations.site.settings import site

T = TypeVar("T")

LEND_PERMIT = "partialgc.lend_permit"
"""Under this WSGI key is a context manager that lends the request's permit to another."""
_slots = cache(threading.Semaphore)


def long_poll(
    request: Request, topic: str, seconds: float, read: Callable[[], T], done: Callable[[T], bool]
) -> T:
    """Call `read` until its result is `done` or the time is up, and return the last result."""
    limits = site().limits
    slots = _slots(limits.max_long_polls)
    if seconds <= 0 or not slots.acquire(blocking=False):
        return read()
    deadline = time.monotonic() + min(seconds, limits.max_wait_seconds)
    lend_permit = request.META.get(LEND_PERMIT, nullcontext)
    try:
        with site().broker.subscribe(topic) as wait:
            while not done(found := read()) and (left := deadline - time.monotonic()) > 0:
                with lend_permit():
                    wait(left)
        return found
    finally:
        slots.release()
