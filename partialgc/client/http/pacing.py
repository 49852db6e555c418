"""When to ask a busy site again, so that a crowd spares it and nobody waits for nothing."""

import random
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from partialgc.client.http.deadline import Deadline

LONGEST_ASKED = 60.0
"""A site may lie, so no `Retry-After` counts for more."""
_SHORTEST_ASKED = 0.25
_FIRST_GAP = 0.02
_FRONT_GAP = 0.5
_UNPLACED_GAP = 5.0
_LONGEST_GAP = 20.0


def asked_wait(headers: Iterable[tuple[bytes, bytes]]) -> float:
    """The seconds of `Retry-After`, and some more so that a crowd spreads out. 0 without one."""
    values = (value for name, value in headers if name.lower() == b"retry-after")
    text = next(values, b"").decode("latin-1")
    try:
        if text.isdecimal():
            seconds = float(text)
        else:  # a proxy's, perhaps
            seconds = (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0
    return min(max(seconds, _SHORTEST_ASKED), LONGEST_ASKED) * random.uniform(1, 1.25)


class Polls:
    """The polls for one session. A site holds a poll if it can, and else answers it at once.

    A gap runs from the start of one poll to that of the next, so none follows a poll that was held.
    """

    def __init__(self) -> None:
        self._began = self._last = time.monotonic()
        self._gap = _FIRST_GAP
        self._place: int | None = None
        self._best: int | None = None
        self._first: tuple[int, float] | None = None
        """The first place that was seen, and when."""

    def has_advanced_to(self, place: int | None) -> bool:
        """Note a place. True if the session is further than ever, or has just left the queue."""
        self._place, best = place, self._best
        if place is not None and self._first is None:
            self._first, self._best = (place, time.monotonic()), place
        if best is None or (place or 0) >= best:
            return False
        self._best = place or 0
        return True

    def pause(self, deadline: Deadline, at_least: float = 0) -> None:
        now = time.monotonic()
        gap = max(self._gap, self._gap_in_a_crowd(now)) * random.uniform(0.8, 1)
        time.sleep(min(max(gap - (now - self._last), at_least), deadline.left))
        self._gap, self._last = min(2 * self._gap, _FRONT_GAP), time.monotonic()

    def _gap_in_a_crowd(self, now: float) -> float:
        """Most of the time that the queue will take, by its pace so far."""
        waited, place = now - self._began, self._place
        if place is None or self._first is None:
            return min(waited / 4, _UNPLACED_GAP)
        first, seen = self._first
        if place < first:
            guess = 0.8 * place * (now - seen) / (first - place)
        else:
            guess = max(place / 200, waited / 2)
        return min(guess, _FRONT_GAP + place / 10, _LONGEST_GAP)
