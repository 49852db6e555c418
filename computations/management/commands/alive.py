from argparse import ArgumentParser

from computations.management.base import SiteCommand
from computations.monitoring import heartbeats


class Command(SiteCommand):
    help = "Fail unless a worker, or the sweep, is at work on this host. For a health check."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("kind", choices=["worker", "sweep"])

    def handle(self, kind: str, **_: object) -> None:
        heartbeats.check(kind, on_this_host=True)
        self.stdout.write(f"A {kind} is at work on this host.")
