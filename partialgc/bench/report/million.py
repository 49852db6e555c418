"""What a site would need for a million members, worked out from a run's figures."""

from collections.abc import Iterator

from partialgc.bench.plan import FAR, NARROW, setting_name
from partialgc.bench.report.text import Table, figure
from partialgc.bench.results import Load, Results

MEMBERS = 1_000_000
PROCESSES = {"web": "web", "worker": "workers", "database": "PostgreSQL", "redis": "Redis"}
_PERIODS = {"in a day": 86_400, "in an hour": 3_600}


def needs(results: Results) -> Table:
    """The table is empty without the section "crowd". The sections "link" and "groups" add rows."""
    crowd = next((it for it in results.loads if it.section == "crowd"), None)
    if crowd is None or crowd.failures:
        return Table([], [])
    rows = [
        [name, *(figure(cost * MEMBERS, seconds) for seconds in _PERIODS.values())]
        for name, cost in _costs(results, crowd)
    ]
    members = figure(crowd.member_bytes * MEMBERS, 1e9)
    sessions = figure(crowd.session_bytes * MEMBERS, 1e9)
    note = f"PostgreSQL grows by {members} GB for the members and {sessions} GB for their sessions."
    return Table(["a site needs", *_PERIODS], rows, note)


def _costs(results: Results, crowd: Load) -> Iterator[tuple[str, float]]:
    """Yield each resource, and how much of it one session a second takes."""
    yield "sessions a second", 1
    for case in results.of("link"):
        if case.link == str(FAR):
            yield f"computations, {setting_name(case.setting)} alone ({FAR})", case.seconds.median
    for load in results.loads:
        yield f"computations, in groups ({load.link})", 1 / load.rate
    for kind, name in PROCESSES.items():
        if seconds := crowd.most_cpu_seconds(kind):
            yield f"cores for {name}", seconds
    yield "Mbit/s, in groups", 8 * crowd.busier_bytes / 1e6
    for case in results.of("link"):
        if case.link in (str(FAR), str(NARROW)):
            name = f"Mbit/s, {case.name}, {setting_name(case.setting)}"
            yield name, 8 * case.busier_bytes / 1e6
