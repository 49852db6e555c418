"""Times a workload's sessions on two real sites, and checks every answer."""

import re
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from random import Random
from statistics import median, median_low
from typing import Any

import httpx

from partialgc.bench import machine
from partialgc.bench.floor import Floor
from partialgc.bench.plan import SEMI_HONEST, Plan, Setting, described
from partialgc.bench.results import Case, FloorTime, Results, Spread, Target, WrongAnswer
from partialgc.bench.workloads import Step, Workload
from partialgc.client import Computation
from partialgc.client.records import Both, SessionRecord
from partialgc.language.program.application import Application
from partialgc.local import LocalSites, local_sites
from partialgc.local.wire import Wire
from partialgc.operator import GeneratorSide
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto.bits import packed_size
from partialgc_protocol.errors import Error

TABLE_BYTES = 32
"""For one AND in one circuit."""
WARM_UPS = 4
"""Untimed sessions on new sites, so that each worker slot is likely to have served one."""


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
        other: Path | None = None,
    ) -> None:
        self.plan, self.aes_file, self.results, self.tell = plan, aes_file, results, tell
        self.folder = sites.cloud.folder.parent
        """Where the sites keep their data."""
        self.other = other
        """Another checkout or install, to compare with."""
        self.sites, self._floor = sites, floor
        self._client, self._operator = sites.client("bench"), sites.operator()

    @contextmanager
    def elsewhere(self, wire: Wire, **options: Any) -> Iterator["Bench"]:
        """The same run on two new sites, which have the default number of slots."""
        self.tell(f"starting two sites ({wire})")
        folder = tempfile.mkdtemp(prefix=f"{self.results.sections[-1]}-", dir=self.folder)
        with local_sites(folder, **asdict(wire), **options) as sites:
            yield Bench(sites, self._floor, self.plan, self.aes_file, self.results, self.tell)

    def judge(self, target: Target) -> None:
        """Record a target that was measured on these sites."""
        target.link = str(self.sites.wire)
        self.results.targets.append(target)

    def check(self, name: str, outputs: object, expected: object) -> None:
        if outputs != expected:
            raise WrongAnswer(f"{name}: the evaluator's output is not what plain Python gives")
        self.results.answers_checked += 1

    def case(self, workload: Workload, setting: Setting, repeat: int | None = None) -> Case:
        """As `measure`, unless an earlier section has measured just this."""
        wanted = workload.name, setting, str(self.sites.wire)
        for case in self.results.cases:
            enough = len(case.seconds.samples) == (repeat or self.plan.repeat)
            if (case.name, case.setting, case.link) == wanted and enough:
                case.sections.append(self.results.sections[-1])
                return case
        return self.measure(workload, setting, repeat)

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

    def growth(self, small: Workload, large: Workload, setting: Setting) -> tuple[Case, float]:
        """The large case, and the small one's time."""
        return self.in_turns(large, setting, self.times(small, setting))

    def in_turns(
        self,
        workload: Workload,
        setting: Setting,
        others: Generator[float, None, None],
        repeat: int | None = None,
        warm_ups: int = 1,
    ) -> tuple[Case, float]:
        """A case, and the median time of other sessions in turns with it, since the host drifts."""
        with closing(others):
            times = list(islice(others, warm_ups))
            case = self.measure(
                workload, setting, repeat, lambda: times.append(next(others)), warm_ups
            )
        return case, median(times[warm_ups:])

    def measure(
        self,
        workload: Workload,
        setting: Setting,
        repeat: int | None = None,
        beside: Callable[[], None] = lambda: None,
        warm_ups: int = 1,
    ) -> Case:
        """Sessions to warm a new computation, then `repeat` more, each followed by `beside`."""
        rounds = warm_ups + (repeat or self.plan.repeat)
        self.tell(f"compiling and uploading {workload.name}")
        app = workload.application()
        computation, before = self._create(app, setting), self._stored()
        generator = self._operator.open(computation.id)
        sites = self.sites.generator, self.sites.cloud
        workers = {site.role: site.pids()["worker"] for site in sites}
        reset = all(machine.reset_peaks(pids) for pids in workers.values())

        samples = []
        for done, steps in enumerate(islice(workload.steps(Random(0)), rounds)):
            self.tell(f"{workload.name} at {described(setting)}, session {done + 1} of {rounds}")
            for step in steps:
                sample = self._session(workload.name, computation, generator, step)
                if step.program == workload.program:
                    samples.append(sample)
            if done >= warm_ups:
                beside()

        peaks = {role: machine.peak_bytes(it) if reset else None for role, it in workers.items()}
        stored = {
            kind: max(it - before[kind][k] for k, it in enumerate(sizes))
            for kind, sizes in self._stored().items()
        }
        computation.delete()
        (stage,) = app.compile().manifest.program(workload.program).stages
        values = stage.public_inputs + stage.evaluator_inputs, stage.evaluator_outputs
        first, warm = samples[0], samples[warm_ups:]
        case = Case(
            name=workload.name,
            engine=computation.engine,
            circuits=computation.circuits,
            link=str(self.sites.wire),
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
            busier_bytes=median_low(
                max(it.records.cloud.bytes_sent, it.records.cloud.bytes_received) for it in warm
            ),
            evaluator_bytes=median_low(sample.evaluator_bytes for sample in warm),
            evaluator_most_bytes=max(sample.evaluator_bytes for sample in samples),
            evaluator_value_bytes=sum(packed_size(width(fields)) for fields in values),
            evaluator_cpu_seconds=median(sample.cpu_seconds for sample in warm),
            worker_peak_bytes=peaks,
            stored_bytes=stored,
        )
        self.results.cases.append(case)
        return case

    def times(self, workload: Workload, setting: Setting) -> Generator[float, None, None]:
        """A new computation's sessions, each run when its time is asked for."""
        computation = self._create(workload.application(), setting)
        generator = self._operator.open(computation.id)
        for steps in workload.steps(Random(0)):
            for step in steps:
                sample = self._session(workload.name, computation, generator, step)
                if step.program == workload.program:
                    yield sample.seconds

    def _create(self, app: Application, setting: Setting) -> Computation:
        if isinstance(setting, str):
            return self._client.create(app, engine=setting)
        return self._client.create(app, setting, semi_honest=setting == SEMI_HONEST)

    def _stored(self) -> dict[str, list[int]]:
        """What each site's metrics say that it keeps of each kind, in bytes."""
        stored: dict[str, list[int]] = {"labels": [], "keys": []}
        urls = self.sites.generator_url, self.sites.cloud_url
        for url, token in zip(urls, self.sites.operator_tokens(), strict=True):
            headers = {"Authorization": f"Bearer {token}"}
            text = httpx.get(f"{url}/metrics", headers=headers, trust_env=False).text
            for kind, size in re.findall(r'stored_bytes{kind="(labels|keys)"} (\S+)', text):
                stored[kind].append(int(float(size)))
        return stored

    def _session(
        self, name: str, computation: Computation, generator: GeneratorSide, step: Step
    ) -> _Sample:
        if step.generator_inputs:
            generator.set_input(**step.generator_inputs)

        cpu, start = time.process_time(), time.perf_counter()
        # This is `Computation.run`, but for keeping the ticket, which counts the bytes.
        ticket = computation._ticket_to_run(step.program, step.inputs, wait=True)
        outputs = ticket._run(timeout=None, progress=False)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        traffic = ticket.bytes_sent + ticket.bytes_received

        self.check(name, outputs, step.outputs)
        if step.generator_outputs and generator.outputs()[-1:] != [step.generator_outputs]:
            raise WrongAnswer(f"{name}: the generator's output is not what plain Python gives")

        at_generator, at_cloud = ticket.sessions()
        if not (at_generator and at_cloud):
            raise Error(f"{name}: a site has no record of a session that succeeded")
        return _Sample(seconds, cpu, traffic, Both(at_generator[-1], at_cloud[-1]))


def _phases(records: list[SessionRecord]) -> dict[str, float]:
    return {name: median(it.timings.get(name, 0) for it in records) for name in records[0].timings}
