"""The authenticated engine's own targets."""

from partialgc.bench import workloads
from partialgc.bench.measure import Bench
from partialgc.bench.plan import SEMI_HONEST
from partialgc.bench.results import Target
from partialgc.bench.targets import beside_gcm, judge_growth, judge_memory, judge_rate, ms
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_WORKER_MEGABYTES = 800


def section(bench: Bench) -> None:
    _large_circuit(bench)
    _move(bench)
    _scaling(bench)
    indexed = workloads.secret_index(bench.plan.indexed_items)
    judge_memory(
        bench, bench.measure(indexed, AUTHENTICATED, bench.plan.heavy_repeat), _WORKER_MEGABYTES
    )


def _large_circuit(bench: Bench) -> None:
    """The rate counts the program's own ANDs, and not the MAC's."""
    workload = workloads.matrix_mult(bench.plan.matrix)
    case, gcm = beside_gcm(bench, workload, AUTHENTICATED, "the authenticated engine")
    what = f"authenticated {case.name}"
    judge_rate(bench, what, case.ands / case.seconds.median, gcm, 1 / 700)
    _at_most(bench, f"{what}: the link", case.link_bytes / 1e6, 130, "MB")


def _move(bench: Bench) -> None:
    """In turns with semi-honest mode, and often, since both are mostly noise."""
    move = workloads.friend_finder(bench.plan.target_cells, "move")
    semi_honest = bench.times(move, SEMI_HONEST)
    case, theirs = bench.in_turns(move, AUTHENTICATED, semi_honest, 4 * bench.plan.repeat + 1)
    what, ours = f"authenticated {case.name}", case.seconds.median
    detail = f"{ms(ours)} against {ms(theirs)}"
    _at_most(bench, f"{what} against semi-honest", ours / theirs, 1.4, "x", detail)
    _at_most(bench, f"{what}: the link", case.link_bytes / 1e6, 2, "MB")


def _scaling(bench: Bench) -> None:
    plan = bench.plan
    chains = [workloads.product_chain(times * plan.authenticated_chain) for times in (1, 10)]
    states = [workloads.saved_words(times * plan.authenticated_bits, "swap") for times in (1, 10)]
    for what, (small, whole) in ("gates", chains), ("state", states):
        large, before = bench.growth(small, whole, AUTHENTICATED)
        judge_growth(bench, what, 10, large, small.name, before)
        judge_memory(bench, large, _WORKER_MEGABYTES)
    per_bit = large.stored_bytes["labels"] / (10 * plan.authenticated_bits)
    _at_most(bench, "authenticated state, for a bit", per_bit, 1, "bytes", f"in {large.name}")
    _at_most(
        bench, "authenticated keys, for a computation", large.stored_bytes["keys"] / 1e3, 64, "kB"
    )


def _at_most(
    bench: Bench, what: str, measured: float, limit: float, unit: str, detail: str = ""
) -> None:
    bench.judge(Target(what, measured, "at most", limit, unit, detail))
