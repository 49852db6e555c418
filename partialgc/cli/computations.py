"""Making computations, looking at them, and keeping their members."""

import sys
from typing import get_args

import click

from partialgc.cli import applications, output, profiles
from partialgc.cli.options import site_options
from partialgc.client import Computation
from partialgc.client.records import ComputationRecord, Life, SessionRecord, Status
from partialgc.errors import Error, InvalidValue


def look_at(id: str) -> Computation:
    """For commands that entrust no input, and so need not mind a weak computation."""
    return profiles.client().open(id, allow_weak=True)


@click.command()
@click.argument("app")
@click.option("--circuits", type=int, help="How many circuits to garble.  [default: 128]")
@click.option("--semi-honest", is_flag=True, help="One circuit; trusts the generator not to cheat.")
@site_options
def create(app: str, circuits: int | None, semi_honest: bool) -> None:
    """Start a computation, and print its id.

    APP is a compiled .pgc file, or anything that `compile` takes.
    """
    client, application = profiles.client(), applications.load(app)
    with output.working("Uploading to both sites"):
        made = client.create(application, circuits, semi_honest=semi_honest)
    summary = {"id": made.id, "application": made.application, "circuits": made.circuits}
    if not output.wants_json():
        output.note(f"Created {made.name} ({output.security(made.circuits)}).")
    output.report(summary, made.id)


@click.command("list")
@click.option("--status", type=click.Choice(get_args(Life)), help="Only those with this status.")
@site_options
def list_(status: str | None) -> None:
    """List your computations."""
    show_computations(profiles.client().computations(status=status))


def show_computations(records: list[ComputationRecord]) -> None:
    if output.wants_json():
        output.print_json([output.as_dict(record, "split_proof") for record in records])
        return
    output.table(
        ["id", "application", "owner", "circuits", "status", "version"],
        ([it.id, it.name, it.owner, it.circuits, it.status, it.version] for it in records),
        empty="There are no computations.",
    )


@click.command()
@click.argument("id", required=False)
@site_options
def status(id: str | None) -> None:
    """Show a computation and its programs; without ID, check the profile."""
    if id is None:
        _show_profile()
        return
    it = look_at(id)
    records = it._opened.read_both()
    run = records.cloud.run or records.generator.run
    summary = {
        "id": it.id,
        "name": it.name,
        "application": it.application,
        "owner": it.owner,
        "member": it.member,
        "status": it.status,
        "reason": "; ".join(dict.fromkeys(record.reason for record in records if record.reason)),
        "version": it.version,
    }
    if output.wants_json():
        strength = {"circuits": it.circuits, "security_bits": round(it.security_bits, 1)}
        programs = applications.programs(it._opened.manifest)
        output.print_json({**summary, **strength, "run": run, "programs": programs})
        return
    summary["security"] = output.security(it.circuits)
    if run:
        summary["open run"] = f"member {run.member}'s {run.program}, {run.stage} stages done"
    output.facts({name: value for name, value in summary.items() if value not in ("", None)})
    output.say()
    applications.show_programs(it._opened.manifest)


def _show_profile() -> None:
    client = profiles.client()
    summary = {"user": client.user, **{site.role: str(site.url) for site in client._sites}}
    if output.wants_json():
        output.print_json(summary)
    else:
        output.facts(summary)


@click.command()
@click.argument("id")
@click.option("--status", type=click.Choice(get_args(Status)), help="Only those with this status.")
@click.option("--program", metavar="NAME", help="Only those of this program.")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True, help="How many.")
@site_options
def sessions(id: str, status: str | None, program: str | None, limit: int) -> None:
    """List a computation's latest sessions."""
    records = look_at(id).sessions(status=status, program=program, limit=limit)
    if output.wants_json():
        output.print_json([output.as_dict(record, "output") for record in records])
        return
    headings = ["submitted", "evaluator", "program", "stage", "status", "version", "link", "reason"]
    output.table(headings, map(_session_row, records), empty="There are no sessions.")


def _session_row(it: SessionRecord) -> list[object]:
    link = output.size(it.bytes_sent + it.bytes_received)
    return [
        it.created_at,
        it.evaluator,
        it.program,
        it.stage,
        it.status,
        it.version,
        link,
        it.reason,
    ]


@click.command()
@click.argument("id")
@site_options
def members(id: str) -> None:
    """List a computation's members."""
    _show_members(look_at(id).members())


@click.command()
@click.argument("id")
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@site_options
def invite(id: str, names: tuple[str, ...]) -> None:
    """Make users of both sites members of your computation."""
    computation = look_at(id)
    _show_members({name: computation.invite(name) for name in names})


def _show_members(numbers: dict[str, int]) -> None:
    if output.wants_json():
        output.print_json([{"name": name, "number": number} for name, number in numbers.items()])
    else:
        output.table(["member", "number"], numbers.items())


@click.command()
@click.argument("id")
@click.argument("name")
@site_options
def remove(id: str, name: str) -> None:
    """Remove a member from your computation."""
    look_at(id).remove(name)
    output.report({"removed": name}, f"Removed {name}.")


@click.command()
@click.argument("id")
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
@site_options
def delete(id: str, yes: bool) -> None:
    """Delete your computation and its state, for good."""
    client = profiles.client()
    if not yes and not sys.stdin.isatty():
        raise InvalidValue("deleting cannot be undone; confirm it with --yes")
    if not yes and not click.confirm("Delete this computation and its state for good?", err=True):
        raise Error("nothing was deleted")
    client.delete(id)
    output.report({"deleted": id}, f"Deleted {id}.")
