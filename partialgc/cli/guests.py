"""The commands that invite guests, and those with which a guest joins."""

import os
import shlex
import sys
from pathlib import Path

import click

from partialgc.cli import applications, output, profiles
from partialgc.cli.computations import open_without_input
from partialgc.cli.options import ComputationCommand, SiteCommand, chosen, trust_options
from partialgc.cli.profiles import GuestProfile
from partialgc.client import Client, Guest, files, guests
from partialgc.client.members.texts import Credentials, Invitation
from partialgc.client.records import check_text
from partialgc.errors import Error, InvalidValue, Refused

_ca_file_option = click.option(
    "--ca-file",
    metavar="FILE",
    envvar="PARTIALGC_CA_FILE",
    type=click.Path(path_type=Path, resolve_path=True),
    help="Certificates to trust in place of the public roots.",
)


@click.command(cls=ComputationCommand)
@click.option("--uses", type=int, default=1, show_default=True, help="How many guests may join.")
@click.option("--seconds", type=int, default=604_800, help="How long it lasts.  [default: a week]")
@click.option("--first", type=int, help="The first guest's number.  [default: the next]")
def invitation(id: str, uses: int, seconds: int, first: int | None) -> None:
    """Print a secret text with which guests can join your computation."""
    text = open_without_input(id).invitation(uses, seconds, first=first)
    parsed = Invitation.from_text(text)
    summary = {"invitation": text, "id": parsed.id, "first": parsed.numbers.start, "uses": uses}
    output.report(summary, text)


@click.command(cls=ComputationCommand)
def invitations(id: str) -> None:
    """List your computation's invitations."""
    records = open_without_input(id).invitations()
    headings = ["id", "status", "joined", "uses", "first number", "expires"]
    rows = ([it.id, it.status, it.joined, it.uses, it.first, it.expires_at] for it in records)
    output.listing(records, headings, rows, "There are no invitations.")


@click.command(cls=ComputationCommand)
@click.argument("which", metavar="[INVITATION]", required=False)
def revoke(id: str, which: str | None) -> None:
    """End an invitation. Those who have joined stay.

    INVITATION is its id, or its text as `join` takes it.
    """
    given = _read_secret(which, "the invitation", "PARTIALGC_INVITATION")
    open_without_input(id).revoke(given)
    output.report({"revoked": True}, "The invitation is revoked.")


@click.command(cls=SiteCommand)
@click.argument("text", metavar="[INVITATION]", required=False)
@click.option("-n", "--name", required=True, help="What the other members see.")
@_ca_file_option
@trust_options
def join(text: str | None, name: str, ca_file: Path | None) -> None:
    """Become a guest, and print the computation's id. If it is cut off, run it again.

    INVITATION is the text or its link, @FILE, or - for standard input; without it,
    $PARTIALGC_INVITATION is read. Your credentials go into the profile that --profile names, or
    else into one of your name.
    """
    parsed = Invitation.from_text(_read_secret(text, "the invitation", "PARTIALGC_INVITATION"))
    check_text(name, "a guest's name")
    profile = GuestProfile(chosen("profile") or name, ca_file)
    earlier = profile.credentials
    if earlier and not earlier.could_come_from(parsed):
        raise profile.name_taken()
    expect, allow_weak = applications.expected_hash(), bool(chosen("allow_weak"))
    login = guests.GuestLogin(expect, allow_weak, profile.ca_file)
    try:
        with output.working("Joining"):
            guest = Client._driver.run(login.join_storing(parsed, name, earlier, profile.store))
    except Refused as refusal:
        if refusal.status == 410:
            profile.roll_back()
        raise
    _report_guest(guest, profile)


@click.command(cls=SiteCommand)
@click.argument("text", metavar="[CREDENTIALS]", required=False)
@_ca_file_option
def connect(text: str | None, ca_file: Path | None) -> None:
    """Put a guest's credentials into the new profile that --profile names.

    CREDENTIALS is the text, @FILE, or - for standard input; without it, $PARTIALGC_CREDENTIALS is
    read.
    """
    if not chosen("profile"):
        raise click.UsageError("name the new profile with --profile")
    given = _read_secret(text, "the credentials", "PARTIALGC_CREDENTIALS")
    parsed, profile = Credentials.from_text(given), GuestProfile(chosen("profile"), ca_file)
    if profile.credentials not in (None, parsed):
        raise profile.name_taken()
    guest = guests.connect(given, allow_weak=True, ca_file=profile.ca_file)  # It sends no input.
    profile.store(parsed)
    _report_guest(guest, profile)


@click.command(cls=SiteCommand)
def credentials() -> None:
    """Print your credentials as a guest, for another machine. Keep them secret."""
    if not (text := profiles.credentials()):
        raise Error("this profile is an account's, and only a guest's has credentials")
    output.report({"credentials": text}, text)


def _read_secret(argument: str | None, what: str, variable: str) -> str:
    """Read a secret. An argument shows in the shell's history, so there are three other ways."""
    if argument == "-":
        return files.decode_text(sys.stdin.buffer.read(files.MAX_BYTES + 1), "standard input")
    if argument and argument.startswith("@"):
        return files.read_text(argument[1:], what)
    if (text := argument or os.environ.get(variable)) is None:
        raise InvalidValue(f"give {what} as an argument, as @FILE or -, or in ${variable}")
    return text


def _report_guest(guest: Guest, profile: GuestProfile) -> None:
    guest.close()
    remarks = (
        f"You are member {guest.member} of {guest.label or guest.name}.",
        f"Act as this guest with --profile {shlex.quote(profile.name)}.",
    )
    summary = {"id": guest.id, "member": guest.member, "profile": profile.name}
    output.report({**summary, "profiles_file": str(profile.path)}, guest.id, remarks)
