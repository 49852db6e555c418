"""What a million members would need, worked out from a run's figures."""

import math
from collections.abc import Iterator

from partialgc.bench.link import FAR, NARROW
from partialgc.bench.plan import described
from partialgc.bench.results import Case, Load, Results
from partialgc.bench.text import Table, figure

MEMBERS = 1_000_000
_PERIODS = {"in a day": 86_400, "in an hour": 3_600}
_LINK_BITS = 1e9
_KINDS = {"web": "web processes", "worker": "workers", "database": "PostgreSQL", "redis": "Redis"}


def tables(results: Results) -> Iterator[Table]:
    """They rest on the crowd, and say more if the link and groups were measured too."""
    loads = {load.section: load for load in results.loads}
    if (crowd := loads.get("crowd")) is None or crowd.failures:
        return
    alone = [case for case in results.of("link") if case.link in (str(FAR), str(NARROW))]
    yield Table(
        "A million members, with one session each: what a site needs",
        ["", "one session", *_PERIODS],
        [*_together(crowd, loads.get("groups")), *_stored(crowd), *_alone(alone)],
        f"Sessions in groups are the crowd's additions ({crowd.link}, PostgreSQL). "
        "Each figure is the larger of the two sites', with nothing to spare.",
    )
    yield Table(
        "A million members: what gives way first",
        ["one", "sessions a second", "hours for a million"],
        [
            [name, figure(rate), figure(MEMBERS / rate / 3600)]
            for name, rate in sorted(_ceilings(crowd, loads.get("groups"), alone), key=_rate)
        ],
        "A process is held to one core, and is taken to have that core to itself.",
    )


def _over_time(name: str, one: str, each: float, whole: bool = False) -> list[str]:
    """A row for something of which a session takes `each`, times a second."""
    needs = [each * MEMBERS / seconds for seconds in _PERIODS.values()]
    return [name, one, *(figure(math.ceil(it) if whole else it) for it in needs)]


def _together(crowd: Load, groups: Load | None) -> Iterator[list[str]]:
    yield _over_time("sessions a second", "", 1)
    if groups:
        name, share = f"computations and worker slots, in groups ({groups.link})", 1 / groups.rate
        yield _over_time(name, _ms(share), share, whole=True)
    for kind, name in _KINDS.items():
        if seconds := crowd.most_cpu_seconds(kind):
            yield _over_time(f"cores for {name}, in groups", _ms(seconds), seconds)
    yield _bandwidth("in groups", crowd.busier_bytes)


def _stored(crowd: Load) -> Iterator[list[str]]:
    for name, size in ("members", crowd.member_bytes), ("sessions' records", crowd.session_bytes):
        gigabytes = figure(size * MEMBERS / 1e9)
        yield [f"GB in PostgreSQL for the {name}", f"{size:,.0f} B", *[gigabytes] * len(_PERIODS)]


def _alone(cases: list[Case]) -> Iterator[list[str]]:
    for case in cases:
        name, seconds = f"{case.name} alone at {described(case.setting)}", case.seconds.median
        if case.link == str(FAR):
            yield _over_time(
                f"worker slots, {name} ({case.link})", _ms(seconds), seconds, whole=True
            )
        yield _bandwidth(name, case.busier_bytes)


def _bandwidth(name: str, size: float) -> list[str]:
    return _over_time(f"Mbit/s, {name}", f"{figure(size / 1e3)} kB", 8 * size / 1e6)


def _ceilings(crowd: Load, groups: Load | None, alone: list[Case]) -> Iterator[tuple[str, float]]:
    for case in alone:
        if case.link == str(FAR):
            name = f"computation, one at a time at {described(case.setting)} ({case.link})"
            yield name, 1 / case.seconds.median
    for load in filter(None, (groups, crowd)):
        yield f"computation, in groups, as measured ({load.link}, {load.database})", load.rate
    units = {"web": "web process", "worker": "worker slot", "database": "core of PostgreSQL"}
    for kind, name in units.items():
        if seconds := crowd.most_cpu_seconds(kind):
            yield f"{name}, by its CPU time in groups", 1 / seconds
    if crowd.busier_bytes:
        yield "link of 1 Gbit/s, in groups", _LINK_BITS / 8 / crowd.busier_bytes


def _rate(ceiling: tuple[str, float]) -> float:
    return ceiling[1]


def _ms(seconds: float) -> str:
    return f"{figure(1000 * seconds)} ms"
