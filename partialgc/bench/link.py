"""The targets on a slow link. Each has two sites of its own, with that link between them."""

from partialgc.bench import workloads
from partialgc.bench.measure import WARM_UPS, Bench
from partialgc.bench.plan import Setting, described
from partialgc.bench.results import Target
from partialgc.bench.targets import ms
from partialgc.local.wire import Wire
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

FAR = Wire(0.08)
NARROW = Wire(0.02, 100e6)
WIDE = Wire(0.02, 1e9)


def section(bench: Bench) -> None:
    with bench.elsewhere(Wire()) as near, bench.elsewhere(FAR) as far:
        _round_trips(near, far, bench.plan.circuits, 6)
        _round_trips(near, far, AUTHENTICATED, 9)
    with bench.elsewhere(NARROW) as narrow:
        _move(narrow)
    with bench.elsewhere(WIDE) as wide:
        _large_circuit(wide)


def _round_trips(near: Bench, far: Bench, setting: Setting, limit: int) -> None:
    tally, repeat = workloads.tally(), 2 * far.plan.repeat + 1
    case, bare = far.in_turns(tally, setting, near.times(tally, setting), repeat, WARM_UPS)
    count = (case.seconds.median - bare) / FAR.round_trip
    what = f"a small session at {described(setting)}"
    detail = f"{ms(case.seconds.median)} against {ms(bare)} on loopback"
    far.judge(Target(what, count, "at most", limit, "round trips", detail))


def _move(bench: Bench) -> None:
    """The link is the limit, and does not drift, so these need not take turns."""
    plan = bench.plan
    move = workloads.friend_finder(plan.target_cells, "move")
    theirs = bench.measure(move, plan.circuits, plan.heavy_repeat).seconds.median
    ours = bench.measure(move, AUTHENTICATED, 2 * plan.repeat + 1).seconds.median
    what = f"authenticated {move.name} against cut and choose"
    detail = f"{ms(ours)} against {ms(theirs)}"
    bench.judge(Target(what, ours / theirs, "at most", 1 / 6, "x", detail))


def _large_circuit(bench: Bench) -> None:
    assert WIDE.bits_per_second
    case = bench.measure(workloads.matrix_mult(bench.plan.matrix), AUTHENTICATED)
    ours, bare = case.seconds.median, 8 * case.busier_bytes / WIDE.bits_per_second
    what = f"authenticated {case.name} against its busier direction"
    detail = f"{ms(ours)} against {ms(bare)} for {case.busier_bytes / 1e6:,.1f} MB"
    bench.judge(Target(what, ours / bare, "at most", 2, "x", detail))
