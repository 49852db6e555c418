"""Whether the workers' link between the sites can be made. Workers note in Redis what they find."""

import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

from redis import RedisError

from computations.site.settings import site

KEEP_SECONDS = 30
"""A finding that nothing renews is forgotten after this long."""
_BUSY_SECONDS = 5

_busy_until: dict[Path, float] = {}


class Cause(StrEnum):
    BLOCKED = "blocked"
    UNLISTED = "unlisted"
    CANNOT_LISTEN = "cannot-listen"
    NO_WORKER = "no-worker"


# How a dial failed is only logged. A cloud that points its link host's name into the generator's
# network could otherwise read here which ports are open there.
_TEXTS = {
    Cause.BLOCKED: "the generator's workers cannot reach a link port of the cloud",
    Cause.UNLISTED: "a link host of the cloud is not on the generator's allow-list",
    Cause.CANNOT_LISTEN: "a worker of the cloud cannot listen on its link ports",
    Cause.NO_WORKER: "no worker of the generator is there to dial the link",
}


def fault() -> str:
    """Say why no link can be made, or return "" if no fault is known. Anyone may read this."""
    with suppress(RedisError):
        for host in (*_link_hosts(), ""):
            if found := site().broker.redis.get(_key("fault", host)):
                return found.decode() if isinstance(found, bytes) else found
    return ""


def note(host: str, cause: Cause) -> None:
    """Record a failure. One may be a restart or a lost packet, so only two in a row are a fault."""
    redis = site().broker.redis
    with suppress(RedisError):
        if redis.exists(_key("doubt", host)):
            redis.set(_key("fault", host), _TEXTS[cause].encode(), ex=KEEP_SECONDS)
        redis.set(_key("doubt", host), b"1", ex=KEEP_SECONDS)


def clear(host: str) -> None:
    with suppress(RedisError):
        for kind in ("fault", "doubt", "port"):
            site().broker.redis.delete(_key(kind, host))


def suspect(host: str, port: int) -> None:
    """Have this port probed until it works, since a firewall may block only part of the range."""
    with suppress(RedisError):
        site().broker.redis.set(_key("port", host), str(port).encode(), ex=KEEP_SECONDS)


def suspected_port(host: str) -> int | None:
    with suppress(RedisError):
        if found := site().broker.redis.get(_key("port", host)):
            return int(found)
    return None


def note_busy(host: str) -> None:
    """Record that attempts hold link ports. To save time, Redis is told only now and then."""
    if time.monotonic() < _busy_until.get(site().keys_folder, 0):
        return
    _busy_until[site().keys_folder] = time.monotonic() + _BUSY_SECONDS
    seconds = 2 * _BUSY_SECONDS + site().limits.dial_seconds
    with suppress(RedisError):
        site().broker.redis.set(_key("busy", host), b"1", ex=seconds)


def is_busy(host: str) -> bool:
    """Whether ports that are in use may be in use by attempts, and not by another program."""
    with suppress(RedisError):
        return bool(site().broker.redis.exists(_key("busy", host)))
    return True


def _link_hosts() -> tuple[str, ...]:
    return (site().own if site().is_cloud else site().peer).link_hosts


def _key(kind: str, host: str) -> str:
    """All hosts that pairing did not name share one key, so that a peer cannot fill Redis."""
    # check: bounded-findings
    return f"partialgc:link:{kind}:{host if host in _link_hosts() else ''}"
