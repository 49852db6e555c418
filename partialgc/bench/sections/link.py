"""The targets on a slow link. Each link has two sites of its own."""

from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import WARM_UPS, Trial, measure
from partialgc.bench.harness.targets import judge_ratio, ms
from partialgc.bench.plan import FAR, NARROW, WIDE, Setting, setting_name
from partialgc.bench.results import Target
from partialgc.bench.workloads import paper, synthetic
from partialgc.local.wire import Wire
from partialgc_protocol.evaluator.parameters import AUTHENTICATED


def link(bench: Bench) -> None:
    with bench.on_new_sites(Wire()) as near, bench.on_new_sites(FAR) as far:
        _round_trips(near, far, bench.plan.circuits, 6)
        _round_trips(near, far, AUTHENTICATED, 9)
    with bench.on_new_sites(NARROW) as narrow:
        _move(narrow)
    with bench.on_new_sites(WIDE) as wide:
        _large_circuit(wide)


def _round_trips(near: Bench, far: Bench, setting: Setting, limit: int) -> None:
    """A session's round trips are the time that the slow link adds, divided by one round trip."""
    fast, slow = (Trial(it, synthetic.running_total(), setting, WARM_UPS) for it in (near, far))
    seconds = slow.run(far.plan.noisy_repeat, fast.run_round).seconds.median
    on_loopback = fast.finish().seconds.median
    what = f"running_total, {setting_name(setting)}"
    count = (seconds - on_loopback) / FAR.round_trip
    detail = f"{ms(seconds)} against {ms(on_loopback)} on loopback"
    far.judge(Target(what, count, "at most", limit, "round trips", detail))


def _move(bench: Bench) -> None:
    """The link sets both times, and it does not drift, so the engines need not alternate."""
    plan = bench.plan
    move = paper.friend_finder(plan.target_cells, "move")
    baseline = measure(bench, move, plan.circuits, plan.heavy_repeat).seconds.median
    case = measure(bench, move, AUTHENTICATED, plan.noisy_repeat)
    what = f"{move.name}, authenticated against {setting_name(plan.circuits)}"
    judge_ratio(bench, what, case, baseline, 1 / 6)


def _large_circuit(bench: Bench) -> None:
    assert WIDE.bits_per_second
    case = measure(bench, paper.matrix_mult(bench.plan.matrix), AUTHENTICATED)
    sending = 8 * case.busier_bytes / WIDE.bits_per_second
    judge_ratio(bench, f"{case.name}, authenticated against its busier direction", case, sending, 2)
