from argparse import ArgumentParser

from computations.management.base import SiteCommand, check_database
from computations.rules.upkeep import rotation


class Command(SiteCommand):
    help = "Seal all stored secrets under a new key. The site may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--retire", action="store_true", help="then drop the old keys, which older backups need"
        )

    def handle(self, retire: bool, **_: object) -> None:
        check_database()
        count = rotation.rotate(retire=retire)
        fate = "dropped" if retire else "kept"
        self.stdout.write(f"Sealed {count:,} values under a new key; the old keys are {fate}.")
