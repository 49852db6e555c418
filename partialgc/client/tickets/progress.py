"""Reports a run's progress through its stages, to a function or as a bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from partialgc.client.records import printable
from partialgc.errors import InvalidValue

Report = Callable[[int, int], object]
"""A function that gets the number of stages that are done, and the number in all."""
Progress = bool | Report | None
"""True shows a bar and False shows none. None shows one for a staged run on a terminal."""


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InvalidValue("progress must be True, False, None or a function of (done, total)")


def reporting(progress: Progress, program: str, stages: int) -> AbstractContextManager[Report]:
    check_progress(progress)
    if callable(progress):
        return nullcontext(progress)
    if progress or (progress is None and stages > 1 and sys.stderr and sys.stderr.isatty()):
        return _bar(program, stages)
    return nullcontext(lambda done, total: None)


@contextmanager
def _bar(program: str, stages: int) -> Iterator[Report]:
    from rich import progress  # It is slow to import, and most runs never need it.
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task(printable(program), total=stages)
        yield lambda done, total: bar.update(task, completed=done)
