from argparse import ArgumentParser
from urllib.parse import urlsplit

from django.conf import settings
from django.core.management import call_command
from django.db import connection

from computations.management.base import SiteCommand, note_database
from computations.site import keys


class Command(SiteCommand):
    help = (
        "Make this site's keys, its public pairing file and its database tables. "
        "Run again, it keeps the keys and takes the new addresses."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("role", choices=["generator", "cloud"])
        parser.add_argument("--url", required=True, help="where clients and the peer reach it")
        parser.add_argument(
            "--link-host",
            action="append",
            default=[],
            help="a host of the cloud's workers; repeat for each (default: the URL's host)",
        )

    def handle(self, role: keys.Role, url: str, link_host: list[str], **_: object) -> None:
        if link_host and role == "generator":
            raise keys.Misconfigured("only a cloud has link hosts: the generator's workers dial")
        own = settings.KEYS / keys.OWN_PAIRING
        before = keys.read_pairing(own) if own.exists() else None
        if before and before.role != role:
            raise keys.Misconfigured(f"{settings.KEYS} already holds a {before.role}'s keys")
        hosts = tuple(link_host) or (_host_of(url) if role == "cloud" else ())
        # Migrate first: a site with keys and no tables is taken to have lost its DATABASE_URL.
        settings.DATA.mkdir(mode=0o700, parents=True, exist_ok=True)
        call_command("migrate", verbosity=0, skip_checks=True)
        if before:
            pairing = keys.move(settings.KEYS, url, hosts)
        else:
            pairing = keys.create(settings.KEYS, role, url, hosts)
        note_database(settings.KEYS)
        say = self.stdout.write
        say(f"This site is the {role} at {pairing.url}")
        say(f"Database: {connection.display_name}, {connection.settings_dict['NAME']}")
        say(f"Fingerprint: {pairing.fingerprint}")
        say(f"Send {own} to the other site's operator. It holds no secret.")


def _host_of(url: str) -> tuple[str, ...]:
    """Gives no host for a malformed URL, which the check of the pairing file then refuses."""
    try:
        return (urlsplit(url).hostname or "",)
    except ValueError:
        return ()
