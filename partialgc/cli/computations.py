"""The commands that create, show and delete computations, and manage their members."""

import sys
from typing import get_args

import click

from partialgc.cli import applications, manifests, output, profiles
from partialgc.cli.options import ComputationCommand, SiteCommand, chosen_engine, engine_option
from partialgc.client import Computation, records
from partialgc.errors import Error, InvalidValue

_STATUS_HELP = "Only those with this status."


def open_without_input(id: str) -> Computation:
    """Open a computation even if it is weak, which is safe for a command that sends no input."""
    return profiles.client().open(id, allow_weak=True)


@click.command(cls=SiteCommand)
@click.argument("app")
@engine_option
@click.option("--circuits", type=int, help="How many circuits to garble.  [default: 128]")
@click.option("--semi-honest", is_flag=True, help="One circuit; trusts the generator not to cheat.")
@click.option("--label", default="", metavar="TEXT", help="For people. Both sites see it.")
def create(app: str, circuits: int | None, semi_honest: bool, label: str) -> None:
    """Start a computation, and print its id.

    APP is a compiled .pgc file, or anything that `compile` takes.
    """
    client, application = profiles.client(), applications.load(app)
    with output.working("Uploading to both sites"):
        made = client.create(
            application, circuits, semi_honest=semi_honest, engine=chosen_engine(), label=label
        )
    summary = _attributes(made, "id", "label", "application", "engine", "circuits")
    output.report(summary, made.id, [f"Created {made.name} ({output.security(made)})."])


def _attributes(computation: Computation, *names: str) -> dict[str, object]:
    return {name: getattr(computation, name) for name in names}


@click.command("list", cls=SiteCommand)
@click.option("--status", type=click.Choice(get_args(records.ComputationStatus)), help=_STATUS_HELP)
def list_(status: str | None) -> None:
    """List your computations."""
    with output.noting_warnings():
        show_computations(profiles.client().computations(status=status))


def show_computations(found: list[records.ComputationRecord]) -> None:
    extra = [name for name in ("label", "reason") if any(getattr(it, name) for it in found)]
    columns = ["owner", "engine", "circuits", "status", "version", *extra]
    rows = ([it.id, it.name, *(getattr(it, name) for name in columns)] for it in found)
    data = [output.as_dict(record, "split_proof") for record in found]
    output.listing(data, ["id", "application", *columns], rows, "There are no computations.")


@click.command(cls=SiteCommand)
@click.argument("id", required=False)
def status(id: str | None) -> None:
    """Show a computation and its programs; without ID, check the profile."""
    if id is None:
        client = profiles.client()
        summary = {"user": client.user, **{site.role: str(site.url) for site in client._sites}}
        output.listing(summary, ["", ""], summary.items())
    else:
        _show_computation(open_without_input(id))


def _show_computation(it: Computation) -> None:
    both = it._driver.run(it._agreement.fetch_both())
    run, past = both.cloud.run or both.generator.run, it._agreement.past
    pending = it._agreement.manifest.upgradable and it.proposal()
    summary = _attributes(it, "id", "label", "name", "application", "owner", "member")
    summary |= {"status": records.status_of(both), "reason": records.reason_of(both)}
    summary |= {"version": it.version, "proposed": pending.application if pending else None}
    manifest = it._agreement.manifest
    if output.wants_json():
        summary |= _attributes(it, "engine", "circuits")
        summary["security_bits"] = round(it.security_bits, 1)
        summary |= {"run": run, "upgradable": manifest.upgradable, "past_applications": past}
    else:
        summary["security"] = output.security(it)
        summary["upgradable"] = "yes" if manifest.upgradable else ""
        summary["ran before"] = ", ".join(past)
        if run:
            summary["open run"] = f"member {run.member}'s {run.program}, {run.stage} stages done"
    manifests.show(manifest, summary)


@click.command(cls=ComputationCommand)
@click.option("--status", type=click.Choice(get_args(records.Status)), help=_STATUS_HELP)
@click.option("--program", metavar="NAME", help="Only those of this program.")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True, help="How many.")
def sessions(id: str, status: str | None, program: str | None, limit: int) -> None:
    """List a computation's latest sessions."""
    with output.noting_warnings():
        found = open_without_input(id).sessions(status=status, program=program, limit=limit)
    data = [output.as_dict(record, "output") for record in found]
    headings = ["submitted", "evaluator", "program", "stage", "status", "version", "link", "reason"]
    output.listing(data, headings, map(_session_row, found), "There are no sessions.")


def _session_row(it: records.SessionRecord) -> list[object]:
    status = f"{it.status} ({it.place:,} in line)" if it.place else it.status
    link = output.size(it.bytes_sent + it.bytes_received)
    return [it.created_at, it.evaluator, it.program, it.stage, status, it.version, link, it.reason]


@click.command(cls=ComputationCommand)
def members(id: str) -> None:
    """List a computation's members."""
    _show_members(open_without_input(id).members())


@click.command(cls=ComputationCommand)
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@click.option("--number", type=int, help="The member's number.  [default: the next]")
def invite(id: str, names: tuple[str, ...], number: int | None) -> None:
    """Make users of both sites members of your computation."""
    if number is not None and len(names) > 1:
        raise click.UsageError("--number is one member's, so give one NAME with it")
    computation = open_without_input(id)
    _show_members({name: computation.invite(name, number) for name in names})


def _show_members(numbers: dict[str, int]) -> None:
    data = [{"name": name, "number": number} for name, number in numbers.items()]
    output.listing(data, ["member", "number"], numbers.items())


@click.command(cls=ComputationCommand)
@click.argument("name", required=False)
@click.option("--number", type=int, help="The member's number, in place of NAME.")
def remove(id: str, name: str | None, number: int | None) -> None:
    """Remove a member from your computation."""
    who = number if name is None else name
    if who is None or (name is not None and number is not None):
        raise click.UsageError("give either NAME or --number")
    open_without_input(id).remove(who)
    output.report({"removed": who}, f"Removed {name or f'member {number}'}.")


@click.command(cls=ComputationCommand)
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def delete(id: str, yes: bool) -> None:
    """Delete your computation and its state, for good."""
    client = profiles.client()
    if not yes and not sys.stdin.isatty():
        raise InvalidValue("deleting cannot be undone; confirm it with --yes")
    if not yes and not click.confirm("Delete this computation and its state for good?", err=True):
        raise Error("nothing was deleted")
    client.delete(id)
    output.report({"deleted": id}, f"Deleted {id}.")
