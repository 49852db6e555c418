from argparse import ArgumentParser

from django.contrib.sessions.models import Session as Login

from computations.management.base import SiteCommand, check_database
from computations.models import Token
from computations.peer import client
from computations.rules.lifecycle import restores
from computations.site.settings import site


class Command(SiteCommand):
    help = (
        "Run this after you put back a backup, and before you start the site. It closes every "
        "computation for good, at both sites, since this one has forgotten what kept them safe."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--revoke-tokens",
            action="store_true",
            help="also revoke every token, if you cannot tell which were revoked since the backup",
        )

    def handle(self, revoke_tokens: bool, **_: object) -> None:
        check_database()
        say, peer = self.stdout.write, site().peer.role
        closed, ended = restores.declare()
        say(f"Computations closed: {closed:,}. Finished outputs can still be fetched.")
        say(f"Unfinished sessions ended: {ended:,}.")
        say(f"Logins to the admin ended: {Login.objects.all().delete()[0]:,}.")
        if revoke_tokens:
            count = Token.objects.filter(revoked_at=None).update(revoked_at=site().now())
            say(f"Tokens revoked: {count:,}.")
        else:
            say("Tokens are as in the backup. Revoke again those that you had revoked since.")
        say("Users are as in the backup. Deactivate again those whom you had deactivated since.")
        say(_tell_peer())
        say(
            f"New computations wait, since this site may have forgotten that it caught the {peer} "
            f"cheating. If you trust the {peer}, run `partialgc-site allow_set_up`."
        )


def _tell_peer() -> str:
    peer = site().peer.role
    try:
        client.tell_restores()
    except client.PeerUnavailable as error:
        return (
            f"The {peer} has not been told: {error}. The sweep keeps trying. If the {peer} runs "
            "the first release, ask its operator to close every computation."
        )
    return f"Told the {peer} to close its computations too, those made after the backup included."
