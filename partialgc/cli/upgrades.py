"""The owner's commands for giving a computation another application."""

from dataclasses import asdict
from typing import Any

import click

from partialgc.cli import applications, manifests, output
from partialgc.cli.computations import open_without_input
from partialgc.cli.options import ComputationCommand
from partialgc.client.upgrades import Proposal

NONE_PENDING = "No upgrade is pending."


@click.command(cls=ComputationCommand)
@click.argument("app")
@click.option("--drop", multiple=True, metavar="NAME", help="A variable or table to lose for good.")
def propose(id: str, app: str, drop: tuple[str, ...]) -> None:
    """Ask both operators to approve another application, and print its hash.

    APP is as for `create`.
    """
    computation, application = open_without_input(id), applications.load(app)
    with output.working("Uploading to both sites"):
        made = computation.propose(application, drop)
    remark = "Once both operators have approved this hash, run `partialgc upgrade`."
    output.report(_summary(made), made.application, [remark])


@click.command(cls=ComputationCommand)
def proposal(id: str) -> None:
    """Show the upgrade that is pending, and its programs."""
    show(open_without_input(id).proposal())


@click.command("withdraw-proposal", cls=ComputationCommand)
def withdraw_proposal(id: str) -> None:
    """Take back the upgrade that you proposed."""
    found = open_without_input(id).withdraw_proposal()
    output.report({"withdrawn": found}, "The proposal is withdrawn." if found else NONE_PENDING)


@click.command(cls=ComputationCommand)
@click.option("--timeout", type=float, metavar="SECONDS", help="Seconds to wait.  [default: 300]")
def upgrade(id: str, timeout: float | None) -> None:
    """Carry out the upgrade that both operators have approved."""
    computation = open_without_input(id)
    with output.working("Upgrading"):
        computation.upgrade(timeout=timeout)
    now = computation.application
    output.report({"application": now}, f"Both sites run application {now}.")


def show(pending: Proposal | None) -> None:
    if pending is None:
        output.report(None, NONE_PENDING)
    elif output.wants_json():
        manifests.show(pending.manifest, _summary(pending))
    else:
        facts = {"proposal": pending.id, "from": pending.source, "to": pending.application}
        facts |= {f"at the {role}": status for role, status in pending.status.items()}
        facts["reason"] = pending.reason
        for change, names in asdict(pending.changes).items():
            facts[change.replace("_", " ")] = ", ".join(names)
        manifests.show(pending.manifest, facts)


def _summary(it: Proposal) -> dict[str, Any]:
    hashes = {"source": it.source, "application": it.application}
    return {"id": it.id, **hashes, "status": it.status, "reason": it.reason, **asdict(it.changes)}
