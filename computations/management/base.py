"""What the site's commands share."""

import os
import ssl
from argparse import ArgumentTypeError
from contextlib import suppress
from functools import cache
from pathlib import Path

from django.core.management.base import BaseCommand
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor

from computations.rules.upkeep import blob_migration
from computations.site.keys import ON_POSTGRES, Misconfigured
from computations.site.settings import site


class SiteCommand(BaseCommand):
    # Django's checks load every view and take longer than most of these commands do.
    requires_system_checks = []
    suppressed_base_arguments = {
        "--force-color",
        "--no-color",
        "--pythonpath",
        "--settings",
        "--verbosity",
        "--version",
    }


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError("must be a whole number from 1 up")
    return int(text)


def lacks_migrations() -> bool:
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))


def check_database() -> None:
    _ = site().own  # With no keys, the likely cause is a wrong PARTIALGC_DATA or no `init` yet.
    if lacks_migrations():
        raise Misconfigured("the database is not up to date; run `partialgc-site migrate`")
    note_database(site().keys_folder)


def note_database(keys_folder: Path) -> None:
    """Record that the site uses PostgreSQL, so that it never goes back to an old SQLite file."""
    if connection.vendor == "postgresql":
        with suppress(OSError):  # The keys may be read-only.
            (keys_folder / ON_POSTGRES).touch(0o600, exist_ok=False)


@cache
def check_ready() -> None:
    """Refuse now what would otherwise fail every request. Leaves no connection for a fork."""
    here = site()
    _ = here.own, here.peer, here.signing_key, here.sealer
    _check_authority("PARTIALGC_PEER_CA", here.peer_ca)
    _check_authority("PARTIALGC_BROKER_CA", os.environ.get("PARTIALGC_BROKER_CA", ""))
    check_database()
    blob_migration.check_location()
    connections.close_all()


def _check_authority(setting: str, file: str) -> None:
    try:
        if file:
            ssl.create_default_context(cafile=file)
    except OSError as error:
        raise Misconfigured(f"cannot use {setting}, {file}: {error.strerror}") from None
