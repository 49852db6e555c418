from argparse import ArgumentParser
from typing import Any

from django.core.servers.basehttp import get_internal_wsgi_application
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from computations.conf import site
from computations.management.base import SiteCommand, check_ready, count

_THREADS = 32
_THREADS_THAT_NEVER_WAIT = 8


class Command(SiteCommand):
    help = "Serve the REST API, the peer API and the admin over plain HTTP, for a proxy in front."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--bind", default="127.0.0.1:8000", help="default: %(default)s")
        parser.add_argument("--processes", type=count, default=1, help="default: %(default)s")

    def handle(self, bind: str, processes: int, **_: Any) -> None:
        check_ready()
        _Gunicorn(
            bind=bind,
            workers=processes,
            worker_class="gthread",
            threads=max(_THREADS, site().limits.max_long_polls + _THREADS_THAT_NEVER_WAIT),
            # Longer than any client's or proxy's, so that it is never we who close mid-request.
            keepalive=300,
            graceful_timeout=5,
            preload_app=True,
            # Its default path is one for all of a user's instances, and signals do all we need.
            control_socket_disable=True,
            loglevel="warning",
            logger_class=_Logger,
        ).run()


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
        return get_internal_wsgi_application()
