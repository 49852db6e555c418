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
    """The trial link names this id where a real one names its attempt."""
    host: Annotated[str, Meta(max_length=255)]
    port: Annotated[int, Meta(ge=1, le=65_535)] | None
    """The port is None if the cloud cannot listen."""


class ProbeAnswer(Struct, frozen=True):
    obstacle: Cause | None = None
    """Why no worker will dial. It is a code and not text, since the cloud shows it to anyone."""


class _Request(Struct, frozen=True):
    probe: Probe
    until: float


def timeout_seconds() -> float:
    return site().limits.dial_seconds / 2


def answer(probe: Probe) -> ProbeAnswer:
    if probe.host not in site().peer.link_hosts:  # check: probe-host
        link_status.note(probe.host, Cause.UNLISTED)
        return ProbeAnswer(Cause.UNLISTED)
    if probe.port is None:
        link_status.note(probe.host, Cause.CANNOT_LISTEN)
        return ProbeAnswer(Cause.CANNOT_LISTEN)
    try:
        return ProbeAnswer(None if _hand_over(probe) else Cause.NO_WORKER)
    except RedisError:
        return ProbeAnswer(Cause.NO_WORKER)


def await_request() -> Probe | None:
    """Wait briefly for a probe that is not stale. Calling this also shows that a worker is up."""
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
    request = _Request(probe, site().after(timeout_seconds()).timestamp())
    redis.rpush(_REQUESTS, msgspec.json.encode(request))
    redis.ltrim(_REQUESTS, -MAX_WAITING, -1)  # check: bounded-probes
    return True
