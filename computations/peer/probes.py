"""The `probe` call: the cloud asks for a trial link, and a worker of the generator dials it.

The call only leaves the request in Redis. A worker's host may reach what a web server's cannot.
"""

from typing import Annotated
from uuid import UUID

import msgspec
from msgspec import Meta, Struct
from redis import RedisError

from computations.site import link_status
from computations.site.link_status import Cause
from computations.site.settings import site

MAX_WAITING = 16

_REQUESTS = "partialgc:link:probes"
_DIALLER = "partialgc:link:dialler"
_POLL_SECONDS = 2
_DIALLER_SECONDS = 8


class Probe(Struct, frozen=True):
    id: UUID
    """It takes the place of an attempt's."""
    host: Annotated[str, Meta(max_length=255)]
    port: Annotated[int, Meta(ge=1, le=65_535)] | None
    """None if the cloud cannot listen."""


class Outlook(Struct, frozen=True):
    obstacle: Cause | None = None
    """Why no dial will come. It is no free text, since the cloud shows it to anyone."""


class _Request(Struct, frozen=True):
    probe: Probe
    until: float


def patience() -> float:
    """How long either end waits in a probe."""
    return site().limits.dial_seconds / 2


def answer(probe: Probe) -> Outlook:
    if probe.host not in site().peer.link_hosts:  # check: probe-host
        link_status.note(probe.host, Cause.UNLISTED)
        return Outlook(Cause.UNLISTED)
    if probe.port is None:
        link_status.note(probe.host, Cause.CANNOT_LISTEN)
        return Outlook(Cause.CANNOT_LISTEN)
    try:
        return Outlook(None if _hand_over(probe) else Cause.NO_WORKER)
    except RedisError:
        return Outlook(Cause.NO_WORKER)


def await_request() -> Probe | None:
    """For a worker, which must ask again at once. None if none comes soon, or only a stale one."""
    redis = site().broker.redis
    redis.set(_DIALLER, b"1", ex=_DIALLER_SECONDS)
    if not (found := redis.blpop([_REQUESTS], _POLL_SECONDS)):
        return None
    request = msgspec.json.decode(found[1], type=_Request)
    return request.probe if site().now().timestamp() < request.until else None


def _hand_over(probe: Probe) -> bool:
    redis = site().broker.redis
    if not redis.exists(_DIALLER):
        return False
    request = _Request(probe, site().after(patience()).timestamp())
    redis.rpush(_REQUESTS, msgspec.json.encode(request))
    redis.ltrim(_REQUESTS, -MAX_WAITING, -1)  # check: bounded-probes
    return True
