from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.files.storage import Storage, storages

from computations.database_storage import DatabaseStorage
from computations.management.base import SiteCommand, check_database
from computations.rules.upkeep import blob_migration
from computations.site.keys import Misconfigured
from computations.site.settings import site
from partialgc_protocol.errors import Failed

_FILES = "computations.site.blobs.DurableStorage"


class Command(SiteCommand):
    help = (
        "Move this site's blobs into its database. Stop the site and set "
        "PARTIALGC_STORAGE=database first. If it is cut off, run it again."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--from",
            dest="backend",
            default=_FILES,
            metavar="CLASS",
            help="what PARTIALGC_STORAGE was, if it was set. Keep PARTIALGC_STORAGE_OPTIONS",
        )

    def handle(self, backend: str, **_: Any) -> None:
        check_database()
        if not isinstance(site().storage, DatabaseStorage):
            raise Misconfigured("stop the site and set PARTIALGC_STORAGE=database, then run this")
        count, size = blob_migration.move_into_database(_source(backend))
        self.stdout.write(f"Moved {count:,} blobs of {size:,} bytes into the database.")
        if missing := blob_migration.missing():
            raise Failed(
                f"{len(missing):,} blobs that the site needs were not found, among them "
                f"{', '.join(missing[:10])}; check --from and PARTIALGC_STORAGE_OPTIONS"
            )
        self.stdout.write("It holds every blob that the site needs.")


def _source(backend: str) -> Storage:
    configured: Any = settings.STORAGES["default"]
    try:
        source = storages.create_storage({"BACKEND": backend, "OPTIONS": configured["OPTIONS"]})
    except TypeError as error:
        raise Misconfigured(f"{backend} does not take PARTIALGC_STORAGE_OPTIONS: {error}") from None
    if isinstance(source, DatabaseStorage) or not isinstance(source, Storage):
        raise Misconfigured("--from names the storage that the blobs are in now")
    return source
