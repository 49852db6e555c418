"""Holds what was measured to the targets."""

from partialgc.bench import rates
from partialgc.bench.measure import Bench
from partialgc.bench.plan import Setting, described
from partialgc.bench.results import Case, Results, Spread, Target
from partialgc.bench.workloads import Workload

_ALLOWANCE = 1.2
"""Growth counts as linear if ten times the work takes at most twelve times as long."""


def judge_traffic(results: Results) -> None:
    """By the session, of all that ran, that came nearest to its own limit."""

    def limit(case: Case) -> int:
        return 4000 + 3 * case.evaluator_value_bytes

    if results.cases:
        case = max(results.cases, key=lambda it: it.evaluator_most_bytes / limit(it))
        what, most = "the evaluator's traffic", case.evaluator_most_bytes
        detail = f"the worst session of all, in {case.name} at {described(case.setting)}"
        target = Target(what, most, "at most", limit(case), "bytes", detail, link=case.link)
        results.targets.append(target)


def judge_memory(bench: Bench, case: Case, limit: int) -> None:
    for role, peak in case.worker_peak_bytes.items():
        what = f"{case.name} at {described(case.setting)}: the {role}'s worker"
        megabytes, detail = (peak / 1e6, "") if peak else (None, "unknown: no usable /proc")
        bench.judge(Target(what, megabytes, "at most", limit, "MB", detail))


def judge_floor(bench: Bench, case: Case, limit: float, floor: str = "its floor") -> None:
    assert case.floor
    ours, bare = case.seconds.median, case.floor.seconds.median
    what, detail = f"{case.name} against {floor}", f"{ms(ours)} against {ms(bare)}"
    bench.judge(Target(what, ours / bare, "at most", limit, "x floor", detail))


def judge_growth(
    bench: Bench, what: str, times: int, large: Case, small: str, before: float
) -> None:
    """`before` is the time of the case called `small`."""
    after = large.seconds.median
    what = f"{times} times the {what}: {large.name} at {described(large.setting)}"
    detail = f"{ms(after)} against {ms(before)} for {small}"
    limit = _ALLOWANCE * times
    bench.judge(Target(what, after / before, "at most", limit, "x", detail))


def beside_gcm(
    bench: Bench, workload: Workload, setting: Setting, what: str
) -> tuple[Case, Spread]:
    """The case, and AES-GCM's rate, measured in turns with it."""
    samples: list[float] = []
    case = bench.measure(
        workload, setting, beside=lambda: samples.append(rates.gcm_blocks_per_second())
    )
    gcm = bench.results.rates[f"AES-128-GCM blocks, beside {what}"] = Spread.of(samples)
    return case, gcm


def judge_rate(bench: Bench, what: str, ands: float, gcm: Spread, limit: float) -> None:
    detail = f"{ands / 1e6:,.2f} M ANDs against {gcm.median / 1e6:,.0f} M blocks a second"
    ratio = ands / gcm.median
    bench.judge(Target(what, ratio, "at least", limit, "x GCM", detail))


def leave_out(bench: Bench, target: Target, why: str = "needs the full run") -> None:
    target.detail = why
    bench.results.targets.append(target)
    bench.results.left_out.append(f"{target.what.capitalize()}: {why}.")


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.1f} ms"
