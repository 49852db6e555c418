"""Trial links, by which both sites know whether a link can be made even while nobody needs one.

They run in a thread of each worker's main process: on the host that real links use, but in no slot.
"""

import logging
import threading
import time
from contextlib import closing
from http import HTTPStatus
from uuid import uuid4

from redis import RedisError

from computations.peer import client, probes
from computations.peer.probes import Probe, ProbeAnswer
from computations.site import link_status
from computations.site.link_status import Cause
from computations.site.settings import site
from workers.link import link
from workers.link.stream import LinkDown

log = logging.getLogger("workers.probing")  # Operators filter on this name.

PERIOD_SECONDS = 10
RETRY_SECONDS = 2
OLDER_PEER_SECONDS = 60
"""A generator of a release without probes logs each one, so it is asked less often."""

_dials = threading.BoundedSemaphore(probes.MAX_WAITING)


def start(**_: object) -> None:
    threading.Thread(target=_run_forever, name="link probes", daemon=True).start()


def _run_forever() -> None:
    # The peer may be starting too.
    pause: float = PERIOD_SECONDS if site().is_cloud else 0
    while True:
        time.sleep(pause)
        try:
            pause = ask() if site().is_cloud else _dial_next()
        except Exception:
            log.exception("a probe of the link failed, and will run again")
            pause = PERIOD_SECONDS


def ask() -> float:
    """Run one probe at the cloud, and return the seconds until the next."""
    host = link.own_host()
    try:
        cause = _try_link(host)
    except link.PortsInUse:
        return PERIOD_SECONDS
    except client.PeerUnavailable as error:
        # That says nothing about the link, and has a check of its own.
        is_older = isinstance(error, client.PeerRefuses) and error.status == HTTPStatus.NOT_FOUND
        return OLDER_PEER_SECONDS if is_older else PERIOD_SECONDS
    if cause is None:
        link_status.clear(host)
        return PERIOD_SECONDS
    link_status.note(host, cause)
    return RETRY_SECONDS


def _try_link(host: str) -> Cause | None:
    """Only a link that was really made counts as a success, whatever the generator says."""
    id_ = uuid4()
    try:
        listener = link.Listener(link_status.suspected_port(host))
    except LinkDown as error:
        if isinstance(error, link.PortsInUse) and link_status.is_busy(host):
            raise
        log.warning("%s", error)
        client.call("probe", Probe(id_, host, None), ProbeAnswer)
        return Cause.CANNOT_LISTEN
    with closing(listener):
        if obstacle := client.call("probe", Probe(id_, host, listener.port), ProbeAnswer).obstacle:
            return obstacle
        if made := listener.wait_for(id_, probes.timeout_seconds()):
            made.close()
            return None
    log.warning("no worker of the generator has reached link port %d", listener.port)
    link_status.suspect(host, listener.port)  # check: probe-needs-link
    return Cause.BLOCKED


def _dial_next() -> float:
    """Each dial has a thread, so that one blocked host does not make the others look blocked."""
    try:
        probe = probes.await_request()
    except RedisError:
        return RETRY_SECONDS
    if probe and _dials.acquire(blocking=False):
        threading.Thread(target=_dial_and_release, args=[probe], daemon=True).start()
    return 0


def _dial_and_release(probe: Probe) -> None:
    try:
        dial(probe)
    finally:
        _dials.release()


def dial(probe: Probe) -> None:
    """Dial a probe at the generator. A new firewall rule may spare pooled links, so use none."""
    seconds = probes.timeout_seconds()
    try:
        link.dial_anew(probe.host, probe.port or 0, probe.id, seconds, seconds).close()
    except LinkDown as error:
        log.warning("a probe of link port %s at %s failed: %s", probe.port, probe.host, error)
        link_status.note(probe.host, Cause.BLOCKED)
    else:
        link_status.clear(probe.host)
