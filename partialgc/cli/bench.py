"""`partialgc bench`: runs the benchmark, or reports the results of an earlier run."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import click
import msgspec
from rich import progress
from rich.console import Console

from partialgc.bench import plan
from partialgc.bench.report import pages
from partialgc.bench.report.tables import tables
from partialgc.bench.results import Results
from partialgc.bench.run import AES_FILE, Progress, run
from partialgc.bench.sections import SECTIONS
from partialgc.cli import output
from partialgc.cli.options import json_option
from partialgc.cli.wire import chosen_wire, wire_options
from partialgc.errors import Error

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.option("--quick", is_flag=True, help="Fewer and smaller cases, in a few minutes.")
@click.option(
    "--only",
    type=click.Choice(list(SECTIONS)),
    multiple=True,
    metavar="NAME",
    help=f"Run this section alone; give it again for more. One of: {', '.join(SECTIONS)}.",
)
@click.option(
    "--repeat",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="Timed sessions for each case.  [default: 5, or 3 with --quick; fewer for the largest]",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="bench-results",
    show_default=True,
    help="The folder for the JSON, the tables and the plots. The sites run on its disk.",
)
@click.option(
    "--circuits",
    type=click.Path(file_okay=False, path_type=Path),
    envvar="PARTIALGC_PUBLIC_CIRCUITS",
    show_envvar=True,
    help=f"A folder with the published {AES_FILE}. Without one, our own AES circuit is used.",
)
@click.option(
    "--against",
    type=click.Path(exists=True, path_type=Path),
    help="Another release's checkout or virtual environment, for the section of that name.",
)
@click.option("--page", type=_FILE, multiple=True, help="A Markdown page to put the figures in.")
@click.option("--results", "saved", type=_FILE, help="Report this results.json; measure nothing.")
@wire_options
@json_option
def bench(
    quick: bool, repeat: int | None, out: Path, page: list[Path], saved: Path | None, **options: Any
) -> None:
    """Measure the paper's programs and the speed targets.

    It starts two local sites, and checks every answer against plain Python. A wrong answer is an
    error, and a missed target is not. Use a machine that is otherwise idle.
    """
    for path in page:
        pages.read(path)  # A bad page is refused before the run, which takes minutes.
    if saved:
        results = Results.read(saved)
    else:
        sizes = (plan.QUICK if quick else plan.FULL).repeated(repeat)
        command = shlex.join(["partialgc", *sys.argv[1:]])
        with _showing_progress() as show:
            results = run(sizes, out, command=command, progress=show, **options, **chosen_wire())
    for path in page:
        pages.rewrite(path, results)
    _print(results)
    if not saved:
        output.note(f"The JSON, the tables and the plots are in {out}")
    if results.failed:
        raise Error("; ".join(f"{name} failed: {it}" for name, it in results.failed.items()))


def _print(results: Results) -> None:
    if output.wants_json():
        output.print_json(msgspec.to_builtins(results))
        return
    for title, table in tables(results).items():
        output.say(title)
        output.table(table.headings, table.rows)
        if table.note:
            output.say(table.note)
        output.say()


@contextmanager
def _showing_progress() -> Iterator[Progress]:
    """Show a bar on a terminal, and elsewhere print a line for each case."""
    if not sys.stderr.isatty():
        note_if_new = lru_cache(maxsize=1)(output.note)  # A case's sessions share one line.
        yield lambda done, total, text: note_if_new(
            f"[{done + 1}/{total}] {text.partition(', session ')[0]}"
        )
        return
    # The bar has no thread to refresh it, since that would count as the evaluator's CPU time.
    with progress.Progress(
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
    ) as bar:
        task = bar.add_task("")
        yield lambda done, total, text: bar.update(
            task, completed=done, total=total, description=text, refresh=True
        )
