"""Options that many commands share. They may stand before the command's name or after it."""

import re
from collections.abc import Callable, Mapping
from functools import reduce
from importlib import import_module
from typing import Any, TypeVar

import click

from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE, ENGINES

F = TypeVar("F", bound=Callable[..., Any])

Columns = dict[str, list[str | int]]
"""The value of --column: for each input or field, the headings or the numbers of its columns."""

_COLUMN_NUMBERS = re.compile(r"#[1-9]\d{0,4}([-,][1-9]\d{0,4})*")


class LazyGroup(click.Group):
    """`lazy` maps each command's name to its "module:function" below `partialgc.cli`."""

    def __init__(self, *arguments: Any, lazy: Mapping[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._lazy = lazy

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._lazy)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._lazy:
            return None
        module, _, function = self._lazy[cmd_name].partition(":")
        command: click.Command = getattr(import_module(f"partialgc.cli.{module}"), function)
        return command


def chosen(name: str) -> Any:
    """The value of a shared option, or None."""
    return click.get_current_context().meta.get(f"partialgc.{name}")


def _remember(context: click.Context, parameter: click.Parameter, value: object) -> None:
    if value is not None and value is not False:
        context.meta[f"partialgc.{parameter.name}"] = value


def shared(*names: str, **settings: Any) -> Callable[[F], F]:
    """An option that is read with `chosen`, and not passed to the command's function."""
    return click.option(*names, **{"expose_value": False, "callback": _remember, **settings})


def combined(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    """One decorator for several options, which the help lists in this order."""
    return lambda command: reduce(lambda it, option: option(it), reversed(options), command)


def chosen_engine() -> str:
    return str(chosen("engine") or CUT_AND_CHOOSE)


def _separator(text: str) -> str:
    separator = "\t" if text in ("tab", r"\t") else text
    if len(separator) != 1 or separator in '"\r\n':
        raise click.BadParameter("it must be one character other than a quote, or the word tab")
    return separator


def _remember_columns(context: click.Context, option: click.Parameter, texts: list[str]) -> None:
    choices: Columns = {}
    for text in texts:
        name, _, heading = text.partition("=")
        if not (name and heading):
            raise click.BadParameter("it must be NAME=HEADING, or NAME=#2,4-6 for columns' numbers")
        columns = choices.setdefault(name, [])
        if _COLUMN_NUMBERS.fullmatch(heading):
            spans = ([int(end) for end in span.split("-")] for span in heading[1:].split(","))
            columns += (k for span in spans for k in range(min(span), max(span) + 1))
        else:
            columns.append(heading)
        if len(set(columns)) < len(columns) or len(set(map(type, columns))) > 1:
            raise click.BadParameter(
                f"give each column of {name} once, all by heading or by number"
            )
    _remember(context, option, choices)


json_option = shared("--json", is_flag=True, help="Print JSON, for scripts.")
engine_option = shared(
    "--engine",
    type=click.Choice(ENGINES),
    help=f"How the two sites compute.  [default: {CUT_AND_CHOOSE}]",
)
timeout_option = click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="Seconds to wait in all.  [default: 300 for each stage]",
)
_SITE_OPTIONS = (
    shared("-p", "--profile", metavar="NAME", help="The profile to act as."),
    shared("--profiles", metavar="FILE", help="The file of profiles."),
    json_option,
)
site_options = combined(*_SITE_OPTIONS)
operator_options = combined(
    site_options,
    shared(
        "--site",
        type=click.Choice(["generator", "cloud"]),
        help="Whose operator you are, if your profile has both sites.  [default: generator]",
    ),
)
_EXPECT = "Refuse a computation of any other application: its hash, or its file."
_WEAK = "Accept fewer than 40 bits of security, or semi-honest mode."
expect_option = shared("--expect", metavar="APP", help=_EXPECT)
trust_options = combined(expect_option, shared("--allow-weak", is_flag=True, help=_WEAK))
"""Every command that entrusts an input to a computation has these."""


class SiteCommand(click.Command):
    """A command that talks to the sites. Its last options are --profile, --profiles and --json."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for add_option in _SITE_OPTIONS:
            add_option(self)


class ComputationCommand(SiteCommand):
    """A command whose first argument is a computation's id."""

    def __init__(self, *arguments: Any, params: list[click.Parameter], **settings: Any) -> None:
        super().__init__(*arguments, params=[click.Argument(["id"]), *params], **settings)


def input_options(command: F) -> F:
    text = "Print the inputs as they were read, and send nothing."
    command = shared("--dry-run", is_flag=True, help=text)(command)
    text = (
        "The column of a CSV file that holds an input, or a field such as staff.salary. Repeat"
        " it for a matrix. A list's or a matrix's columns may also be numbered: NAME=#2,4-6."
    )
    command = shared(
        "--column", multiple=True, metavar="NAME=HEADING", help=text, callback=_remember_columns
    )(command)
    text = "An input file's encoding, such as cp1250.  [default: as the file shows]"
    command = shared("--encoding", metavar="NAME", help=text)(command)
    text = "What stands between a CSV file's cells.  [default: as the file shows]"
    command = shared("--separator", type=_separator, metavar="CHARACTER", help=text)(command)
    text = "A CSV file's decimal mark.  [default: as the file shows]"
    command = shared("--decimal", type=click.Choice(["point", "comma"]), help=text)(command)
    text = (
        "A JSON object or a CSV file of inputs, or - for standard input. It keeps secrets out of"
        " the history. One array or record may also be given as NAME=@FILE."
    )
    command = shared("-i", "--inputs", metavar="FILE", help=text)(command)
    return click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")(command)
