"""The charts of a run's results."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import median

from partialgc.bench.report import svg, tables
from partialgc.bench.report.text import in_order, variant_and_size
from partialgc.bench.results import Case, Results
from partialgc_protocol.evaluator.parameters import CUT_AND_CHOOSE

_POINTS = 40


def plots(results: Results) -> Iterator[tuple[str, str]]:
    """Yield a file's name and its text, for each section that ran and has a chart."""
    if cases := [case for case in results.of("programs") if case.engine == CUT_AND_CHOOSE]:
        title = "The paper's programs: ms a session"
        series = _series(cases, lambda case: (case.name, case.circuits))
        yield "programs.svg", svg.lines(title, "circuits (1 is semi-honest)", series)
    if cases := results.of("floors"):
        title = f"Where a session's time goes, in per cent, at S={cases[0].circuits}"
        yield "phases.svg", svg.bars(title, {case.name: _shares(case) for case in cases})
    if cases := results.of("friend-finder"):
        series = _series(cases, _by_program_and_circuits)
        yield "friend-finder.svg", svg.lines("The friend finder: ms a session", "cells", series)
    if cases := [case for case in results.of("reuse") if case.name.startswith("state")]:
        title = f"Saving and loading: ms a session, at S={cases[0].circuits}"
        yield "reuse.svg", svg.lines(title, "bits of state", _series(cases), log=False)
    if cases := results.of("lcs"):
        title = f"One more bit of LCS by three strategies: ms, at S={cases[0].circuits}"
        yield "lcs.svg", svg.lines(title, "bits in each string", _series(cases))
    for case in results.of("sessions"):
        yield "sessions.svg", _ageing(case)


def _series(
    cases: list[Case], locate: Callable[[Case], tuple[str, int]] = variant_and_size
) -> dict[str, list[svg.Point]]:
    """`locate` gives the name of a case's line, and its position on the x axis."""
    series = defaultdict(list)
    for case in in_order(cases):
        name, x = locate(case)
        series[name].append((float(x), 1000 * case.seconds.median))
    return series


def _shares(case: Case) -> dict[str, float]:
    phases = tables.phases(case)
    return {name: 100 * seconds / sum(phases.values()) for name, seconds in phases.items()}


def _ageing(case: Case) -> str:
    times = case.seconds.samples
    step = max(1, len(times) // _POINTS)
    starts = range(0, len(times) - step + 1, step)
    points = [(k + 2 + (step - 1) / 2, 1000 * median(times[k : k + step])) for k in starts]
    title = f"One computation as it ages: ms a session, at S={case.circuits}"
    return svg.lines(title, "session", {f"median of {step}": points}, log=False)


def _by_program_and_circuits(case: Case) -> tuple[str, int]:
    program, cells = variant_and_size(case)
    return f"{program}, S={case.circuits}", cells
