import signal
import sys
from typing import Any

from django.utils.module_loading import import_string

from computations.management.base import SiteCommand, check_ready


class Command(SiteCommand):
    help = "Keep enqueueing lost work again, expiring what is stale and deleting orphaned blobs."

    def handle(self, **_: Any) -> None:
        check_ready()
        # As a container's first process it would ignore a signal that it has no handler for.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: sys.exit())
        import_string("workers.sweep.run_forever")()
