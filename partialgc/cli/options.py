"""Options that many commands share. They may stand before the command's name or after it."""

import re
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, TypeVar

import click

from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE, ENGINES

F = TypeVar("F", bound=Callable[..., Any])

Columns = dict[str, list[str | int]]
"""What --column says: for each name, its columns' headings or their numbers."""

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


def _shared(*names: str, **settings: Any) -> Callable[[F], F]:
    return click.option(*names, expose_value=False, callback=_remember, **settings)


def json_option(command: F) -> F:
    return _shared("--json", is_flag=True, help="Print JSON, for scripts.")(command)


def engine_option(command: F) -> F:
    text = f"How the two sites compute.  [default: {CUT_AND_CHOOSE}]"
    return _shared("--engine", type=click.Choice(ENGINES), help=text)(command)


def chosen_engine() -> str:
    return str(chosen("engine") or CUT_AND_CHOOSE)


def operator_options(command: F) -> F:
    """For what the operators of both sites do."""
    text = "Whose operator you are, if your profile has both sites.  [default: generator]"
    command = _shared("--site", type=click.Choice(["generator", "cloud"]), help=text)(command)
    return site_options(command)


def connection_options(command: F) -> F:
    command = _shared("--profiles", metavar="FILE", help="The file of profiles.")(command)
    return _shared("-p", "--profile", metavar="NAME", help="The profile to act as.")(command)


def site_options(command: F) -> F:
    """For every command that talks to the sites."""
    return connection_options(json_option(command))


def trust_options(command: F) -> F:
    """For every command that entrusts an input to a computation."""
    weak = "Accept fewer than 40 bits of security, or semi-honest mode."
    command = _shared("--allow-weak", is_flag=True, help=weak)(command)
    return expect_option(command)


def expect_option(command: F) -> F:
    text = "Refuse a computation of any other application: its hash, or its file."
    return _shared("--expect", metavar="APP", help=text)(command)


def _separator(text: str) -> str:
    separator = "\t" if text in ("tab", r"\t") else text
    if len(separator) != 1 or separator in '"\r\n':
        raise click.BadParameter("it must be one character other than a quote, or the word tab")
    return separator


def _remember_columns(
    context: click.Context, option: click.Parameter, texts: Sequence[str]
) -> None:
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


def input_options(command: F) -> F:
    text = "Print the inputs as they were read, and send nothing."
    command = _shared("--dry-run", is_flag=True, help=text)(command)
    command = click.option(
        "--column",
        multiple=True,
        metavar="NAME=HEADING",
        help="The column of a CSV file that holds an input, or a field such as staff.salary. Repeat"
        " it for a matrix. A list's or a matrix's columns may also be numbered: NAME=#2,4-6.",
        expose_value=False,
        callback=_remember_columns,
    )(command)
    text = "An input file's encoding, such as cp1250.  [default: as the file shows]"
    command = _shared("--encoding", metavar="NAME", help=text)(command)
    text = "What stands between a CSV file's cells.  [default: as the file shows]"
    command = _shared("--separator", type=_separator, metavar="CHARACTER", help=text)(command)
    text = "A CSV file's decimal mark.  [default: as the file shows]"
    command = _shared("--decimal", type=click.Choice(["point", "comma"]), help=text)(command)
    text = (
        "A JSON object or a CSV file of inputs, or - for standard input. It keeps secrets out of"
        " the history. One array or record may also be given as NAME=@FILE."
    )
    command = _shared("-i", "--inputs", metavar="FILE", help=text)(command)
    return click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")(command)


def timeout_option(command: F) -> F:
    text = "Seconds to wait in all.  [default: 300 for each stage]"
    return click.option("--timeout", type=float, metavar="SECONDS", help=text)(command)
