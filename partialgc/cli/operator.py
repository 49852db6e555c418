"""The generator's operator: its inputs and outputs."""

from collections.abc import Sequence
from typing import Any

import click

from partialgc.cli import applications, output, profiles, values
from partialgc.cli.computations import show_computations
from partialgc.cli.options import expect_option, input_options, site_options
from partialgc.operator import GeneratorSide


@click.group()
@site_options
def operator() -> None:
    """Give the generator's inputs, and read its outputs."""


@operator.command("list")
@site_options
def list_() -> None:
    """List the generator's computations."""
    show_computations(profiles.operator().computations())


@operator.command("set-input")
@click.argument("id")
@input_options
@expect_option
@site_options
def set_input(id: str, assignments: Sequence[str]) -> None:
    """Set values that serve every session until they are replaced."""
    side, given = _with_values(id, assignments)
    side.set_input(**given)
    output.report({"set": list(given)}, f"Set {', '.join(given)}.")


@operator.command("queue-input")
@click.argument("id")
@input_options
@expect_option
@site_options
def queue_input(id: str, assignments: Sequence[str]) -> None:
    """Add values that serve one session each, in order."""
    side, given = _with_values(id, assignments)
    side.queue_input(**given)
    output.report({"queued": list(given)}, f"Queued {', '.join(given)}.")


@operator.command()
@click.argument("id")
@site_options
def inputs(id: str) -> None:
    """List the inputs that are in force, without their values."""
    records = profiles.operator().open(id).inputs()
    if output.wants_json():
        output.print_json(records)
        return
    output.table(
        ["id", "name", "kind", "given"],
        ([it.id, it.name, "queued" if it.queued else "standing", it.created_at] for it in records),
        empty="There are no inputs.",
    )


@operator.command("withdraw-input")
@click.argument("id")
@click.argument("input_id")
@site_options
def withdraw_input(id: str, input_id: str) -> None:
    """Take back an input, by the id that `inputs` shows."""
    profiles.operator().open(id).withdraw_input(input_id)
    output.report({"withdrawn": input_id}, f"Withdrew {input_id}.")


@operator.command()
@click.argument("id")
@click.option("--timeout", type=float, default=30, help="Seconds to wait for outputs still owed.")
@site_options
def outputs(id: str, timeout: float) -> None:
    """List the generator's outputs, oldest first."""
    with output.working("Fetching the outputs"):
        found = profiles.operator().open(id).outputs(timeout)
    if output.wants_json():
        output.print_json(found)
        return
    rows = (
        [number, name, output.literal(value)]
        for number, named in enumerate(found, 1)
        for name, value in named.items()
    )
    output.table(["output", "name", "value"], rows, empty="There are no outputs.")


def _with_values(id: str, assignments: Sequence[str]) -> tuple[GeneratorSide, dict[str, Any]]:
    side = profiles.operator().open(id, expect=applications.expected())
    return side, values.read(assignments, side._manifest.generator_inputs)
