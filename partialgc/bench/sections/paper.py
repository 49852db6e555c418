"""The paper's evaluation: its programs, its friend finder, and its case for saved wires."""

from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import measure
from partialgc.bench.plan import Setting
from partialgc.bench.workloads import aes, lcs, paper, synthetic
from partialgc_protocol.evaluator.parameters import AUTHENTICATED


def programs(bench: Bench) -> None:
    plan = bench.plan
    settings: list[Setting] = [*plan.all_circuits, AUTHENTICATED]
    large = paper.matrix_mult(plan.matrix), paper.edit_distance(plan.edit_length)
    for workload in (
        *map(paper.keyed_db, plan.rows),
        *large,
        paper.millionaires(plan.millionaire_bits),
        lcs.saved(plan.lcs_lengths[0]),
        paper.friend_finder(plan.target_cells, "move"),
        aes.aes_128(bench.aes_file),
    ):
        for setting in settings:
            is_heavy = workload in large and setting == plan.paper_circuits
            measure(bench, workload, setting, plan.heavy_repeat if is_heavy else plan.repeat)


def friend_finder(bench: Bench) -> None:
    plan = bench.plan
    for cells in plan.cells:
        repeat = plan.heavy_repeat if cells > plan.target_cells else plan.repeat
        for program in ("map_start", "map_set", "map_get", "move"):
            measure(bench, paper.friend_finder(cells, program), plan.paper_circuits, repeat)
        measure(bench, paper.friend_finder(cells, "move"), plan.circuits, repeat)


def reuse(bench: Bench) -> None:
    """A bit's cost is what it adds to a session whose state is a single word."""
    circuits, word = bench.plan.paper_circuits, synthetic.WORD_BITS
    for program in ("save", "load"):
        base = measure(bench, synthetic.saved_words(word, program), circuits).seconds.median
        costs = {}
        for bits in bench.plan.state_bits:
            case = measure(bench, synthetic.saved_words(bits, program), circuits)
            costs[bits] = (case.seconds.median - base) / (bits - word)
        bench.results.seconds_per_bit[program] = costs
    for program in ("lookup", "lookup_saved"):
        measure(bench, paper.keyed_db(bench.plan.rows[0], program), circuits)


def lcs_strategies(bench: Bench) -> None:
    plan = bench.plan
    for length in plan.lcs_lengths:
        measure(bench, lcs.saved(length), plan.circuits)
        measure(bench, lcs.carried(length), plan.circuits, plan.lcs_repeat)
        if length <= plan.longest_recomputed:
            measure(bench, lcs.recomputed(length), plan.circuits, plan.lcs_repeat)
        else:
            bench.results.left_out.append(
                f"Recomputing lcs({length}), which would take minutes to compile and run. "
                "The paper leaves it out too."
            )
