"""`partialgc demo`. Each demo is a command in a module of its own."""

import click

from partialgc.cli.options import LazyGroup, engine_option
from partialgc.cli.wire import wire_options

DEMOS = {
    "attendance": "demos.attendance:attendance",
    "friend-finder": "demos.friend_finder:friend_finder",
}


@click.group(cls=LazyGroup, lazy=DEMOS, invoke_without_command=True, subcommand_metavar="[NAME]")
@engine_option
@wire_options
@click.pass_context
def demo(context: click.Context) -> None:
    """Watch an application run on two real sites.

    NAME is attendance unless it is given.
    """
    if context.invoked_subcommand is None:
        command = demo.get_command(context, "attendance")
        assert command is not None
        context.invoke(command)
