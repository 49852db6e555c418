"""Tables for people and JSON for scripts. No text here is ever read as markup or as an escape."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from partialgc.client.records import printable
from protocol.parameters import Parameters

_UNBOUNDED = 10_000


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    """A remark for the person, kept out of a script's pipe."""
    click.echo(printable(text), err=True)


def wants_json() -> bool:
    return bool(chosen("json"))


def print_json(data: object) -> None:
    click.echo(json.dumps(data, default=_plain))


def report(data: object, text: str) -> None:
    """`data` with --json, else `text`."""
    if wants_json():
        print_json(data)
    else:
        say(text)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "") -> None:
    """No cell is cut or folded, so that an id can always be copied."""
    grid = Table(box=None, pad_edge=False, show_header=any(headings))
    for heading in headings:
        grid.add_column(Text(heading))
    for row in rows:
        grid.add_row(*(Text(printable(_cell(cell))) for cell in row))
    if not grid.rows:
        note(empty)
        return
    console = Console(width=_UNBOUNDED)
    with console.capture() as captured:
        console.print(grid)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def facts(pairs: Mapping[str, object]) -> None:
    table(["", ""], pairs.items())


def values(outputs: Mapping[str, Any]) -> None:
    if wants_json():
        print_json(outputs)
    elif not outputs:
        note("The session counted. This program has no output.")
    else:
        for name, value in outputs.items():
            say(f"{name} = {literal(value)}")


def literal(value: object) -> str:
    return json.dumps(value, default=_plain, ensure_ascii=False)


def as_dict(record: msgspec.Struct, *without: str) -> dict[str, Any]:
    return {name: it for name, it in msgspec.structs.asdict(record).items() if name not in without}


def security(circuits: int) -> str:
    parameters = Parameters(circuits)
    if parameters.semi_honest:
        return "semi-honest"
    return f"{circuits} circuits, {parameters.security_bits:.1f} bits"


def size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 1000 or unit == "GB":
            break
        count /= 1000
    return f"{count:,.0f} B" if unit == "B" else f"{count:,.1f} {unit}"


@contextmanager
def working(what: str) -> Iterator[None]:
    """A spinner, on a terminal only."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.live import Live
    from rich.spinner import Spinner

    spinner = Spinner("dots", Text(printable(what)))
    with Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    return "" if value is None else str(value)


def _plain(value: object) -> object:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, msgspec.Struct):
        return as_dict(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, UUID):
        return str(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
