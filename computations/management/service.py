"""The commands that run until they are told to stop: `web`, `worker` and `sweep`.

A service manager may send its SIGTERM to every process of a service, and not just to the first.
"""

import logging
import os
import resource
import signal
import sys
from typing import Any

from celery.signals import worker_process_init

from computations.management.base import SiteCommand

log = logging.getLogger(__name__)


class ServiceCommand(SiteCommand):
    def execute(self, *arguments: Any, **options: Any) -> None:
        # A container's first process ignores any signal that it has no handler for. Gunicorn and
        # Celery install their own handlers, but only once they run.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: sys.exit())
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # A core dump would hold labels and keys.
        first = os.getpid()
        try:
            super().execute(*arguments, **options)
        except SystemExit as end:
            # Gunicorn's forks leave through here too.
            if not end.code and os.getpid() == first:
                name = type(self).__module__.rpartition(".")[2]
                log.info("the %s process was told to stop, and has stopped", name)
            raise


@worker_process_init.connect
def _leave_stopping_to_the_parent(**_: object) -> None:
    """A slot ignores SIGTERM, so as not to die in mid-session. Its parent ends it afterwards."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
