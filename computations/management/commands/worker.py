import logging
import os
import socket
import sys
from argparse import ArgumentParser

from django.utils.module_loading import import_string

from computations.management import service
from computations.management.base import check_ready, count
from computations.site import heap


class Command(service.ServiceCommand):
    help = "Run a Celery worker, which garbles or evaluates."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--slots", type=count, default=2, help="sessions at a time (default: %(default)s)"
        )

    def handle(self, slots: int, **_: object) -> None:
        check_ready()
        heap.keep_what_is_freed()
        logging.captureWarnings(True)
        # Remote control stays on: without it, a worker may never come back from a Redis outage.
        worker = import_string("partialgc_site.celery.app").Worker(
            hostname=f"{os.getpid()}@{socket.gethostname()}",
            pool_cls="prefork",
            concurrency=slots,
            # On macOS a slot is not forked, and has only the handlers that it imports itself.
            include=[service.__name__],
            without_gossip=True,
            without_mingle=True,
            loglevel="WARNING",
            quiet=True,
        )
        worker.start()
        sys.exit(worker.exitcode)
