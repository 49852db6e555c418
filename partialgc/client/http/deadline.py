"""Every wait has an end."""

import math
import time
from numbers import Real

from partialgc.errors import InvalidValue

DEFAULT_SECONDS = 300.0
REQUEST_SECONDS = 30.0
SUBMIT_SECONDS = 120.0
"""What a site has to answer a half in. It may wait behind a crowd, and is not sent twice."""
CANCEL_SECONDS = 10.0
SETTLE_SECONDS = 3.0
"""How long a change may take from one site to the other, before they are said to disagree."""
_LONG_POLL_SECONDS = 20
_GRACE_SECONDS = 2.0


def check_timeout(timeout: object) -> None:
    if timeout is None:
        return
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or not _is_in_range(timeout):
        raise InvalidValue("timeout must be a number of seconds, from 0 up")


def _is_in_range(seconds: Real) -> bool:
    try:
        return 0 <= float(seconds) < math.inf
    except OverflowError:
        return False


class Deadline:
    def __init__(self, seconds: float | None = None) -> None:
        check_timeout(seconds)
        self.seconds = DEFAULT_SECONDS if seconds is None else float(seconds)
        self.renew()
        self._pause = 0.02

    @property
    def left(self) -> float:
        return max(0.0, self._end - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.left == 0

    @property
    def wait(self) -> int:
        """What to ask a site to hold a request for."""
        return int(min(self.left, _LONG_POLL_SECONDS))

    @property
    def patience(self) -> float:
        """What to allow one request, so that even one made at the end can be answered."""
        return self.patience_up_to(REQUEST_SECONDS)

    def patience_up_to(self, seconds: float) -> float:
        return min(self.left + _GRACE_SECONDS, seconds)

    def renew(self) -> None:
        self._end = time.monotonic() + self.seconds

    def pause(self) -> None:
        """Back off, between two requests that wait for the same thing."""
        time.sleep(min(self._pause, self.left))
        self._pause = min(2 * self._pause, 0.5)
