"""An operator's commands: upgrades at either site, and the generator's inputs and outputs."""

from collections.abc import Sequence
from typing import Any

import click

from partialgc.cli import applications, options, output, profiles, upgrades, values
from partialgc.cli.computations import show_computations
from partialgc.cli.options import ComputationCommand, chosen, expect_option, input_options
from partialgc.operator import GeneratorSide


@click.group()
@options.operator_options
def operator() -> None:
    """Approve upgrades; give the generator's inputs, and read its outputs."""


@operator.command("list")
@options.operator_options
def list_() -> None:
    """List your site's computations."""
    show_computations(profiles.operator().computations())


@operator.command()
@click.argument("id")
@options.operator_options
def proposal(id: str) -> None:
    """Show the upgrade that is pending at your site, and its programs."""
    upgrades.show(profiles.operator().open(id).proposal())


@operator.command()
@click.argument("id")
@click.argument("app")
@click.option("--proposal", "only", metavar="ID", help="Only this one, with just what it drops.")
@options.operator_options
def approve(id: str, app: str, only: str | None) -> None:
    """Agree to the pending upgrade. Its programs could output the whole state, so read them.

    APP is the application that you have read, or its hash.
    """
    application = applications.hash_of(app)
    profiles.operator().open(id).approve(application, proposal=only)
    output.report({"approved": application}, f"Approved {application}.")


@operator.command()
@click.argument("id")
@options.operator_options
def decline(id: str) -> None:
    """End the pending upgrade."""
    found = profiles.operator().open(id).decline()
    text = "The upgrade is declined." if found else upgrades.NONE_PENDING
    output.report({"declined": found}, text)


@operator.command("set-input", cls=ComputationCommand)
@input_options
@expect_option
def set_input(id: str, assignments: Sequence[str]) -> None:
    """Set values that serve every session until they are replaced."""
    generator, given = _open_with_inputs(id, assignments)
    generator.set_input(**given)
    output.report({"set": list(given)}, f"Set {', '.join(given)}.")


@operator.command("queue-input", cls=ComputationCommand)
@input_options
@expect_option
def queue_input(id: str, assignments: Sequence[str]) -> None:
    """Add values that serve one session each, in order."""
    generator, given = _open_with_inputs(id, assignments)
    generator.queue_input(**given)
    output.report({"queued": list(given)}, f"Queued {', '.join(given)}.")


@operator.command(cls=ComputationCommand)
def inputs(id: str) -> None:
    """List the inputs that are in force, without their values."""
    records = profiles.operator().open(id).inputs()
    rows = (
        [it.id, it.name, "queued" if it.queued else "standing", it.created_at] for it in records
    )
    output.listing(records, ["id", "name", "kind", "given"], rows, "There are no inputs.")


@operator.command("withdraw-input", cls=ComputationCommand)
@click.argument("input_id")
def withdraw_input(id: str, input_id: str) -> None:
    """Take back an input, by the id that `inputs` shows."""
    profiles.operator().open(id).withdraw_input(input_id)
    output.report({"withdrawn": input_id}, f"Withdrew {input_id}.")


@operator.command(cls=ComputationCommand)
@click.option("--timeout", type=float, default=30, help="Seconds to wait for undelivered outputs.")
def outputs(id: str, timeout: float) -> None:
    """List the generator's outputs, oldest first."""
    with output.working("Fetching the outputs"):
        found = profiles.operator().open(id).outputs(timeout)
    rows = (
        [number, name, output.literal(value)]
        for number, named in enumerate(found, 1)
        for name, value in named.items()
    )
    output.listing(found, ["output", "name", "value"], rows, "There are no outputs.")


def _open_with_inputs(id: str, assignments: Sequence[str]) -> tuple[GeneratorSide, dict[str, Any]]:
    """Open the computation and read the inputs. With --dry-run, print them and end the command."""
    generator = profiles.operator().open(id, expect=applications.expected_hash())
    types = generator._manifest.generator_inputs
    given = values.read(assignments, types)
    if chosen("dry_run"):
        generator._driver.run(generator._encode(given))  # It refuses what the real command would.
        values.show(given, types)
        click.get_current_context().exit()  # check: operator-dry-run
    return generator, given
