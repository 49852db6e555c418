"""What the two sites would hold, in the clear, and one session on it."""

import random
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from partialgc.errors import InvalidValue, Refused, SessionEnded, Timeout
from partialgc.inputs import StageInputs
from partialgc.simulator.probes import Overflow, OverflowMonitor, Probes, Source
from partialgc_protocol.circuits import changes, row_keys
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import TIME, Program, Stage, decode_fields, width
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits


@dataclass(eq=False)
class OpenRun:
    """A run, and what each of its stages so far was given."""

    program: Program
    member: int
    public: dict[int, Bits] = field(default_factory=dict)
    times: dict[int, Bits] = field(default_factory=dict)
    inputs: list[Bits] = field(default_factory=list)
    monitor: OverflowMonitor | None = None
    overflows: list[Overflow] = field(default_factory=list)
    """The overflows that the caller has not been warned of yet."""

    @property
    def stage(self) -> int:
        return len(self.inputs)


class Upgrade(NamedTuple):
    bundle: Bundle
    probes: Probes
    drop: tuple[str, ...]


class Sites:
    def __init__(
        self, bundle: Bundle, seed: int | str | bytes | None, probes: Probes, warns: bool
    ) -> None:
        self.manifest = bundle.manifest
        self.version = 0
        self.stopped_time: int | None = None
        self.standing: dict[str, Bits] = {}
        self.queued: defaultdict[str, deque[Bits]] = defaultdict(deque)
        self.outputs: list[dict[str, Any]] = []
        self.open_run: OpenRun | None = None
        self.proposed: Upgrade | None = None
        self.past: list[str] = []
        self.warning_registries: defaultdict[str, dict[Any, Any]] = defaultdict(dict)
        """For each source file, the registry in which `warnings` notes what it has shown."""
        self._bundle, self._probes, self._warns = bundle, probes, warns
        self._random = random.Random(seed)  # Nothing in a simulation is secret.
        self._circuits: dict[str, Circuit] = {}
        self._saved: dict[str | tuple[str, bytes], Bits] = {}

    @property
    def now(self) -> int:
        return int(time.time()) if self.stopped_time is None else self.stopped_time

    def upgrade(self, upgrade: Upgrade) -> None:
        """State and the generator's inputs carry over by name and type. An open run ends."""
        old, new = self.manifest, upgrade.bundle.manifest
        kept = set(changes.between(old, new, upgrade.drop).kept)
        self._saved = {
            location: value
            for location, value in self._saved.items()
            if (location if isinstance(location, str) else location[0]) in kept
        }
        for name, type_ in old.generator_inputs.items():
            if new.generator_inputs.get(name) != type_:
                self.standing.pop(name, None)
                self.queued.pop(name, None)
        self.manifest, self._bundle, self._probes = new, upgrade.bundle, upgrade.probes
        self.open_run = self.proposed = None
        self.past.append(old.digest)

    def check_generator_inputs(self, stages: Iterable[Stage]) -> None:
        for name in (it.name for stage in stages for it in stage.generator_inputs):
            if not self.queued[name] and name not in self.standing:
                raise Timeout(
                    f"the sites would wait for the generator's input {name!r};"
                    " give it with set_input() or queue_input()",
                    counted=False,
                )

    def session(self, run: OpenRun, inputs: StageInputs) -> Bits:
        """Run the next stage, and give the evaluator's output."""
        stage, keys = run.program.stages[run.stage], self._keys(run, inputs.public)
        self.check_generator_inputs([stage])
        self._record_inputs(run, stage, inputs)
        if run.program.name in self._probes:
            self._print_debug_values(run)
            self._find_overflows(run)

        loads = [self._load(name, keys) for name in stage.loads]
        given = bits.join([self._caller(run), run.inputs[-1], *loads])
        result = self._circuit(stage).evaluate(given)
        rest = result[width(stage.evaluator_outputs) :]
        if stage.generator_outputs:
            self.outputs.append(decode_fields(stage.generator_outputs, rest))
        rest = rest[width(stage.generator_outputs) :]
        for name in stage.saves:
            size = self.manifest.state_width([name])
            self._saved[self._location(name, keys)], rest = rest[:size].copy(), rest[size:]
        self.version += 1
        return result[: width(stage.evaluator_outputs)]

    def _keys(self, run: OpenRun, public: Bits) -> dict[str, bytes]:
        """Row keys that clash in one stage are refused. Across stages, they fail the session."""
        arguments, own = (self.manifest, run.program, run.member), {run.stage: public}
        try:
            row_keys.keys_of(*arguments, own)
        except InvalidValue as error:
            raise Refused(str(error), 400, "invalid") from None
        try:
            return row_keys.keys_of(*arguments, run.public | own)
        except InvalidValue as error:
            message = f"the session was rejected and did not count: {error}"
            raise SessionEnded(message, status="rejected") from None

    def _record_inputs(self, run: OpenRun, stage: Stage, inputs: StageInputs) -> None:
        now = run.times[run.stage] = TIME.encode(self.now)
        run.public[run.stage] = inputs.public
        drawn = bits.from_int(self._random.getrandbits(stage.random_bits), stage.random_bits)
        parts = [inputs.public, now[: stage.time_width], drawn, inputs.private]
        for name in (it.name for it in stage.generator_inputs):
            parts.append(self.queued[name].popleft() if self.queued[name] else self.standing[name])
        run.inputs.append(bits.join(parts))

    def _caller(self, run: OpenRun) -> Bits:
        return bits.from_int(run.member, self.manifest.caller_width)

    def _circuit(self, stage: Stage) -> Circuit:
        if stage.circuit not in self._circuits:
            self._circuits[stage.circuit] = self._bundle.circuit(stage)
        return self._circuits[stage.circuit]

    def _location(self, name: str, keys: dict[str, bytes]) -> str | tuple[str, bytes]:
        return (self.manifest.references[name].table, keys[name]) if name in keys else name

    def _load(self, name: str, keys: dict[str, bytes]) -> Bits:
        saved = self._saved.get(self._location(name, keys))
        return self.manifest.variables[name].initial_bits if saved is None else saved

    def _print_debug_values(self, run: OpenRun) -> None:
        if probe := self._probes[run.program.name].stages[run.stage - 1]:
            for line in probe.lines(bits.join(self._read(run, it) for it in probe.sources)):
                print(line)

    def _find_overflows(self, run: OpenRun) -> None:
        if self._warns and (new_monitor := self._probes[run.program.name].new_monitor):
            run.monitor = run.monitor or new_monitor()
            run.overflows += run.monitor(partial(self._read, run))

    def _read(self, run: OpenRun, source: Source) -> Bits:
        kind, which = source
        if kind == "row":
            table = self.manifest.table(which.table)
            key = row_keys.key_of(self.manifest, run.program, which, run.member, run.public)
            initial = table.variable(table.name).initial_bits
            return self._saved.get((table.name, key or b""), initial)
        if kind == "state":
            return self._load(which, {})
        if kind == "caller":
            return self._caller(run)
        return run.times[which] if kind == "now" else run.inputs[which]
