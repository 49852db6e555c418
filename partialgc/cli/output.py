"""Tables for people and JSON for scripts. Text is never treated as markup or as an escape."""

import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from uuid import UUID

import click
import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from partialgc.cli.options import chosen
from partialgc.client import Computation
from partialgc.client.records import printable

Rows = Iterable[Sequence[object]]


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    """Print to standard error, so that a script's pipe does not get the text."""
    click.echo(printable(text), err=True)


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Print the library's warnings as notes, without Python's file and line."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for warning in caught:
        note(f"warning: {warning.message}")


def wants_json() -> bool:
    return bool(chosen("json"))


def print_json(data: object) -> None:
    click.echo(json.dumps(data, default=_to_json))


def report(data: object, text: str, remarks: Iterable[str] = ()) -> None:
    """Print `data` with --json. Otherwise print `text`, after the remarks as notes."""
    if wants_json():
        print_json(data)
        return
    for remark in remarks:
        note(remark)
    say(text)


def listing(data: object, headings: Sequence[str], rows: Rows, empty: str = "") -> None:
    """Print `data` with --json, and otherwise a table."""
    if wants_json():
        print_json(data)
    else:
        table(headings, rows, empty)


def table(headings: Sequence[str], rows: Rows, empty: str = "") -> None:
    """No cell is cut or folded, so that an id can always be copied."""
    grid = Table(box=None, pad_edge=False, show_header=any(headings))
    for heading in headings:
        grid.add_column(Text(heading))
    for row in rows:
        grid.add_row(*(Text(printable(_cell(cell))) for cell in row))
    if not grid.rows:
        note(empty)
        return
    console = Console(width=10_000)
    with console.capture() as captured:
        console.print(grid)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def facts(pairs: Mapping[str, object]) -> None:
    """Print names and their values, leaving out those that are empty."""
    table(["", ""], (pair for pair in pairs.items() if pair[1] not in ("", None)))


def values(outputs: Mapping[str, Any]) -> None:
    if wants_json():
        print_json(outputs)
    elif not outputs:
        note("The session counted. This program has no output.")
    else:
        for name, value in outputs.items():
            say(f"{name} = {literal(value)}")


def literal(value: object) -> str:
    return json.dumps(value, default=_to_json, ensure_ascii=False)


def as_dict(record: msgspec.Struct, *without: str) -> dict[str, Any]:
    return {name: it for name, it in msgspec.structs.asdict(record).items() if name not in without}


def security(computation: Computation) -> str:
    if not computation.security_bits:
        return "semi-honest"
    shape = f"{computation.circuits} circuits" if computation.circuits > 1 else computation.engine
    return f"{shape}, {computation.security_bits:.1f} bits"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000 or unit == "GB":
            break
        count /= 1000
    return f"{count:,.0f} B" if unit == "B" else f"{count:,.1f} {unit}"


@contextmanager
def working(what: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner, on a terminal only. Yield a function that changes its text."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.live import Live
    from rich.spinner import Spinner

    spinner = Spinner("dots", Text(printable(what)))
    with Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield lambda text: spinner.update(text=Text(printable(text)))


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return "" if value is None else str(value)


def _to_json(value: object) -> object:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, msgspec.Struct):
        return as_dict(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
