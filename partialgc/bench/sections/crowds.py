"""Many members add to one running total at once, on the authenticated engine."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from statistics import fmean

from partialgc.bench.harness import machine, postgres
from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import WARM_UPS, Trial, measure
from partialgc.bench.harness.targets import leave_out
from partialgc.bench.plan import FAR
from partialgc.bench.results import Load, Spread, Target, WrongAnswer
from partialgc.bench.workloads import portable, synthetic
from partialgc.client import Computation
from partialgc_protocol.errors import Error
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_ROLES = ("generator", "cloud")
_FILES_PER_MEMBER = 4


@dataclass
class Addition:
    amount: int
    total: int | None = None
    """The total that the member got back, or None if the addition failed."""
    seconds: float = 0
    """The time from the start of the whole load until that answer."""
    error: str = "it has no answer"


Adder = Callable[[Computation, list[Addition], float], None]
"""Makes one member's additions. Its last argument is the time at which the load started."""


def groups(bench: Bench) -> None:
    plan = bench.plan
    target = Target("additions at once against one at a time", None, "at least", 20, "x")
    if not plan.additions:
        leave_out(bench, target)
        return
    with bench.on_new_sites(FAR) as far:
        alone = measure(far, synthetic.running_total(), AUTHENTICATED, plan.noisy_repeat, WARM_UPS)
        owner, members = _invite(far, plan.group_members)
        load = _run_load(far, owner, members, plan.additions // len(members), _submit_all, {})
    if load.failures:
        raise Error(f"{len(load.failures)} additions failed; the first: {load.failures[0]}")
    what = f"{load.sessions:,} additions from {load.members} members against one at a time"
    detail = f"{load.rate:,.1f} a second against {1 / alone.seconds.median:,.2f}; the sum is exact"
    far.judge(Target(what, load.rate * alone.seconds.median, "at least", target.limit, "x", detail))


def crowd(bench: Bench) -> None:
    callers = bench.plan.crowd_members
    if reason := _why_no_crowd(callers):
        leave_out(bench, Target("a crowd of callers", None, "at most", 0, "failed"), reason)
        return
    with ExitStack() as stack:
        bench.announce("starting PostgreSQL for each site")
        clusters = {it: stack.enter_context(postgres.cluster(bench.folder)) for it in _ROLES}
        settings = {f"{k}_environment": {"DATABASE_URL": it.url} for k, it in clusters.items()}
        there = stack.enter_context(bench.on_new_sites(bench.sites.wire, **settings))

        def sizes() -> list[int]:
            return [cluster.compact_bytes() for cluster in clusters.values()]

        Trial(there, synthetic.running_total(), AUTHENTICATED, WARM_UPS)  # This warms the workers.
        empty = sizes()
        owner, members = _invite(there, callers)
        invited = sizes()
        load = _run_load(there, owner, members, 1, _run_each, clusters)
        load.member_bytes = _growth(empty, invited) / callers
        load.session_bytes = _growth(invited, sizes()) / callers
    detail = f"each counted exactly once, and the last was answered after {load.seconds:,.1f} s"
    if load.failures:
        detail = f"the first: {load.failures[0]}"
    what = f"{callers:,} callers at once, on PostgreSQL"
    there.judge(Target(what, len(load.failures), "at most", 0, "failed", detail))


def _why_no_crowd(callers: int) -> str | None:
    if not callers:
        return "needs the full run"
    if not machine.allow_open_files(files := _FILES_PER_MEMBER * callers + 256):
        return f"needs {files:,} open files: see `ulimit -n`"
    return postgres.why_unavailable()


def _growth(before: list[int], after: list[int]) -> int:
    return max(b - a for a, b in zip(before, after, strict=True))


def _invite(bench: Bench, count: int) -> tuple[Computation, list[Computation]]:
    """Create a running total, and open it as its owner and as each member, in separate clients."""
    bench.announce(f"inviting {count:,} members")
    owner = bench.client.create(portable.application, engine=AUTHENTICATED)
    owner.run("add", amount=0)  # The first session has the set-up.

    def join(number: int) -> Computation:
        name = f"member-{number}"
        client = bench.sites.client(name)
        owner.invite(name, number)
        return client.open(owner.id)

    with ThreadPoolExecutor(4) as pool:
        return owner, list(pool.map(join, range(2, 2 + count)))


def _submit_all(member: Computation, additions: list[Addition], start: float) -> None:
    """Submit every addition before collecting any, so that many wait at the sites."""
    tickets = [member.submit("add", amount=it.amount) for it in additions]
    for addition, ticket in zip(additions, tickets, strict=True):
        addition.total, addition.seconds = ticket.result()["total"], time.perf_counter() - start


def _run_each(member: Computation, additions: list[Addition], start: float) -> None:
    for addition in additions:
        addition.total = member.run("add", amount=addition.amount)["total"]
        addition.seconds = time.perf_counter() - start


def _run_load(
    bench: Bench,
    owner: Computation,
    members: list[Computation],
    each: int,
    add: Adder,
    clusters: Mapping[str, postgres.Cluster],
) -> Load:
    random = Random(0)
    shares = [[Addition(random.randrange(1, 1 << 16)) for _ in range(each)] for _ in members]
    bench.announce(f"{each * len(members):,} additions from {len(members):,} members")
    before, version = _cpu_seconds(bench, clusters), owner.version
    seconds = _all_at_once(add, members, shares)
    after = _cpu_seconds(bench, clusters)

    additions = [addition for share in shares for addition in share]
    counted = owner.version - version
    check_totals(additions, counted, owner.run("add", amount=0)["total"])
    answered = [it for it in additions if it.total is not None]
    if not answered:
        raise Error(f"no addition succeeded; the first: {additions[0].error}")
    bench.results.answers_checked += len(answered)
    records = [it for it in owner.sessions(status="succeeded") if it.evaluator != owner.owner]
    load = Load(
        section=bench.section,
        link=bench.link,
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


def _all_at_once(add: Adder, members: list[Computation], shares: list[list[Addition]]) -> float:
    """Return the seconds that all took. The threads are daemons, so Ctrl-C need not wait."""
    go, start = threading.Event(), 0.0

    def act(member: Computation, share: list[Addition]) -> None:
        go.wait()
        try:
            add(member, share, start)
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


def check_totals(additions: Sequence[Addition], counted: int, total: int) -> None:
    """The totals must fit some order of the additions in which none counted twice.

    An addition with no answer may have counted or not. If all have answers, the check is exact.
    """
    steps = sorted((it.total - it.amount, it.total) for it in additions if it.total is not None)
    edges = [0, *(edge for step in steps for edge in step), total]
    in_order = all(earlier <= later for earlier, later in pairwise(edges))
    at_most_once = total <= sum(it.amount for it in additions) and counted <= len(additions)
    if not (in_order and at_most_once and counted >= len(steps)):
        raise WrongAnswer("running_total: the totals are not those of each addition counting once")


def _cpu_seconds(
    bench: Bench, clusters: Mapping[str, postgres.Cluster]
) -> dict[str, dict[str, float]]:
    """The CPU time so far, by site and then by kind of process."""
    spent = {}
    for site in bench.sites.generator, bench.sites.cloud:
        leaders = {kind: pids[0] for kind, pids in site.pids().items() if kind != "supervisor"}
        if clusters:
            leaders["database"] = clusters[site.role].pid
        spent[site.role] = machine.cpu_seconds(leaders)
    return spent
