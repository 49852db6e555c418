"""The client's time-outs. Every wait has an end."""

import math
from contextlib import suppress
from numbers import Real

from partialgc.client.calls import Call, Pause
from partialgc.client.http import clock
from partialgc.errors import InvalidValue

DEFAULT_SECONDS = 300.0
REQUEST_SECONDS = 30.0
SUBMIT_SECONDS = 120.0
"""How long a site has to accept a half. It may wait behind a crowd, and is never sent twice."""
CANCEL_SECONDS = 10.0
_LONG_POLL_SECONDS = 20
_GRACE_SECONDS = 2.0


def check_timeout(timeout: object) -> None:
    with suppress(OverflowError):
        is_in_range = isinstance(timeout, Real) and 0 <= float(timeout) < math.inf
        if timeout is None or (is_in_range and not isinstance(timeout, bool)):
            return
    raise InvalidValue("timeout must be a number of seconds, from 0 up")


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        check_timeout(seconds)
        self.seconds = DEFAULT_SECONDS if seconds is None else float(seconds)
        self.renew()
        self._pause = 0.02

    @property
    def left(self) -> float:
        return max(0.0, self._end - clock.now())

    @property
    def passed(self) -> bool:
        return self.left == 0

    @property
    def wait(self) -> int:
        """The seconds for which a site is asked to hold a long poll."""
        return int(min(self.left, _LONG_POLL_SECONDS))

    @property
    def patience(self) -> float:
        """The seconds that one request may take. Even one sent at the deadline gets a few."""
        return self.patience_up_to(REQUEST_SECONDS)

    def patience_up_to(self, seconds: float) -> float:
        return min(self.left + _GRACE_SECONDS, seconds)

    def renew(self) -> None:
        self._end = clock.now() + self.seconds

    def back_off(self) -> Call[None]:
        """Pauses between two requests that wait for the same thing, longer each time."""
        yield Pause(min(self._pause, self.left))
        self._pause = min(2 * self._pause, 0.5)
