"""The kinds of target that several sections share."""

from partialgc.bench.harness import rates
from partialgc.bench.harness.bench import Bench
from partialgc.bench.harness.measure import Trial
from partialgc.bench.plan import Setting, setting_name
from partialgc.bench.results import Case, Results, Spread, Target
from partialgc.bench.workloads import Workload, synthetic

_ALLOWANCE = 1.2
"""Growth counts as linear if ten times the work takes at most twelve times as long."""


def judge_traffic(results: Results) -> None:
    """Judge the evaluator's traffic by the session that came nearest to its own limit."""

    def limit(case: Case) -> int:
        return 4000 + 3 * case.evaluator_value_bytes

    if results.cases:
        case = max(results.cases, key=lambda it: it.evaluator_most_bytes / limit(it))
        what, most = "the evaluator's traffic", case.evaluator_most_bytes
        detail = f"the worst session of all: {_title(case)}"
        target = Target(what, most, "at most", limit(case), "bytes", detail, link=case.link)
        results.targets.append(target)


def judge_memory(bench: Bench, case: Case, limit: int) -> None:
    """Judge the larger of the two sites' peaks. `limit` is in MB."""
    peaks = [peak / 1e6 for peak in case.worker_peak_bytes.values() if peak]
    megabytes, detail = (max(peaks), "") if len(peaks) == 2 else (None, "unknown: no usable /proc")
    bench.judge(Target(f"{_title(case)}: worker memory", megabytes, "at most", limit, "MB", detail))


def judge_ratio(
    bench: Bench, what: str, case: Case, baseline: float, limit: float, unit: str = "x"
) -> None:
    """The case may take `limit` times as long as the `baseline`, which is in seconds."""
    detail = f"{ms(case.seconds.median)} against {ms(baseline)}"
    bench.judge(Target(what, case.seconds.median / baseline, "at most", limit, unit, detail))


def judge_growth(bench: Bench, what: str, factor: int, small: Case, large: Case) -> None:
    what = f"{factor}x the {what}: {_title(large)}"
    judge_ratio(bench, what, large, small.seconds.median, _ALLOWANCE * factor)


def judge_scaling(bench: Bench, setting: Setting, chain: int, bits: int) -> list[Case]:
    """Measure ten times the gates and ten times the state, and return those two large cases."""
    chains = [synthetic.product_chain(factor * chain) for factor in (1, 10)]
    states = [synthetic.saved_words(factor * bits, "swap") for factor in (1, 10)]
    cases = []
    for what, workloads in ("gates", chains), ("state", states):
        small, large = (Trial(bench, workload, setting) for workload in workloads)
        cases.append(large.run(after_each=small.run_round))
        judge_growth(bench, what, 10, small.finish(), cases[-1])
    return cases


def judge_against_gcm(
    bench: Bench, mode: str, workload: Workload, setting: Setting, limit: float
) -> Case:
    """Measure a case alternately with AES-GCM. Its rate leaves out the ANDs of the output's MAC."""
    samples: list[float] = []
    trial = Trial(bench, workload, setting)
    case = trial.run(after_each=lambda: samples.append(rates.gcm_blocks_per_second()))
    gcm = bench.results.rates[f"AES-128-GCM blocks, beside {mode}"] = Spread.of(samples)
    judge_rate(bench, _title(case), case.ands / case.seconds.median, gcm, limit)
    return case


def judge_rate(bench: Bench, what: str, ands: float, gcm: Spread, limit: float) -> None:
    detail = f"{ands / 1e6:,.2f} M ANDs against {gcm.median / 1e6:,.0f} M blocks a second"
    bench.judge(Target(what, ands / gcm.median, "at least", limit, "x GCM", detail))


def leave_out(bench: Bench, target: Target, why: str = "needs the full run") -> None:
    target.detail = why
    bench.results.targets.append(target)
    bench.results.left_out.append(f"{target.what.capitalize()}: {why}.")


def ms(seconds: float) -> str:
    return f"{1000 * seconds:,.1f} ms"


def _title(case: Case) -> str:
    return f"{case.name}, {setting_name(case.setting)}"
