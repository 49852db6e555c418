"""The parts of a run. Each measures its cases, and judges the targets that rest on them."""

from collections.abc import Callable
from itertools import count
from statistics import median, quantiles

from partialgc.bench import against, authenticated, crowds, lcs, link, rates, rows, workloads
from partialgc.bench.measure import Bench
from partialgc.bench.plan import SEMI_HONEST, Setting
from partialgc.bench.results import Spread, Target
from partialgc.bench.targets import (
    beside_gcm,
    judge_floor,
    judge_growth,
    judge_memory,
    judge_rate,
    leave_out,
    ms,
)
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

_NEIGHBOURS = 8
"""One session's time is mostly noise, so it is judged together with this many on each side."""


def memory(bench: Bench) -> None:
    plan = bench.plan
    case = bench.case(workloads.matrix_mult(plan.matrix), plan.paper_circuits, plan.heavy_repeat)
    judge_memory(bench, case, 400)


def floors(bench: Bench) -> None:
    plan, aes = bench.plan, workloads.aes_128(bench.aes_file)
    for large in workloads.matrix_mult(plan.matrix), workloads.edit_distance(plan.edit_length):
        judge_floor(bench, bench.against_floor(large), 1.8)
    judge_floor(bench, bench.against_floor(aes), 8)
    move = workloads.friend_finder(plan.target_cells, "move")
    judge_floor(bench, bench.against_floor(move, tables_of=aes), 8, "AES-128's floor")
    for build, size in (
        (workloads.millionaires, plan.millionaire_bits),
        (workloads.keyed_db, plan.rows[-1]),
    ):
        small, whole = bench.against_floor(build(size // 4)), bench.against_floor(build(size))
        judge_floor(bench, whole, 8)
        judge_growth(bench, "input", 4, whole, small.name, small.seconds.median)


def kernel(bench: Bench) -> None:
    bench.tell("the kernel, and AES-GCM")
    bundle = workloads.aes_128(bench.aes_file).application().compile()
    rounds = [
        (rates.gcm_blocks_per_second(), *rates.kernel_ands_per_second(bundle, bench.plan.circuits))
        for _ in range(2 * bench.plan.repeat + 1)
    ]
    gcm, *sides = (Spread.of(list(column)) for column in zip(*rounds, strict=True))
    bench.results.rates["AES-128-GCM blocks, beside the kernel"] = gcm
    for side, rate in zip(("garbling", "checking"), sides, strict=True):
        bench.results.rates[f"circuit-ANDs, {side}"] = rate
        judge_rate(bench, f"the kernel on aes_128, {side}", rate.median, gcm, 1 / 5)


def programs(bench: Bench) -> None:
    plan = bench.plan
    settings: list[Setting] = [*plan.all_circuits, AUTHENTICATED]
    large = workloads.matrix_mult(plan.matrix), workloads.edit_distance(plan.edit_length)
    for workload in (
        *map(workloads.keyed_db, plan.rows),
        *large,
        workloads.millionaires(plan.millionaire_bits),
        lcs.saved(plan.lcs_lengths[0]),
        workloads.friend_finder(plan.target_cells, "move"),
        workloads.aes_128(bench.aes_file),
    ):
        for setting in settings:
            is_heavy = workload in large and setting == plan.paper_circuits
            bench.case(workload, setting, plan.heavy_repeat if is_heavy else None)


def friend_finder(bench: Bench) -> None:
    for cells in bench.plan.cells:
        for program in ("map_start", "map_set", "map_get", "move"):
            bench.case(workloads.friend_finder(cells, program), bench.plan.paper_circuits)
        bench.case(workloads.friend_finder(cells, "move"), bench.plan.circuits)


def reuse(bench: Bench) -> None:
    """A bit's cost is what it adds to a session whose state is a single word."""
    circuits, word = bench.plan.paper_circuits, workloads.WORD
    for program in ("save", "load"):
        base = bench.case(workloads.saved_words(word, program), circuits).seconds.median
        costs = bench.results.seconds_per_bit[program] = {}
        for bits in bench.plan.state_bits:
            case = bench.case(workloads.saved_words(bits, program), circuits)
            costs[bits] = (case.seconds.median - base) / (bits - word)
    for program in ("lookup", "lookup_saved"):
        bench.case(workloads.keyed_db(bench.plan.rows[0], program), circuits)


def scaling(bench: Bench) -> None:
    plan = bench.plan
    chains = [workloads.product_chain(times * plan.chain) for times in (1, 10)]
    states = [workloads.saved_words(times * plan.scaled_bits, "swap") for times in (1, 10)]
    for what, (small, large) in ("gates", chains), ("state", states):
        case, before = bench.growth(small, large, plan.circuits)
        judge_growth(bench, what, 10, case, small.name, before)


def sessions(bench: Bench) -> None:
    last = bench.plan.sessions
    if not last:
        leave_out(bench, Target("the 1,000th session against the 10th", None, "at most", 1, "x"))
        return
    move = workloads.friend_finder(bench.plan.cells[0], "move")
    # The host's speed drifts, so a young computation's sessions take turns with the old one's.
    young = bench.times(move, bench.plan.circuits)
    next(young)
    numbers, early = count(2), []

    def beside() -> None:
        if next(numbers) >= last - _NEIGHBOURS:
            early.append(next(young))

    case = bench.measure(move, bench.plan.circuits, last - 1 + _NEIGHBOURS, beside)
    young.close()
    bench.judge(ageing(early, case.seconds.samples[-len(early) :], last))


def ageing(early: list[float], late: list[float], last: int) -> Target:
    """Equal times would miss a bare comparison every other run, so the limit is a quartile."""
    detail = (
        f"medians of {len(late)}: {ms(median(late))} against {ms(median(early))}; "
        "the limit is the early ones' upper quartile"
    )
    ratio, limit = median(late) / median(early), quantiles(early)[2] / median(early)
    return Target(f"session {last:,} against session 10", ratio, "at most", limit, "x", detail)


def strategies(bench: Bench) -> None:
    plan = bench.plan
    for length in plan.lcs_lengths:
        bench.case(lcs.saved(length), plan.circuits)
        bench.case(lcs.carried(length), plan.circuits, plan.heavy_repeat)
        if length <= plan.most_recomputed:
            bench.case(lcs.recomputed(length), plan.circuits, plan.heavy_repeat)
        else:
            bench.results.left_out.append(
                f"Recomputing lcs({length}), which would take minutes to compile and run. "
                "The paper leaves it out too."
            )


def semi_honest(bench: Bench) -> None:
    if not bench.plan.semi_honest_matrix:
        leave_out(bench, Target("semi-honest matrix_mult(16)", None, "at least", 0.01, "x GCM"))
        return
    workload = workloads.matrix_mult(bench.plan.semi_honest_matrix)
    case, gcm = beside_gcm(bench, workload, SEMI_HONEST, "semi-honest mode")
    judge_rate(bench, f"semi-honest {case.name}", case.ands / case.seconds.median, gcm, 1 / 100)


SECTIONS: dict[str, Callable[[Bench], None]] = {
    # Workers keep the circuits that they have run, so memory goes first and the largest go last.
    "memory": memory,
    "against": against.section,
    "link": link.section,
    "groups": crowds.groups,
    "crowd": crowds.crowd,
    "authenticated": authenticated.section,
    "floors": floors,
    "kernel": kernel,
    "programs": programs,
    "friend-finder": friend_finder,
    "reuse": reuse,
    "scaling": scaling,
    "sessions": sessions,
    "rows": rows.section,
    "lcs": strategies,
    "semi-honest": semi_honest,
}
