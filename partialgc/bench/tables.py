"""Results as tables of text."""

import re
from collections.abc import Iterator

from partialgc.bench import million, paper
from partialgc.bench.plan import SEMI_HONEST
from partialgc.bench.results import Case, Results
from partialgc.bench.text import Table, figure
from partialgc.local.wire import Wire
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE

PHASES = {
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
REST = "the rest"

_NAME = ["program", "S", "link"]
_TIME = [*_NAME, "ANDs", "median ms", "least-most", "first ms"]


def tables(results: Results) -> list[Table]:
    return [table for table in _all(results) if table.rows]


def phases(case: Case) -> dict[str, float]:
    """Seconds by the cloud's clock, and what is left of the evaluator's wait."""
    known = {
        label: case.phases["cloud"].get(name, 0) for name, label in PHASES[case.engine].items()
    }
    return {**known, REST: max(0, case.seconds.median - sum(known.values()))}


def in_order(cases: list[Case]) -> list[Case]:
    """By name, with numbers as numbers, then by setting."""

    def key(case: Case) -> tuple[str, bool, int]:
        name = re.sub(r"\d+", lambda digits: digits[0].zfill(9), case.name)
        return name, case.engine == AUTHENTICATED, case.circuits

    return sorted(cases, key=key)


def _all(results: Results) -> Iterator[Table]:
    yield _setting(results)
    yield from _timed(results)
    yield _per_bit(results)
    latest = in_order(list({(it.name, it.setting, it.link): it for it in results.cases}.values()))
    for engine, names in PHASES.items():
        ran = [case for case in latest if case.engine == engine]
        yield Table(
            f"Phases of the {engine} engine, in ms at the cloud",
            [*_NAME, *names.values(), REST],
            [[*_name(case), *map(_ms, phases(case).values())] for case in ran],
            "The rest is HTTP, queues, the handshake, reading and storing state, and the commit.",
        )
    yield _resources(latest)
    yield _floors(results)
    yield Table(
        "Rates on one core, in millions a second",
        ["of", "median", "least", "most"],
        [
            [name, *(figure(rate / 1e6) for rate in (it.median, it.least, it.most))]
            for name, it in results.rates.items()
        ],
    )
    yield _loads(results)
    yield from million.tables(results)
    yield Table("Left out", [""], [[line] for line in results.left_out])
    yield _targets(results)


def _setting(results: Results) -> Table:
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
    return Table("This run", ["", ""], [list(pair) for pair in facts.items()])


def _timed(results: Results) -> Iterator[Table]:
    def of(*sections: str) -> list[Case]:
        return in_order([case for section in sections for case in results.of(section)])

    yield Table(
        "The paper's programs",
        [*_TIME, "paper ANDs", "paper s: phone / server / tuned"],
        [
            [
                *_time(case),
                figure(paper.ANDS.get(case.name)),
                " / ".join(map(figure, paper.SECONDS.get((case.name, case.setting), ()))),
            ]
            for case in of("programs")
        ],
        f"A computation's first session includes its set-up. {paper.HARDWARE}",
    )
    yield Table(
        "The friend finder",
        [*_TIME, "paper s, about"],
        [
            [*_time(case), figure(paper.MAP_SECONDS.get((case.name, case.setting)))]
            for case in of("friend-finder")
        ],
        "The paper's times come from other hardware, and its move takes three sessions.",
    )
    yield Table(
        "One more bit of LCS: three strategies, all on this engine",
        [*_TIME, "paper ANDs"],
        [[*_time(case), figure(paper.ANDS.get(case.name))] for case in of("lcs")],
        "Recomputing is the strategy of the paper's CMTB-Full. Carrying the state out and in, "
        "under AES and a MAC in the circuit, is that of its CMTB-Inc. Neither is CMTB itself.",
    )
    others = of("authenticated", "reuse", "scaling", "sessions", "semi-honest", "memory")
    yield Table("State, size and age", _TIME, [_time(case) for case in others])
    yield Table("On a slow link", _TIME, [_time(case) for case in of("link", "groups")])


def _loads(results: Results) -> Table:
    kinds = "web", "worker", "database"
    sizes = ["members", "sessions", "seconds", "a second", "median wait s", "link kB"]
    return Table(
        "Additions to one tally at once, on the authenticated engine",
        ["link", "database", *sizes, *(f"{kind} ms" for kind in kinds)],
        [
            [
                it.link,
                it.database,
                *map(figure, (it.members, it.sessions, it.seconds, it.rate, it.waits.median)),
                figure(it.busier_bytes / 1e3),
                *(_ms(it.most_cpu_seconds(kind)) for kind in kinds),
            ]
            for it in results.loads
        ],
        "Bytes and CPU times are for one session, in the busier direction or at the busier site.",
    )


def _per_bit(results: Results) -> Table:
    costs, cases = results.seconds_per_bit, results.of("reuse")
    return Table(
        "Microseconds for each bit of state",
        ["S", "bits", *costs],
        [
            [
                str(cases[0].circuits),
                f"{bits:,}",
                *(figure(1e6 * it[bits]) for it in costs.values()),
            ]
            for bits in costs.get("save", ())
        ],
        f"What the bits add to a session, divided by their number. The link: {results.link}.",
    )


def _resources(cases: list[Case]) -> Table:
    evaluator = ["evaluator B", "paper B", "evaluator CPU ms"]
    return Table(
        "Bytes, CPU time and peak memory",
        [*_NAME, "link MB", *evaluator, "generator MB", "cloud MB"],
        [
            [
                *_name(case),
                figure(case.link_bytes / 1e6),
                figure(case.evaluator_bytes),
                figure(paper.EVALUATOR_BYTES.get((case.name, case.setting))),
                _ms(case.evaluator_cpu_seconds),
                *(figure(it / 1e6) if it else "unknown" for it in case.worker_peak_bytes.values()),
            ]
            for case in cases
        ],
        "A worker's peak is reset for each case, but includes the earlier circuits that it keeps.",
    )


def _floors(results: Results) -> Table:
    return Table(
        "The floor: a bare TLS 1.3 link carrying the tables",
        [*_NAME, "median ms", "tables MB", "floor ms", "least-most", "GB/s", "buffer KiB"],
        [
            [
                *_name(case),
                _ms(case.seconds.median),
                figure(floor.bytes / 1e6),
                _ms(floor.seconds.median),
                f"{_ms(floor.seconds.least)}-{_ms(floor.seconds.most)}",
                figure(floor.bytes / floor.seconds.median / 1e9),
                figure(floor.buffer_bytes / 1024),
            ]
            for case in results.cases
            if (floor := case.floor)
        ],
        f"{results.tls_cipher} on loopback, after each session. The move's tables are AES-128's.",
    )


def _targets(results: Results) -> Table:
    verdicts = {True: "met", False: "NOT MET", None: "not measured"}
    busy = results.load_at_start > int(results.hardware["cores"] or 1)
    notes = {
        "The machine was busy, which slows the baselines too: trust no ratio here.": busy,
        "The limits for speed are set for loopback, but for the sections link and groups.": (
            results.link != str(Wire())
        ),
    }
    return Table(
        "Targets",
        ["what", "link", "measured", "limit", "", "from"],
        [
            [
                it.what,
                it.link,
                figure(it.measured),
                f"{it.bound} {figure(it.limit)} {it.unit}",
                verdicts[it.met],
                it.detail,
            ]
            for it in results.targets
        ],
        " ".join(note for note, applies in notes.items() if applies),
    )


def _name(case: Case) -> list[str]:
    setting = "semi-honest" if case.setting == SEMI_HONEST else str(case.setting)
    return [case.name, setting, case.link]


def _time(case: Case) -> list[str]:
    spread = f"{_ms(case.seconds.least)}-{_ms(case.seconds.most)}"
    ours = [figure(case.ands), _ms(case.seconds.median), spread, _ms(case.first_seconds)]
    return [*_name(case), *ours]


def _ms(seconds: float | None) -> str:
    return "" if seconds is None else figure(round(1000 * seconds, 1))
