"""What the site's commands share."""

import ssl
from argparse import ArgumentTypeError
from functools import cache

from django.core.management.base import BaseCommand
from django.db import connection, connections
from django.db.migrations.executor import MigrationExecutor

from computations.conf import site
from computations.keys import Misconfigured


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


def check_database() -> None:
    _ = site().own  # With no keys, the likely cause is a wrong PARTIALGC_DATA or no `init` yet.
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise Misconfigured("the database is not up to date; run `partialgc-site migrate`")


@cache
def check_ready() -> None:
    """Refuse now what would otherwise fail every request. Leaves no connection for a fork."""
    here = site()
    _ = here.own, here.peer, here.signing_key, here.sealer
    if here.peer_ca:
        _check_authority(here.peer_ca)
    check_database()
    connections.close_all()


def _check_authority(file: str) -> None:
    try:
        ssl.create_default_context(cafile=file)
    except OSError as error:
        raise Misconfigured(f"cannot use PARTIALGC_PEER_CA, {file}: {error.strerror}") from None
