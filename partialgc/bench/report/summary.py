"""The figures that the manual shows, as Markdown. On one page, each figure appears once."""

from collections import defaultdict
from collections.abc import Callable

from partialgc.bench.plan import FAR, FULL, Setting, setting_name
from partialgc.bench.report import million, published, tables
from partialgc.bench.report.text import Table, figure, in_order, ms, span, variant_and_size
from partialgc.bench.results import Case, Results
from partialgc.local.wire import Wire
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_HEADLINE = ("friend_finder", "aes_128", "matrix_mult")
_LARGE_STATE = ("state", "secret_index", "rows")


def machine(results: Results) -> str:
    it, versions = results.hardware, results.versions
    openssl = " ".join(versions["OpenSSL for TLS"].split()[:2])
    lines = [
        f"All figures are from one run of {results.seconds:,.0f} s on {results.started[:10]}.",
        f"Both sites and all clients shared {it['cores']} cores of {it['processor']}, with",
        f"the `{it['kernel']}` kernel, Python {versions['Python']} and {openssl}.",
        f"`aes_128` is {results.aes_circuit}.",
    ]
    return "\n".join(lines + tables.caveats(results))


def times(results: Results) -> Table:
    compared = results.target_circuits, AUTHENTICATED
    rows = []
    for name, cases in _by_name(results.of("programs")).items():
        row = {"program": f"`{name}`"}
        for setting, case in cases.items():
            spread = f" ({span(case.seconds)})" if setting in compared else ""
            row[setting_name(setting)] = ms(case.seconds.median) + spread
        row["first"] = "/".join(ms(cases[it].first_seconds) for it in compared if it in cases)
        with_phone, *_ = published.SECONDS.get(name, {}).get(FULL.paper_circuits, [None])
        rows.append(row | {"the paper": ms(with_phone)})
    return Table.of(rows)


def traffic(results: Results) -> Table:
    rows = [
        {
            "program": f"`{default.name}`",
            f"{setting_name(default.setting)}: MB": figure(default.link_bytes, 1e6),
            "authenticated: MB": figure(other.link_bytes, 1e6),
            "evaluator's bytes": figure(default.evaluator_bytes),
            "its CPU ms": ms(default.evaluator_cpu_seconds),
        }
        for default, other in _on_both_engines(results, results.of("programs"))
    ]
    return Table.of(rows)


def large_state(results: Results) -> Table:
    rows = [
        [f"`{case.name}`", ms(case.seconds.median), figure(case.link_bytes, 1e6)]
        for case in in_order(results.of("authenticated", "rows"))
        if case.name.startswith(_LARGE_STATE)
    ]
    return Table(["program", "ms", "MB"], rows)


def friend_finder(results: Results) -> Table:
    cases = [it for it in results.of("friend-finder") if it.circuits != results.target_circuits]
    return _by_size("cells", cases)


def slow_link(results: Results) -> Table:
    rows: dict[str, dict[str, str]] = {}
    for case in in_order(results.of("link")):
        row = rows.setdefault(case.link, {"program": f"`{case.name}`", "link": case.link})
        row[setting_name(case.setting)] = ms(case.seconds.median)
    return Table.of(list(rows.values()))


def targets(results: Results) -> Table:
    rows = []
    for it in results.targets:
        what = it.what if it.link in ("", str(Wire())) else f"{it.what} ({it.link})"
        # The page's table of bytes already shows the link's traffic, so it is not repeated.
        measured = "above" if it.what.endswith(": link") else figure(it.measured)
        verdicts = {True: measured, False: f"{measured}, **missed**", None: "not measured"}
        limit = f"{'≤' if it.bound == 'at most' else '≥'}{figure(it.limit)} {it.unit}"
        rows.append([what, verdicts[it.met], limit.replace(" x", "x")])
    return Table(["what", "measured", "limit"], rows)


def headline(results: Results) -> Table:
    """The README's table and sentence, which repeat the main figures."""
    rows = [
        [
            f"`{pair[0].name}`",
            *(f"{ms(it.seconds.median)} ms, {figure(it.link_bytes, 1e6)} MB" for it in pair),
            f"{pair[0].evaluator_bytes / 1e3:.1f} kB",
        ]
        for pair in _on_both_engines(results, results.of("programs"))
        if pair[0].name.startswith(_HEADLINE)
    ]
    far = _on_both_engines(results, [it for it in results.of("link") if it.link == str(FAR)])
    note = "".join(
        f"With {FAR} between the sites, adding to a running total takes "
        f"{ms(default.seconds.median)} ms on the default engine and {ms(other.seconds.median)} ms "
        "on the other,\nwhere sessions that wait together share their round trips: "
        f"{figure(load.rate)} additions a second."
        for default, other in far
        for load in results.loads
        if load.section == "groups"
    )
    headings = ["program", "the default engine", "authenticated", "the client's traffic"]
    return Table(headings, rows, note)


def _by_name(cases: list[Case]) -> dict[str, dict[Setting, Case]]:
    found: dict[str, dict[Setting, Case]] = defaultdict(dict)
    for case in in_order(cases):
        found[case.name][case.setting] = case
    return found


def _on_both_engines(results: Results, cases: list[Case]) -> list[tuple[Case, Case]]:
    """For each program, its case on cut and choose and its case on the authenticated engine."""
    both = {results.target_circuits, AUTHENTICATED}
    complete = [it for it in _by_name(cases).values() if both <= it.keys()]
    return [(it[results.target_circuits], it[AUTHENTICATED]) for it in complete]


def _by_size(unit: str, cases: list[Case]) -> Table:
    """A row for each size and a column for each variant. A case shown by `times` says "above"."""
    rows: dict[int, dict[str, str]] = {}
    for case in cases:
        variant, size = variant_and_size(case)
        row = rows.setdefault(size, {unit: f"{size:,}"})
        row[variant] = "above" if "programs" in case.sections else ms(case.seconds.median)
    return Table.of([rows[size] for size in sorted(rows)])


BLOCKS: dict[str, Callable[[Results], Table | str]] = {
    "machine": machine,
    "times": times,
    "bytes": traffic,
    "large-state": large_state,
    "per-bit": tables.per_bit,
    "friend-finder": friend_finder,
    "lcs": lambda results: _by_size("bits", results.of("lcs")),
    "link": slow_link,
    "crowd": tables.loads,
    "million": million.needs,
    "targets": targets,
    "headline": headline,
}
"""What a page may ask for, by the name in its marker."""
