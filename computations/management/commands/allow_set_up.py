from argparse import ArgumentParser
from typing import Any

from computations.management.base import SiteCommand, check_database
from computations.rules import alarms
from computations.rules.lifecycle import restores
from computations.site.settings import site


class Command(SiteCommand):
    help = "Start new computations again, after catching the peer cheating or after a restore."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--list", action="store_true", help="only show the alarms that stand")

    def handle(self, **options: Any) -> None:
        check_database()
        raised = list(alarms.uncleared().order_by("raised_at"))
        for alarm in raised:
            cause = f"caught the {site().peer.role} in computation {alarm.pk}"
            self.stdout.write(f"{alarm.raised_at:%Y-%m-%d %H:%M:%S} UTC: {cause}")
        restored = list(restores.uncleared().order_by("at"))
        for restore in restored:
            self.stdout.write(f"{restore.at:%Y-%m-%d %H:%M:%S} UTC: put back from a backup")
        if not (raised or restored):
            self.stdout.write("No alarm stands.")
        elif not options["list"]:
            alarms.clear(*(alarm.pk for alarm in raised))
            restores.clear()
            self.stdout.write("Cleared. This site starts new computations again.")
