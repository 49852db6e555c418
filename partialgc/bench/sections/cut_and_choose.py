"""The targets of the cut-and-choose engine."""

from statistics import median, quantiles

from partialgc.bench.harness import rates, targets
from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import Trial, measure
from partialgc.bench.plan import SEMI_HONEST
from partialgc.bench.results import Case, FloorTime, Spread, Target
from partialgc.bench.workloads import Workload, aes, paper

_TABLE_BYTES = 32
"""The garbled table of one AND in one circuit has this size."""
_NEIGHBOURS = 8
"""One session's time is mostly noise, so it is judged together with this many on each side."""


def memory(bench: Bench) -> None:
    plan = bench.plan
    case = measure(bench, paper.matrix_mult(plan.matrix), plan.paper_circuits, plan.heavy_repeat)
    targets.judge_memory(bench, case, 400)


def floors(bench: Bench) -> None:
    plan, cipher = bench.plan, aes.aes_128(bench.aes_file)
    for large in paper.matrix_mult(plan.matrix), paper.edit_distance(plan.edit_length):
        _against_floor(bench, large, 1.8)
    _against_floor(bench, cipher, 8)
    _against_floor(bench, paper.friend_finder(plan.target_cells, "move"), 8, tables_of=cipher)
    for build, size in (paper.millionaires, plan.millionaire_bits), (paper.keyed_db, plan.rows[-1]):
        small = _against_floor(bench, build(size // 4), None)
        targets.judge_growth(bench, "input", 4, small, _against_floor(bench, build(size), 8))


def _against_floor(
    bench: Bench, workload: Workload, limit: float | None, tables_of: Workload | None = None
) -> Case:
    """After each session, time a bare link that carries its garbled tables, or another's."""
    source, circuits = tables_of or workload, bench.plan.circuits
    trial = Trial(bench, workload, circuits)
    count = _TABLE_BYTES * circuits * source.application().cost(source.program).and_gates
    buffer, times = bench.floor.best_buffer(), []
    case = trial.run(after_each=lambda: times.append(bench.floor.send(count, buffer)))
    case.floor = FloorTime(count, buffer, Spread.of(times))
    if limit:
        what = f"{case.name} against {tables_of.name}'s" if tables_of else case.name
        targets.judge_ratio(bench, what, case, median(times), limit, "x floor")
    return case


def kernel(bench: Bench) -> None:
    bench.announce("the kernel, and AES-GCM")
    bundle = aes.aes_128(bench.aes_file).application().compile()
    samples = [
        (rates.gcm_blocks_per_second(), *rates.kernel_ands_per_second(bundle, bench.plan.circuits))
        for _ in range(bench.plan.noisy_repeat)
    ]
    gcm, *sides = (Spread.of(list(column)) for column in zip(*samples, strict=True))
    bench.results.rates["AES-128-GCM blocks, beside the kernel"] = gcm
    for side, rate in zip(("garbling", "checking"), sides, strict=True):
        bench.results.rates[f"circuit-ANDs, {side}"] = rate
        targets.judge_rate(bench, f"the kernel on aes_128, {side}", rate.median, gcm, 1 / 5)


def scaling(bench: Bench) -> None:
    targets.judge_scaling(bench, bench.plan.circuits, bench.plan.chain, bench.plan.scaled_bits)


def sessions(bench: Bench) -> None:
    """The host's speed drifts, so an old computation's last sessions alternate with a new one's."""
    last = bench.plan.sessions
    if not last:
        what = "the 1,000th session against the 10th"
        targets.leave_out(bench, Target(what, None, "at most", 1, "x"))
        return
    move = paper.friend_finder(bench.plan.cells[0], "move")
    young, old = (Trial(bench, move, bench.plan.circuits) for _ in range(2))
    for number in range(2, last - _NEIGHBOURS):
        bench.announce(f"ageing {move.name}, session {number} of {last}")
        old.run_round()
    early: list[float] = []
    case = old.run(2 * _NEIGHBOURS + 1, lambda: early.append(young.run_round()))
    bench.judge(ageing(early, case.seconds.samples[-len(early) :], last))


def ageing(early: list[float], late: list[float], last: int) -> Target:
    """The limit allows for noise. A limit of 1 would fail half of all runs with no slowdown."""
    detail = (
        f"medians of {len(late)}: {targets.ms(median(late))} against {targets.ms(median(early))}; "
        "the limit is the early ones' upper quartile"
    )
    ratio, limit = median(late) / median(early), quantiles(early)[2] / median(early)
    return Target(f"session {last:,} against session 10", ratio, "at most", limit, "x", detail)


def semi_honest(bench: Bench) -> None:
    if size := bench.plan.semi_honest_matrix:
        matrix = paper.matrix_mult(size)
        targets.judge_against_gcm(bench, "semi-honest mode", matrix, SEMI_HONEST, 1 / 100)
    else:
        what = "semi-honest matrix_mult(16)"
        targets.leave_out(bench, Target(what, None, "at least", 0.01, "x GCM"))
