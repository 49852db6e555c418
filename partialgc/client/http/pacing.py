"""When to ask a busy site again, so that a crowd spares it and nobody waits for nothing."""

import random
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

from partialgc.client.calls import Call, Headers, Pause
from partialgc.client.http import clock
from partialgc.client.http.deadline import Deadline

_LONGEST_RETRY_AFTER = 60.0  # A site may lie, so no `Retry-After` counts for more.
_SHORTEST_RETRY_AFTER = 0.25
_FIRST_GAP = 0.02
_FRONT_GAP = 0.5
_UNQUEUED_GAP = 5.0
_LONGEST_GAP = 20.0


def asked_wait(headers: Headers) -> float:
    """The seconds of `Retry-After`, plus jitter so that a crowd spreads out, or 0 without one."""
    values = (value for name, value in headers if name.lower() == b"retry-after")
    text = next(values, b"").decode("latin-1")
    try:
        if text.isdecimal():
            seconds = float(text)
        else:  # A proxy may give a date.
            seconds = (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0
    return min(max(seconds, _SHORTEST_RETRY_AFTER), _LONGEST_RETRY_AFTER) * random.uniform(1, 1.25)


class Polls:
    """Spaces the polls for one session. A site holds a poll if it can, or else answers at once.

    A gap runs from the start of one poll to that of the next, so no pause follows a long poll.
    """

    def __init__(self) -> None:
        self._began = self._last = clock.now()
        self._gap = _FIRST_GAP
        self._position: int | None = None
        self._best: int | None = None
        self._first: tuple[int, float] | None = None  # the first position seen, and its time

    def has_advanced_to(self, position: int | None) -> bool:
        """Notes a position in the queue. True if it is the best yet, or the session just left."""
        self._position, best = position, self._best
        if position is not None and self._first is None:
            self._first, self._best = (position, clock.now()), position
        if best is None or (position or 0) >= best:
            return False
        self._best = position or 0
        return True

    def wait(self, deadline: Deadline, at_least: float = 0) -> Call[None]:
        now = clock.now()
        gap = max(self._gap, self._gap_in_a_crowd(now)) * random.uniform(0.8, 1)
        yield Pause(min(max(gap - (now - self._last), at_least), deadline.left))
        self._gap, self._last = min(2 * self._gap, _FRONT_GAP), clock.now()

    def _gap_in_a_crowd(self, now: float) -> float:
        """Gives most of the time that the queue will still take, judging by its pace so far."""
        waited, position = now - self._began, self._position
        if position is None or self._first is None:
            return min(waited / 4, _UNQUEUED_GAP)
        first, seen = self._first
        if position < first:
            guess = 0.8 * position * (now - seen) / (first - position)
        else:
            guess = max(position / 200, waited / 2)
        return min(guess, _FRONT_GAP + position / 10, _LONGEST_GAP)
