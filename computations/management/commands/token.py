import re
from argparse import ArgumentParser
from typing import Any

from computations.management import accounts
from computations.management.base import SiteCommand, check_database
from computations.models import Token
from computations.rules.members import tokens
from partialgc_protocol.errors import InvalidValue
from partialgc_protocol.text import is_printable


class Command(SiteCommand):
    help = "Issue, list and revoke this site's bearer tokens."

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        issue = actions.add_parser("issue", help="print a new token; makes the user if need be")
        issue.add_argument("name", help="the user's name, which must be the same at both sites")
        rights = issue.add_mutually_exclusive_group()
        rights.add_argument("--operator", action="store_true", help="make the user an operator")
        rights.add_argument(
            "--metrics", action="store_true", help="a token that can only read /metrics"
        )
        issue.add_argument("--note", default="", help="what the token is for")
        listing = actions.add_parser("list", help="show the tokens' prefixes")
        listing.add_argument("name", nargs="?", help="only this user's")
        revoke = actions.add_parser("revoke", help="revoke a token, or all of a user's")
        which = revoke.add_mutually_exclusive_group(required=True)
        which.add_argument("prefix", nargs="?", help="as `token list` shows it")
        which.add_argument("--user", help="revoke every token of this user")

    def handle(self, action: str, **options: Any) -> None:
        check_database()
        if action == "issue":
            self._issue(options["name"], options["operator"], options["metrics"], options["note"])
        elif action == "list":
            self._list(options["name"])
        else:
            self._revoke(options["prefix"], options["user"])

    def _issue(self, name: str, operator: bool, metrics: bool, note: str) -> None:
        if len(note) > tokens.LONGEST_NOTE or not is_printable(note):
            raise InvalidValue(f"a note is one line of up to {tokens.LONGEST_NOTE} characters")
        user = accounts.ensure_user(name, operator=operator)
        self.stdout.write(tokens.issue(user, note, metrics_only=metrics))

    def _list(self, name: str | None) -> None:
        found = Token.objects.select_related("user").order_by("pk")
        for token in found.filter(user__username=name) if name else found:
            line = f"pgc_{token.prefix}  {token.created_at:%Y-%m-%d}  {_kind(token):8}"
            self.stdout.write(f"{line}  {token.user}  {token.note}".rstrip())

    def _revoke(self, prefix: str | None, name: str | None) -> None:
        if prefix is None:
            found = Token.objects.filter(user__username=name)
        else:
            shape = re.match(r"(?:pgc_)?([0-9a-f]{12})(?:_|$)", prefix.strip())
            found = Token.objects.filter(prefix=shape[1]) if shape else Token.objects.none()
        if not found:
            # The argument may be a whole token, so it is not repeated.
            raise InvalidValue("no such token at this site; `partialgc-site token list` shows all")
        for token in found:
            tokens.revoke(token)
            self.stdout.write(f"Revoked pgc_{token.prefix} of {token.user}")


def _kind(token: Token) -> str:
    if token.revoked_at:
        return "revoked"
    if token.metrics_only:
        return "metrics"
    return "operator" if token.user.is_staff else "user"
