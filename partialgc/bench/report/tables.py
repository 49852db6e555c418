"""Every figure of a run as tables, for the terminal and for `tables.md`."""

from collections.abc import Callable

from partialgc.bench.plan import setting_name
from partialgc.bench.report import million, published
from partialgc.bench.report.text import Table, figure, in_order, ms, span
from partialgc.bench.results import Case, Results
from partialgc.local.wire import Wire
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE

_PHASES = {
    CUT_AND_CHOOSE: {
        "cut_and_choose": "cut and choose",
        "evaluator_input": "evaluator's input",
        "generator_input_check": "input check",
        "partial_input": "partial input",
        "circuit_execution": "execution",
        "circuit_output": "output",
        "partial_output": "save",
    },
    AUTHENTICATED: {
        "set_up": "set-up",
        "authentication": "authentication",
        "triples": "triples",
        "buckets": "buckets",
        "garbling": "garbling",
        "saving": "save",
    },
}


def tables(results: Results) -> dict[str, Table]:
    """The tables that have rows, by their titles."""
    cases = in_order(results.cases)
    peaks = "A worker's peak is reset for each case, but includes the circuits that it has cached."
    floor = f"{results.tls_cipher} on loopback, after each session. The move's tables are AES's."
    by_title = {
        "This run": _facts(results),
        "Times; a first session includes the set-up": _per_case(cases, _time_cells, published.NOTE),
        "What each bit of state adds to a session": per_bit(results),
        **{f"Phases of the {it} engine, in ms at the cloud": _phases(cases, it) for it in _PHASES},
        "Bytes, CPU time and peak memory": _per_case(cases, _resource_cells, peaks),
        "The floor: a bare TLS 1.3 link": _per_case(results.of("floors"), _floor_cells, floor),
        "Rates on one core, in millions a second": _rates(results),
        "Additions to one running total at once, on the authenticated engine": loads(results),
        "A million members, with one session each": million.needs(results),
        "Left out": Table([""], [[line] for line in results.left_out]),
        "Targets": _targets(results),
    }
    return {title: table for title, table in by_title.items() if table.rows}


def phases(case: Case) -> dict[str, float]:
    """Each phase's seconds by the cloud's clock, and what is left of the evaluator's wait."""
    at_cloud = case.phases["cloud"]
    known = {label: at_cloud.get(name, 0) for name, label in _PHASES[case.engine].items()}
    return {**known, "the rest": max(0, case.seconds.median - sum(known.values()))}


def caveats(results: Results) -> list[str]:
    """The reasons, as sentences, why this run's figures may mislead."""
    found = [f"The section {name} failed." for name in results.failed]
    if not (results.complete or found):
        found.append("The run stopped early.")
    if results.load_at_start > int(results.hardware["cores"] or 1):
        found.append("The machine was busy, which slows the baselines too: trust no ratio here.")
    if results.link != str(Wire()):
        found.append(f"The link was {results.link}, but most limits are set for loopback.")
    return found


def per_bit(results: Results) -> Table:
    costs = results.seconds_per_bit
    rows = [
        [f"{bits:,}", *(figure(by_size[bits], 1e-6) for by_size in costs.values())]
        for bits in costs.get("save", ())
    ]
    return Table(["bits", *(f"µs to {program}" for program in costs)], rows)


def loads(results: Results) -> Table:
    rows = [
        {
            "link and database": f"{it.link}, {it.database}",
            "members": figure(it.members),
            "sessions": figure(it.sessions),
            "a second": figure(it.rate),
            "median wait, s": figure(it.waits.median),
            "link kB": figure(it.busier_bytes, 1e3),
            **{f"{name} ms": ms(it.most_cpu_seconds(k)) for k, name in million.PROCESSES.items()},
        }
        for it in results.loads
    ]
    note = "Bytes and CPU times are for one session, in the busier direction or at the busier site."
    return Table.of(rows, note)


def _facts(results: Results) -> Table:
    it = results.hardware
    facts = {
        "command": results.command,
        "processor": f"{it['processor']}, {it['cores']} cores for both sites and the evaluator",
        "load at the start": f"{results.load_at_start:.2f}",
        "kernel": f"{it['kernel']}, up to {it['kernel_threads']} thread(s)",
        "link, unless another is named": results.link,
        "aes_128": results.aes_circuit,
        "answers checked": f"{results.answers_checked:,}, in {results.seconds:,.0f} s",
        "seconds": ", ".join(f"{name} {it:.0f}" for name, it in results.section_seconds.items()),
    }
    return Table(["", ""], [list(pair) for pair in facts.items()])


def _per_case(cases: list[Case], cells: Callable[[Case], dict[str, str]], note: str) -> Table:
    rows = [
        {"program": it.name, "setting": setting_name(it.setting), "link": it.link, **cells(it)}
        for it in cases
    ]
    return Table.of(rows, note)


def _time_cells(case: Case) -> dict[str, str]:
    theirs = published.SECONDS.get(case.name, {}).get(case.setting, ())
    return {
        "ANDs": figure(case.ands),
        "median ms": ms(case.seconds.median),
        "least-most": span(case.seconds),
        "first ms": ms(case.first_seconds),
        "paper ANDs": figure(published.ANDS.get(case.name)),
        "paper s: phone / server / tuned": " / ".join(map(figure, theirs)),
    }


def _phases(cases: list[Case], engine: str) -> Table:
    ran = [case for case in cases if case.engine == engine]
    note = "The rest is HTTP, queues, the handshake, reading and storing state, and the commit."
    return _per_case(ran, lambda case: {name: ms(it) for name, it in phases(case).items()}, note)


def _resource_cells(case: Case) -> dict[str, str]:
    return {
        "link MB": figure(case.link_bytes, 1e6),
        "evaluator B": figure(case.evaluator_bytes),
        "paper B": figure(published.EVALUATOR_BYTES.get((case.name, case.setting))),
        "evaluator CPU ms": ms(case.evaluator_cpu_seconds),
        **{f"{k} MB": figure(it, 1e6) or "unknown" for k, it in case.worker_peak_bytes.items()},
    }


def _floor_cells(case: Case) -> dict[str, str]:
    assert case.floor
    return {
        "tables MB": figure(case.floor.bytes, 1e6),
        "floor ms": ms(case.floor.seconds.median),
        "least-most": span(case.floor.seconds),
        "GB/s": figure(case.floor.bytes / case.floor.seconds.median, 1e9),
        "buffer KiB": figure(case.floor.buffer_bytes, 1024),
    }


def _rates(results: Results) -> Table:
    rows = [
        [name, *(figure(rate, 1e6) for rate in (it.median, it.least, it.most))]
        for name, it in results.rates.items()
    ]
    return Table(["of", "median", "least", "most"], rows)


def _targets(results: Results) -> Table:
    verdicts = {True: "met", False: "NOT MET", None: "not measured"}
    rows = [
        {
            "what": it.what,
            "link": it.link,
            "measured": figure(it.measured),
            "limit": f"{it.bound} {figure(it.limit)} {it.unit}",
            "": verdicts[it.met],
            "from": it.detail,
        }
        for it in results.targets
    ]
    return Table.of(rows, " ".join(caveats(results)))
