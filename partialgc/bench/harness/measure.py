"""Times a workload's sessions on two real sites, and checks every answer."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from statistics import median, median_low

import httpx

from partialgc.bench.harness import machine
from partialgc.bench.harness.bench import Bench
from partialgc.bench.plan import SEMI_HONEST, Setting, setting_name
from partialgc.bench.results import Case, Spread, WrongAnswer
from partialgc.bench.workloads import Step, Workload
from partialgc.client.records import SessionRecord
from partialgc.client.tickets.ticket import run_ticket
from partialgc.local import LocalSites
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto.bits import packed_size
from partialgc_protocol.errors import Error

WARM_UPS = 4
"""New sites get this many untimed sessions, so that each worker slot has probably served one."""


def measure(
    bench: Bench, workload: Workload, setting: Setting, repeat: int = 0, warm_ups: int = 1
) -> Case:
    """Measure a case, unless an earlier section has, so that a run has one figure for it."""
    if case := bench.results.find(workload.name, setting, bench.link):
        case.sections.append(bench.section)
        return case
    return Trial(bench, workload, setting, warm_ups).run(repeat)


@dataclass(frozen=True)
class _Sample:
    seconds: float
    cpu_seconds: float
    evaluator_bytes: int
    generator: SessionRecord
    cloud: SessionRecord


class Trial:
    """A new computation of one workload. Making it runs the untimed rounds that warm it up."""

    def __init__(
        self, bench: Bench, workload: Workload, setting: Setting, warm_ups: int = 1
    ) -> None:
        self._bench, self._workload, self._warm_ups = bench, workload, warm_ups
        self._title = f"{workload.name} at {setting_name(setting)}"
        bench.announce(f"compiling and uploading {workload.name}")
        self._app, create = workload.application(), bench.client.create
        if isinstance(setting, str):
            self._computation = create(self._app, engine=setting)
        else:
            self._computation = create(self._app, setting, semi_honest=setting == SEMI_HONEST)
        self._generator = bench.operator.open(self._computation.id)
        self._rounds = workload.rounds(Random(0))
        self._samples: list[_Sample] = []
        sites = bench.sites.generator, bench.sites.cloud
        self._workers = {site.role: site.pids()["worker"] for site in sites}
        self._peaks = dict.fromkeys(self._workers, 0)

        before = _stored_bytes(bench.sites)
        bench.announce(self._title)
        for _ in range(warm_ups):
            self.run_round()
        self._stored = {
            kind: max(size - before[kind][k] for k, size in enumerate(sizes))
            for kind, sizes in _stored_bytes(bench.sites).items()
        }

    def run(self, repeat: int = 0, after_each: Callable[[], object] = lambda: None) -> Case:
        """Run the timed rounds. The host's speed drifts, so a baseline goes in `after_each`."""
        repeat = repeat or self._bench.plan.repeat
        for done in range(repeat):
            self._bench.announce(f"{self._title}, session {done + 1} of {repeat}")
            self.run_round()
            after_each()
        return self.finish()

    def run_round(self) -> float:
        """Return the seconds of the round's timed session."""
        can_reset = all(machine.reset_peaks(pids) for pids in self._workers.values())
        for step in next(self._rounds):
            sample = self._run_session(step)
            if step.program == self._workload.program:
                self._samples.append(sample)
        for role, pids in self._workers.items() if can_reset else ():
            self._peaks[role] = max(self._peaks[role], machine.peak_bytes(pids) or 0)
        return self._samples[-1].seconds

    def finish(self) -> Case:
        """Delete the computation, and add its case to the results."""
        self._computation.delete()
        (stage,) = self._app.compile().manifest.program(self._workload.program).stages
        values = stage.public_inputs + stage.evaluator_inputs, stage.evaluator_outputs
        first, timed = self._samples[0], self._samples[self._warm_ups :]
        directions = [(it.cloud.bytes_sent, it.cloud.bytes_received) for it in timed]
        case = Case(
            name=self._workload.name,
            engine=self._computation.engine,
            circuits=self._computation.circuits,
            link=self._bench.link,
            sections=[self._bench.section],
            ands=stage.ands,
            gates=stage.gates,
            seconds=Spread.of([it.seconds for it in timed]),
            first_seconds=first.seconds if first.cloud.version == 1 else None,
            phases={role: _phases([getattr(it, role) for it in timed]) for role in self._workers},
            link_bytes=median_low(map(sum, directions)),
            busier_bytes=median_low(map(max, directions)),
            evaluator_bytes=median_low(it.evaluator_bytes for it in timed),
            evaluator_most_bytes=max(it.evaluator_bytes for it in self._samples),
            evaluator_value_bytes=sum(packed_size(width(fields)) for fields in values),
            evaluator_cpu_seconds=median(it.cpu_seconds for it in timed),
            worker_peak_bytes={role: peak or None for role, peak in self._peaks.items()},
            stored_bytes=self._stored,
        )
        self._bench.results.cases.append(case)
        return case

    def _run_session(self, step: Step) -> _Sample:
        name, generator = self._workload.name, self._generator
        if step.generator_inputs:
            generator.set_input(**step.generator_inputs)

        cpu, start = time.process_time(), time.perf_counter()
        # These two calls are `Computation.run`, which hides the ticket that counts the bytes.
        ticket = self._computation._ticket_to_run(step.program, step.inputs, wait=True)
        outputs = run_ticket(ticket, timeout=None, progress=False)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        traffic = ticket.bytes_sent + ticket.bytes_received

        self._bench.check(name, outputs, step.outputs)
        if step.generator_outputs and generator.outputs()[-1:] != [step.generator_outputs]:
            raise WrongAnswer(f"{name}: the generator's output is not what plain Python gives")

        at_generator, at_cloud = ticket.sessions()
        if not (at_generator and at_cloud):
            raise Error(f"{name}: a site has no record of a session that succeeded")
        return _Sample(seconds, cpu, traffic, at_generator[-1], at_cloud[-1])


def _stored_bytes(sites: LocalSites) -> dict[str, list[int]]:
    """The bytes of labels and of keys that each site stores, from its metrics."""
    stored: dict[str, list[int]] = {"labels": [], "keys": []}
    for site, token in zip((sites.generator, sites.cloud), sites.operator_tokens(), strict=True):
        headers = {"Authorization": f"Bearer {token}"}
        text = httpx.get(f"{site.url}/metrics", headers=headers, trust_env=False).text
        for kind, size in re.findall(r'stored_bytes{kind="(labels|keys)"} (\S+)', text):
            stored[kind].append(int(float(size)))
    return stored


def _phases(records: list[SessionRecord]) -> dict[str, float]:
    return {name: median(it.timings.get(name, 0) for it in records) for name in records[0].timings}
