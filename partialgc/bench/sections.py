"""The parts of a run. Each measures its cases, and judges the targets that rest on them."""

from collections.abc import Callable
from itertools import count
from statistics import median, quantiles

from partialgc.bench import lcs, rates, workloads
from partialgc.bench.measure import Bench
from partialgc.bench.plan import SEMI_HONEST
from partialgc.bench.results import Case, Results, Spread, Target

_ALLOWANCE = 1.2
"""Growth counts as linear if ten times the work takes at most twelve times as long."""
_NEIGHBOURS = 8
"""One session's time is mostly noise, so it is judged together with this many on each side."""


def memory(bench: Bench) -> None:
    plan = bench.plan
    case = bench.case(workloads.matrix_mult(plan.matrix), plan.paper_circuits, plan.heavy_repeat)
    for role, peak in case.worker_peak_bytes.items():
        what = f"{case.name} at S={case.circuits}: the {role}'s worker"
        megabytes, detail = (peak / 1e6, "") if peak else (None, "unknown: no usable /proc")
        bench.results.targets.append(Target(what, megabytes, "at most", 400, "MB", detail))


def floors(bench: Bench) -> None:
    plan, aes = bench.plan, workloads.aes_128(bench.aes_file)
    for large in workloads.matrix_mult(plan.matrix), workloads.edit_distance(plan.edit_length):
        _judge_floor(bench, bench.against_floor(large), 1.8)
    _judge_floor(bench, bench.against_floor(aes), 8)
    move = workloads.friend_finder(plan.target_cells, "move")
    _judge_floor(bench, bench.against_floor(move, tables_of=aes), 8, "AES-128's floor")
    for build, size in (
        (workloads.millionaires, plan.millionaire_bits),
        (workloads.keyed_db, plan.rows[-1]),
    ):
        small, whole = bench.against_floor(build(size // 4)), bench.against_floor(build(size))
        _judge_floor(bench, whole, 8)
        _judge_growth(bench, "input", 4, small, whole)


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
        _judge_rate(bench, f"the kernel on aes_128, {side}", rate.median, gcm, 1 / 5)


def programs(bench: Bench) -> None:
    plan = bench.plan
    for workload in (
        *map(workloads.keyed_db, plan.rows),
        workloads.matrix_mult(plan.matrix),
        workloads.edit_distance(plan.edit_length),
        workloads.millionaires(plan.millionaire_bits),
        lcs.saved(plan.lcs_lengths[0]),
        workloads.friend_finder(plan.target_cells, "move"),
        workloads.aes_128(bench.aes_file),
    ):
        for circuits in plan.all_circuits:
            bench.case(workload, circuits)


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
    for what, pair in ("gates", chains), ("state", states):
        small, large = (bench.measure(workload, plan.circuits) for workload in pair)
        _judge_growth(bench, what, 10, small, large)


def sessions(bench: Bench) -> None:
    last = bench.plan.sessions
    if not last:
        _leave_out(bench, Target("the 1,000th session against the 10th", None, "at most", 1, "x"))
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
    bench.results.targets.append(ageing(early, case.seconds.samples[-len(early) :], last))


def ageing(early: list[float], late: list[float], last: int) -> Target:
    """Equal times would miss a bare comparison every other run, so the limit is a quartile."""
    detail = (
        f"medians of {len(late)}: {_ms(median(late))} against {_ms(median(early))}; "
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
        _leave_out(bench, Target("semi-honest matrix_mult(16)", None, "at least", 0.01, "x GCM"))
        return
    workload, samples = workloads.matrix_mult(bench.plan.semi_honest_matrix), []
    case = bench.measure(
        workload, SEMI_HONEST, beside=lambda: samples.append(rates.gcm_blocks_per_second())
    )
    gcm = bench.results.rates["AES-128-GCM blocks, beside semi-honest mode"] = Spread.of(samples)
    _judge_rate(bench, f"semi-honest {case.name}", case.ands / case.seconds.median, gcm, 1 / 100)


SECTIONS: dict[str, Callable[[Bench], None]] = {
    # Workers keep the circuits that they have run, so memory goes first and the largest go last.
    "memory": memory,
    "floors": floors,
    "kernel": kernel,
    "programs": programs,
    "friend-finder": friend_finder,
    "reuse": reuse,
    "scaling": scaling,
    "sessions": sessions,
    "lcs": strategies,
    "semi-honest": semi_honest,
}


def judge_traffic(results: Results) -> None:
    """By the session, of all that ran, that came nearest to its own limit."""

    def limit(case: Case) -> int:
        return 4000 + 3 * case.evaluator_value_bytes

    if results.cases:
        case = max(results.cases, key=lambda it: it.evaluator_most_bytes / limit(it))
        what, most = "the evaluator's traffic", case.evaluator_most_bytes
        detail = f"the worst session of all, in {case.name} at S={case.circuits}"
        results.targets.append(Target(what, most, "at most", limit(case), "bytes", detail))


def _judge_floor(bench: Bench, case: Case, limit: float, floor: str = "its floor") -> None:
    assert case.floor
    ours, bare = case.seconds.median, case.floor.seconds.median
    what, detail = f"{case.name} against {floor}", f"{_ms(ours)} against {_ms(bare)}"
    bench.results.targets.append(Target(what, ours / bare, "at most", limit, "x floor", detail))


def _judge_growth(bench: Bench, what: str, times: int, small: Case, large: Case) -> None:
    before, after = small.seconds.median, large.seconds.median
    what = f"{times} times the {what}: {large.name}"
    detail = f"{_ms(after)} against {_ms(before)} for {small.name}"
    limit = _ALLOWANCE * times
    bench.results.targets.append(Target(what, after / before, "at most", limit, "x", detail))


def _judge_rate(bench: Bench, what: str, ands: float, gcm: Spread, limit: float) -> None:
    detail = f"{ands / 1e6:,.1f} M ANDs against {gcm.median / 1e6:,.0f} M blocks a second"
    ratio = ands / gcm.median
    bench.results.targets.append(Target(what, ratio, "at least", limit, "x GCM", detail))


def _leave_out(bench: Bench, target: Target) -> None:
    target.detail = "needs the full run"
    bench.results.targets.append(target)
    bench.results.left_out.append(f"{target.what.capitalize()}.")


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:,.1f} ms"
