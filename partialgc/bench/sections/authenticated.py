"""The targets of the authenticated engine."""

from partialgc.bench.harness import targets
from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import Trial, measure
from partialgc.bench.plan import SEMI_HONEST
from partialgc.bench.results import Case, Target
from partialgc.bench.workloads import paper, synthetic
from partialgc_protocol.evaluator.parameters import AUTHENTICATED


def authenticated(bench: Bench) -> None:
    plan, mode = bench.plan, "the authenticated engine"
    matrix = paper.matrix_mult(plan.matrix)
    _judge_link(bench, targets.judge_against_gcm(bench, mode, matrix, AUTHENTICATED, 1 / 700), 130)
    _move(bench)
    bits = plan.authenticated_bits
    gates, state = targets.judge_scaling(bench, AUTHENTICATED, plan.authenticated_chain, bits)
    per_bit, keys = state.stored_bytes["labels"] / (10 * bits), state.stored_bytes["keys"] / 1e3
    bench.judge(Target("an authenticated bit of state", per_bit, "at most", 1, "bytes"))
    bench.judge(Target("an authenticated computation's keys", keys, "at most", 64, "kB"))
    indexed = synthetic.secret_index(plan.indexed_items)
    for case in gates, state, measure(bench, indexed, AUTHENTICATED, plan.heavy_repeat):
        targets.judge_memory(bench, case, 800)


def _move(bench: Bench) -> None:
    """Both times are short and noisy, so the two modes alternate many times."""
    move = paper.friend_finder(bench.plan.target_cells, "move")
    baseline = Trial(bench, move, SEMI_HONEST)
    case = Trial(bench, move, AUTHENTICATED).run(4 * bench.plan.repeat + 1, baseline.run_round)
    what = f"{case.name}, authenticated against semi-honest"
    targets.judge_ratio(bench, what, case, baseline.finish().seconds.median, 1.4)
    _judge_link(bench, case, 2)


def _judge_link(bench: Bench, case: Case, limit: int) -> None:
    what = f"{case.name}, authenticated: link"
    bench.judge(Target(what, case.link_bytes / 1e6, "at most", limit, "MB"))


def rows(bench: Bench) -> None:
    """Compare sessions on a large table and on a small one, each at two sites of its own."""
    if not bench.plan.table_rows:
        targets.leave_out(bench, Target("100,000 rows against 100", None, "at most", 1.2, "x"))
        return
    (few, many), wire = bench.plan.table_rows, bench.sites.wire
    with bench.on_new_sites(wire, slots=1) as one, bench.on_new_sites(wire, slots=1) as other:
        small = Trial(one, synthetic.table_rows(few), AUTHENTICATED)
        large = Trial(other, synthetic.table_rows(many), AUTHENTICATED)
        folders = other.sites.generator.folder, other.sites.cloud.folder
        size = max(sum(it.stat().st_size for it in site.glob("site.sqlite3*")) for site in folders)
        case = large.run(20 * bench.plan.repeat, small.run_round)
        baseline = small.finish().seconds.median
    targets.judge_ratio(bench, f"{many:,} rows against {few:,}", case, baseline, 1.2)
    what = f"an authenticated row of {synthetic.ROW_BITS} bits"
    detail = "the database's files, divided by the rows"
    bench.judge(Target(what, size / many, "at most", 1000, "bytes", detail))
