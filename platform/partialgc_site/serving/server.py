"""Gunicorn, set up so that senders who stall cannot stop the site."""

import os
import re
import resource
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import closing
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.core.servers.basehttp import get_internal_wsgi_application
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from gunicorn.http.unreader import SocketUnreader
from gunicorn.util import close_graceful
from gunicorn.workers.gthread import ThreadWorker

from computations.api.waiting import LEND_PERMIT
from computations.site import heap
from computations.site.keys import Misconfigured
from computations.site.settings import site
from partialgc_site.serving.bodies import MAX_BODIES, PIECE_BYTES, Body, BodyLimits
from partialgc_site.serving.permits import Permits

_PERMITS = 32
_PERMITS_PER_LANE = 4
_SPARE_THREADS = 500
"""These serve other requests while arriving bodies and long polls are both at their limits."""
_COMPUTATION = re.compile(r"/api/v1/computations/([^/]+)")
_STOP_SECONDS = 5
_LINGER_SECONDS = 5
_LINGER_BYTES = 256 << 20


def serve(bind: str, processes: int) -> None:
    if os.environ.get("SCRIPT_NAME"):
        raise Misconfigured(
            "SCRIPT_NAME is set, but a site cannot run under a path prefix; "
            "unset it, and give the site a host name or a port of its own"
        )
    threads = MAX_BODIES + site().limits.max_long_polls + _SPARE_THREADS  # Each starts on demand.
    connections = 2 * threads
    _allow_open_files(2 * connections)
    heap.share_among_threads()
    # By default gunicorn reads a megabyte ahead on each connection, which no limit would count.
    SocketUnreader.max_body_chunk = PIECE_BYTES
    _Gunicorn(
        bind=bind,
        workers=processes,
        worker_class=_Worker,
        threads=threads,
        worker_connections=connections,
        # This exceeds any client's or proxy's, so the site never closes a connection in use.
        keepalive=300,
        # A proxy on loopback is trusted, and would pass on any client's SCRIPT_NAME header.
        forwarder_headers="",
        graceful_timeout=3 * _STOP_SECONDS,
        preload_app=True,
        # All of a user's instances would share one socket path, and signals are enough.
        control_socket_disable=True,
        loglevel="warning",
        logger_class=_Logger,
    ).run()


def _with_limits(application: WSGIApplication) -> WSGIApplication:
    permits = Permits(_PERMITS, _PERMITS_PER_LANE)
    limits = BodyLimits()

    def answer(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        sender, permit = environ["gunicorn.socket"], permits.for_lane(_lane(environ))
        environ[LEND_PERMIT] = permit.lent
        body = environ["wsgi.input"] = Body(environ["wsgi.input"], sender, permit, limits)
        with closing(body), permit:
            response = application(environ, start_response)
        if not body.is_read(_declared_length(environ)):
            # Gunicorn would promise to keep the connection, and then close it all the same.
            start_response.__self__.force_close()  # type: ignore[attr-defined]
        return response

    return answer


def _declared_length(environ: WSGIEnvironment) -> int | None:
    is_chunked = "HTTP_TRANSFER_ENCODING" in environ
    return None if is_chunked else int(environ.get("CONTENT_LENGTH") or 0)


def _lane(environ: WSGIEnvironment) -> tuple[str, bool] | None:
    """A computation's writes all wait for one lock, and its reads for none."""
    found = _COMPUTATION.match(environ["PATH_INFO"])
    return (found[1], environ["REQUEST_METHOD"] in ("GET", "HEAD")) if found else None


def _allow_open_files(count: int) -> None:
    """The usual soft limit, 1,024, is lower than the number of connections."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Worker(ThreadWorker):  # type: ignore[misc]
    def run(self) -> None:
        """Stops early, or gunicorn's arbiter would kill it and wrongly log a lack of memory."""
        self.cfg.set("graceful_timeout", _STOP_SECONDS)  # This affects this process alone.
        super().run()
        os._exit(0)  # Python would wait for every long poll's thread.

    def handle(self, conn: Any) -> object:
        """Closes on the request's own thread. Gunicorn would linger on the thread that accepts.

        Many clients read no answer until they have sent their whole body. So what still comes is
        read and dropped, within bounds, before the close that would reset the connection.
        """
        stays_open = super().handle(conn)
        if not stays_open:
            close_graceful(conn.sock, _LINGER_SECONDS, _LINGER_BYTES)  # check: bounded-linger
        return stays_open

    def finish_request(self, conn: Any, outcome: Future[object]) -> None:
        """Gunicorn would fail to close a closed connection, and count it out twice."""
        if conn.sock.fileno() == -1:
            self.nr_conns -= 1
        else:
            super().finish_request(conn, outcome)


class _Logger(Logger):  # type: ignore[misc]
    def setup(self, cfg: object) -> None:
        """Gunicorn's records go where all others do, in the same format."""
        super().setup(cfg)
        self.error_log.handlers.clear()
        self.error_log.propagate = True


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    def __init__(self, **options: object) -> None:
        self._options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> object:
        return _with_limits(get_internal_wsgi_application())
