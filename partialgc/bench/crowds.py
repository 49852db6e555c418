"""Many members add to one tally at once, on the authenticated engine."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice, pairwise
from random import Random
from statistics import fmean

from partialgc.bench import machine, postgres, tally, workloads
from partialgc.bench.link import FAR
from partialgc.bench.measure import WARM_UPS, Bench
from partialgc.bench.results import Load, Spread, Target, WrongAnswer
from partialgc.bench.targets import leave_out
from partialgc.client import Computation
from partialgc_protocol.errors import Error
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_ROLES = ("generator", "cloud")
_FILES_FOR_A_CALLER = 4


@dataclass
class Addition:
    amount: int
    total: int | None = None
    """What its caller was told, if anything."""
    seconds: float = 0
    """From the start of the whole load until then."""
    error: str = "it has no answer"


Manner = Callable[[Computation, list[Addition], float], None]
"""How a member makes its additions, given the time at which the load started."""


def groups(bench: Bench) -> None:
    plan = bench.plan
    target = Target("additions at once against one at a time", None, "at least", 20, "x")
    if not plan.additions:
        leave_out(bench, target)
        return
    with bench.elsewhere(FAR) as far:
        alone = far.measure(
            workloads.tally(), AUTHENTICATED, 2 * plan.repeat + 1, warm_ups=WARM_UPS
        )
        owner, members = _gather(far, plan.adders)
        load = _load(far, owner, members, plan.additions // plan.adders, _by_tickets, {})
    if load.failures:
        raise Error(f"{len(load.failures)} additions failed; the first: {load.failures[0]}")
    what = f"{load.sessions:,} additions from {load.members} members against one at a time"
    detail = f"{load.rate:,.1f} a second against {1 / alone.seconds.median:,.2f}; the sum is exact"
    far.judge(Target(what, load.rate * alone.seconds.median, "at least", target.limit, "x", detail))


def crowd(bench: Bench) -> None:
    callers = bench.plan.callers
    if lack := _lack(callers):
        leave_out(bench, Target("a crowd of callers", None, "at most", 0, "failed"), lack)
        return
    with ExitStack() as stack:
        bench.tell("starting PostgreSQL for each site")
        clusters = {role: stack.enter_context(postgres.cluster(bench.folder)) for role in _ROLES}
        settings = {
            f"{role}_environment": {"DATABASE_URL": it.url} for role, it in clusters.items()
        }
        there = stack.enter_context(bench.elsewhere(bench.sites.wire, **settings))

        def sizes() -> list[int]:
            return [cluster.compact_bytes() for cluster in clusters.values()]

        list(islice(there.times(workloads.tally(), AUTHENTICATED), WARM_UPS))
        empty = sizes()
        owner, members = _gather(there, callers)
        gathered = sizes()
        load = _load(there, owner, members, 1, _by_calls, clusters)
        load.member_bytes = _growth(empty, gathered) / callers
        load.session_bytes = _growth(gathered, sizes()) / callers
    detail = f"each counted exactly once, and the last was answered after {load.seconds:,.1f} s"
    if load.failures:
        detail = f"the first: {load.failures[0]}"
    what = f"{callers:,} callers at once, on PostgreSQL"
    there.judge(Target(what, len(load.failures), "at most", 0, "failed", detail))


def _lack(callers: int) -> str | None:
    if not callers:
        return "needs the full run"
    if not machine.allow_open_files(files := _FILES_FOR_A_CALLER * callers + 256):
        return f"needs {files:,} open files: see `ulimit -n`"
    return postgres.lack()


def _growth(before: list[int], after: list[int]) -> int:
    return max(b - a for a, b in zip(before, after, strict=True))


def _gather(bench: Bench, count: int) -> tuple[Computation, list[Computation]]:
    """A new tally, as its owner and as each member sees it. Each has a client of its own."""
    bench.tell(f"inviting {count:,} members")
    owner = bench.sites.client("bench").create(tally.application, engine=AUTHENTICATED)
    owner.run("add", amount=0)  # The first session has the set-up.

    def join(number: int) -> Computation:
        name = f"member-{number}"
        client = bench.sites.client(name)
        owner.invite(name, number)
        return client.open(owner.id)

    pool = ThreadPoolExecutor(4)
    try:
        return owner, list(pool.map(join, range(2, 2 + count)))
    finally:
        pool.shutdown(cancel_futures=True)


def _by_tickets(member: Computation, additions: list[Addition], start: float) -> None:
    """All are submitted before any is collected, so that many wait at the sites."""
    tickets = [member.submit("add", amount=it.amount) for it in additions]
    for addition, ticket in zip(additions, tickets, strict=True):
        addition.total, addition.seconds = ticket.result()["total"], time.perf_counter() - start


def _by_calls(member: Computation, additions: list[Addition], start: float) -> None:
    for addition in additions:
        addition.total = member.run("add", amount=addition.amount)["total"]
        addition.seconds = time.perf_counter() - start


def _load(
    bench: Bench,
    owner: Computation,
    members: list[Computation],
    each: int,
    manner: Manner,
    clusters: Mapping[str, postgres.Cluster],
) -> Load:
    random = Random(0)
    shares = [[Addition(random.randrange(1, 1 << 16)) for _ in range(each)] for _ in members]
    bench.tell(f"{each * len(members):,} additions from {len(members):,} members")
    before, version = _cpu_seconds(bench, clusters), owner.version
    seconds = _all_at_once(manner, members, shares)
    after = _cpu_seconds(bench, clusters)

    additions = [addition for share in shares for addition in share]
    counted = owner.version - version
    check_tally(additions, counted, owner.run("add", amount=0)["total"])
    answered = [it for it in additions if it.total is not None]
    if not answered:
        raise Error(f"no addition succeeded; the first: {additions[0].error}")
    bench.results.answers_checked += len(answered)
    records = [it for it in owner.sessions(status="succeeded") if it.evaluator != owner.owner]
    load = Load(
        section=bench.results.sections[-1],
        link=str(bench.sites.wire),
        database="PostgreSQL" if clusters else "SQLite",
        members=len(members),
        sessions=len(answered),
        failures=[it.error for it in additions if it.total is None],
        seconds=seconds,
        waits=Spread.of([it.seconds for it in answered]),
        busier_bytes=max(
            fmean(it.bytes_sent for it in records), fmean(it.bytes_received for it in records)
        ),
        cpu_seconds={
            role: {kind: (spent - before[role][kind]) / len(answered) for kind, spent in it.items()}
            for role, it in after.items()
        },
    )
    bench.results.loads.append(load)
    return load


def _all_at_once(manner: Manner, members: list[Computation], shares: list[list[Addition]]) -> float:
    """A thread for each member. They are daemons, so that Ctrl-C need not wait for them."""
    go, start = threading.Event(), 0.0

    def act(member: Computation, share: list[Addition]) -> None:
        go.wait()
        try:
            manner(member, share, start)
        except Error as error:
            for addition in share:
                addition.error = str(error)

    pairs = zip(members, shares, strict=True)
    threads = [threading.Thread(target=act, args=pair, daemon=True) for pair in pairs]
    for thread in threads:
        thread.start()
    start = time.perf_counter()
    go.set()
    for thread in threads:
        thread.join()
    return time.perf_counter() - start


def check_tally(additions: Sequence[Addition], counted: int, total: int) -> None:
    """The answers must be those of some order, in which no addition came twice.

    One with no answer may have counted or not. If all have one, this leaves no slack.
    """
    steps = sorted((it.total - it.amount, it.total) for it in additions if it.total is not None)
    edges = [0, *(edge for step in steps for edge in step), total]
    in_order = all(earlier <= later for earlier, later in pairwise(edges))
    at_most_once = total <= sum(it.amount for it in additions) and counted <= len(additions)
    if not (in_order and at_most_once and counted >= len(steps)):
        raise WrongAnswer("tally: the totals are not those of each addition counting once")


def _cpu_seconds(
    bench: Bench, clusters: Mapping[str, postgres.Cluster]
) -> dict[str, dict[str, float]]:
    """By site and kind of process. Empty without /proc."""
    spent = {}
    for site in bench.sites.generator, bench.sites.cloud:
        leaders = {kind: pids[0] for kind, pids in site.pids().items() if kind != "supervisor"}
        if clusters:
            leaders["database"] = clusters[site.role].pid
        spent[site.role] = machine.cpu_seconds(leaders)
    return spent
