"""Inviting guests, and being one."""

import os
import shlex
import sys
from pathlib import Path

import click

from partialgc.cli import applications, output, profiles
from partialgc.cli.computations import open_without_input
from partialgc.cli.options import chosen, site_options, trust_options
from partialgc.cli.profiles import GuestProfile
from partialgc.client import Guest, files, guests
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


@click.command()
@click.argument("id")
@click.option("--uses", type=int, default=1, show_default=True, help="How many guests may join.")
@click.option("--seconds", type=int, default=604_800, help="How long it lasts.  [default: a week]")
@click.option("--first", type=int, help="The first guest's number.  [default: the next]")
@site_options
def invitation(id: str, uses: int, seconds: int, first: int | None) -> None:
    """Print a secret text with which guests can join your computation."""
    text = open_without_input(id).invitation(uses, seconds, first=first)
    read = Invitation.from_text(text)
    summary = {"invitation": text, "id": read.id, "first": read.numbers.start, "uses": uses}
    output.report(summary, text)


@click.command()
@click.argument("id")
@site_options
def invitations(id: str) -> None:
    """List your computation's invitations."""
    records = open_without_input(id).invitations()
    if output.wants_json():
        output.print_json(records)
        return
    output.table(
        ["id", "status", "joined", "uses", "first number", "expires"],
        ([it.id, it.status, it.joined, it.uses, it.first, it.expires_at] for it in records),
        empty="There are no invitations.",
    )


@click.command()
@click.argument("id")
@click.argument("which", metavar="[INVITATION]", required=False)
@site_options
def revoke(id: str, which: str | None) -> None:
    """End an invitation. Those who have joined stay.

    INVITATION is its id, or its text as `join` takes it.
    """
    given = _secret(which, "the invitation", "PARTIALGC_INVITATION")
    open_without_input(id).revoke(given)
    output.report({"revoked": True}, "The invitation is revoked.")


@click.command()
@click.argument("text", metavar="[INVITATION]", required=False)
@click.option("-n", "--name", required=True, help="What the other members see.")
@_ca_file_option
@trust_options
@site_options
def join(text: str | None, name: str, ca_file: Path | None) -> None:
    """Become a guest, and print the computation's id. If it is cut off, run it again.

    INVITATION is the text or its link, @FILE, or - for standard input; without it,
    $PARTIALGC_INVITATION is read. Your credentials go into the profile that --profile names, or
    else into one of your name.
    """
    read = Invitation.from_text(_secret(text, "the invitation", "PARTIALGC_INVITATION"))
    check_text(name, "a guest's name")
    profile = GuestProfile(chosen("profile") or name, ca_file)
    earlier = profile.kept
    if earlier and not earlier.could_come_from(read):
        raise profile.in_use()
    trust = applications.expected(), bool(chosen("allow_weak")), profile.ca_file
    try:
        with output.working("Joining"):
            guest = guests.join_keeping(read, name, earlier, profile.keep, *trust)
    except Refused as refusal:
        if refusal.status == 410:
            profile.forget()
        raise
    _welcome(guest, profile)


@click.command()
@click.argument("text", metavar="[CREDENTIALS]", required=False)
@_ca_file_option
@site_options
def connect(text: str | None, ca_file: Path | None) -> None:
    """Put a guest's credentials into the new profile that --profile names.

    CREDENTIALS is the text, @FILE, or - for standard input; without it, $PARTIALGC_CREDENTIALS is
    read.
    """
    if not chosen("profile"):
        raise click.UsageError("name the new profile with --profile")
    given = _secret(text, "the credentials", "PARTIALGC_CREDENTIALS")
    mine, profile = Credentials.from_text(given), GuestProfile(chosen("profile"), ca_file)
    if profile.kept not in (None, mine):
        raise profile.in_use()
    guest = guests.connect(given, allow_weak=True, ca_file=profile.ca_file)  # it entrusts no input
    profile.keep(mine)
    _welcome(guest, profile)


@click.command()
@site_options
def credentials() -> None:
    """Print your credentials as a guest, for another machine. Keep them secret."""
    if not (text := profiles.credentials()):
        raise Error("this profile is an account's, and only a guest's has credentials")
    output.report({"credentials": text}, text)


def _secret(argument: str | None, what: str, variable: str) -> str:
    """An argument shows in the shell's history and the process list. The other ways do not."""
    if argument == "-":
        return files.decode_text(sys.stdin.buffer.read(files.MAX_BYTES + 1), "standard input")
    if argument and argument.startswith("@"):
        return files.read_text(argument[1:], what)
    if (text := argument or os.environ.get(variable)) is None:
        raise InvalidValue(f"give {what} as an argument, as @FILE or -, or in ${variable}")
    return text


def _welcome(guest: Guest, profile: GuestProfile) -> None:
    guest.close()
    if not output.wants_json():
        output.note(f"You are member {guest.member} of {guest.label or guest.name}.")
        output.note(f"Act as this guest with --profile {shlex.quote(profile.name)}.")
    summary = {"id": guest.id, "member": guest.member, "profile": profile.name}
    output.report({**summary, "profiles_file": str(profile.path)}, guest.id)
