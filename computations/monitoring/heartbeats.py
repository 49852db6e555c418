"""How a site knows that its workers and its sweep run: each keeps a key in Redis from expiring.

They beat whatever their work is doing, so a Redis that comes back empty soon knows them again.
"""

import socket
import time
from contextlib import suppress

from redis import RedisError

from computations.monitoring.stores import Unready
from computations.site.settings import site

BEAT_SECONDS = 2
"""The sweep beats as often as Celery's workers do."""
LAPSE_SECONDS = 4 * BEAT_SECONDS
SLOWEST_ROUND_SECONDS = 120

_STUCK = b"stuck"
_last_round = time.monotonic()


def beat_for_worker(**_: object) -> None:
    """Celery calls this on its heartbeat, which goes on while all the worker's slots are busy."""
    _beat("worker", b"well")


def note_round() -> None:
    """Record that a round of the sweep has ended without an error."""
    global _last_round
    _last_round = time.monotonic()


def beat_for_sweep() -> None:
    longest = site().limits.sweep_seconds + SLOWEST_ROUND_SECONDS
    _beat("sweep", _STUCK if time.monotonic() - _last_round > longest else b"well")


def check(kind: str, *, on_this_host: bool = False) -> None:
    """Raise `Unready` unless a process of this kind is at work."""
    anywhere, here = _keys(kind)
    key, redis = here if on_this_host else anywhere, site().broker.redis
    try:
        # Keys expire by the wall clock. If it were set back, a dead process would seem alive.
        if int(redis.ttl(key)) > LAPSE_SECONDS:
            redis.expire(key, LAPSE_SECONDS)
        state = redis.get(key)
    except RedisError as error:
        raise Unready(f"the broker, which would know of a {kind}, does not answer") from error
    if state is None:
        raise Unready(f"no {kind} is running: no heartbeat in {LAPSE_SECONDS} seconds")
    if state == _STUCK:
        raise Unready(f"the {kind} is running, but its rounds fail or hang")


def _beat(kind: str, state: bytes) -> None:
    with suppress(RedisError):
        for key in _keys(kind):
            site().broker.redis.set(key, state, ex=LAPSE_SECONDS)


def _keys(kind: str) -> tuple[str, str]:
    return f"partialgc:{kind}", f"partialgc:{kind}:{socket.gethostname()}"
