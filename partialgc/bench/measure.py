"""Times a workload's sessions on two real sites, and checks every answer."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median, median_low

from partialgc.bench import machine
from partialgc.bench.floor import Floor
from partialgc.bench.plan import SEMI_HONEST, Plan
from partialgc.bench.results import Case, FloorTime, Results, Spread, WrongAnswer
from partialgc.bench.workloads import Step, Workload
from partialgc.client import Computation
from partialgc.client.records import Both, SessionRecord
from partialgc.local import LocalSites
from partialgc.operator import GeneratorSide
from protocol.bits import packed_size
from protocol.errors import Error
from protocol.manifest import width

TABLE_BYTES = 32
"""For one AND in one circuit."""


@dataclass(frozen=True)
class _Sample:
    seconds: float
    cpu_seconds: float
    evaluator_bytes: int
    records: Both[SessionRecord]


class Bench:
    """What the sections share. `tell` hears what is about to happen."""

    def __init__(
        self,
        sites: LocalSites,
        floor: Floor,
        plan: Plan,
        aes_file: Path | None,
        results: Results,
        tell: Callable[[str], None],
    ) -> None:
        self.plan, self.aes_file, self.results, self.tell = plan, aes_file, results, tell
        self._sites, self._floor = sites, floor
        self._client, self._operator = sites.client("bench"), sites.operator()

    def case(self, workload: Workload, circuits: int, repeat: int | None = None) -> Case:
        """As `measure`, unless an earlier section has measured just this."""
        for case in self.results.cases:
            enough = len(case.seconds.samples) == (repeat or self.plan.repeat)
            if (case.name, case.circuits) == (workload.name, circuits) and enough:
                case.sections.append(self.results.sections[-1])
                return case
        return self.measure(workload, circuits, repeat)

    def against_floor(self, workload: Workload, tables_of: Workload | None = None) -> Case:
        """Sessions in turn with the floor for their own tables, or for another program's."""
        tables_of, circuits = tables_of or workload, self.plan.circuits
        self.tell(f"compiling {tables_of.name}")
        count = TABLE_BYTES * circuits * tables_of.application().cost(tables_of.program).and_gates
        buffer, times = self._floor.best_buffer(), []
        case = self.measure(
            workload, circuits, beside=lambda: times.append(self._floor.carry(count, buffer))
        )
        case.floor = FloorTime(count, buffer, Spread.of(times))
        return case

    def measure(
        self,
        workload: Workload,
        circuits: int,
        repeat: int | None = None,
        beside: Callable[[], None] = lambda: None,
    ) -> Case:
        """One session to warm a new computation, then `repeat` more, each followed by `beside`."""
        repeat = repeat or self.plan.repeat
        self.tell(f"compiling and uploading {workload.name}")
        app = workload.application()
        computation = self._client.create(app, circuits, semi_honest=circuits == SEMI_HONEST)
        generator = self._operator.open(computation.id)
        sites = self._sites.generator, self._sites.cloud
        workers = {site.role: site.pids()["worker"] for site in sites}
        reset = all(machine.reset_peaks(pids) for pids in workers.values())

        samples = []
        for done, steps in enumerate(islice(workload.steps(Random(0)), 1 + repeat)):
            self.tell(f"{workload.name} at S={circuits}, session {done + 1} of {1 + repeat}")
            for step in steps:
                sample = self._session(workload.name, computation, generator, step)
                if step.program == workload.program:
                    samples.append(sample)
            if done:
                beside()

        peaks = {role: machine.peak_bytes(it) if reset else None for role, it in workers.items()}
        computation.delete()
        (stage,) = app.compile().manifest.program(workload.program).stages
        values = stage.public_inputs + stage.evaluator_inputs, stage.evaluator_outputs
        first, *warm = samples
        case = Case(
            name=workload.name,
            circuits=circuits,
            sections=[self.results.sections[-1]],
            ands=stage.ands,
            gates=stage.gates,
            seconds=Spread.of([sample.seconds for sample in warm]),
            first_seconds=first.seconds if first.records.cloud.version == 1 else None,
            phases={
                "generator": _phases([sample.records.generator for sample in warm]),
                "cloud": _phases([sample.records.cloud for sample in warm]),
            },
            link_bytes=median_low(
                it.records.cloud.bytes_sent + it.records.cloud.bytes_received for it in warm
            ),
            evaluator_bytes=median_low(sample.evaluator_bytes for sample in warm),
            evaluator_most_bytes=max(sample.evaluator_bytes for sample in samples),
            evaluator_value_bytes=sum(packed_size(width(fields)) for fields in values),
            evaluator_cpu_seconds=median(sample.cpu_seconds for sample in warm),
            worker_peak_bytes=peaks,
        )
        self.results.cases.append(case)
        return case

    def times(self, workload: Workload, circuits: int) -> Generator[float, None, None]:
        """A new computation's sessions, each run when its time is asked for."""
        computation = self._client.create(workload.application(), circuits)
        generator = self._operator.open(computation.id)
        for steps in workload.steps(Random(0)):
            for step in steps:
                sample = self._session(workload.name, computation, generator, step)
                if step.program == workload.program:
                    yield sample.seconds

    def _session(
        self, name: str, computation: Computation, generator: GeneratorSide, step: Step
    ) -> _Sample:
        if step.generator_inputs:
            generator.set_input(**step.generator_inputs)

        cpu, start = time.process_time(), time.perf_counter()
        # This is `Computation.run`, but for keeping the ticket, which counts the bytes.
        ticket = computation._whole(step.program, step.inputs, wait=True)
        outputs = ticket._run(timeout=None, progress=False)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        traffic = ticket.bytes_sent + ticket.bytes_received

        if outputs != step.outputs:
            raise WrongAnswer(f"{name}: the evaluator's output is not what plain Python gives")
        if step.generator_outputs and generator.outputs()[-1:] != [step.generator_outputs]:
            raise WrongAnswer(f"{name}: the generator's output is not what plain Python gives")
        self.results.answers_checked += 1

        at_generator, at_cloud = ticket.sessions()
        if not (at_generator and at_cloud):
            raise Error(f"{name}: a site has no record of a session that succeeded")
        return _Sample(seconds, cpu, traffic, Both(at_generator[-1], at_cloud[-1]))


def _phases(records: list[SessionRecord]) -> dict[str, float]:
    return {name: median(it.timings.get(name, 0) for it in records) for name in records[0].timings}
