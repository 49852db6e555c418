"""Runs an application's compiled circuits in the clear, by the rules that the two sites keep."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

from partialgc.inputs import StageInputs, encode_generator_inputs, encode_inputs
from protocol import bits
from protocol.bits import Bits
from protocol.bundle import Bundle
from protocol.circuit import Circuit
from protocol.errors import InvalidValue, Rejected
from protocol.manifest import Program, Stage, decode_fields, width

OWNER = 1


class _Computation:
    """What all members' views of one simulation share."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.manifest = bundle.manifest
        self.circuits: dict[str, Circuit] = {}
        self.version = 0
        self.saved = {variable.name: variable.initial_bits for variable in self.manifest.state}
        self.standing: dict[str, Bits] = {}
        self.queued: defaultdict[str, deque[Bits]] = defaultdict(deque)
        self.outputs: list[dict[str, Any]] = []
        self.open_run: SimulatedSteps | None = None

    def check_generator_inputs(self, stages: Iterable[Stage]) -> None:
        for field in (field for stage in stages for field in stage.generator_inputs):
            if not self.queued[field.name] and field.name not in self.standing:
                raise Rejected(
                    f"the sites would wait for the generator's input {field.name!r};"
                    " give it with set_input() or queue_input()"
                )

    def session(self, stage: Stage, member: int, inputs: StageInputs) -> dict[str, Any]:
        self.check_generator_inputs([stage])
        if stage.circuit not in self.circuits:
            self.circuits[stage.circuit] = self.bundle.circuit(stage)
        parts = [bits.from_int(member, self.manifest.caller_width), inputs.public, inputs.private]
        parts += (self._generator_input(field.name) for field in stage.generator_inputs)
        parts += (self.saved[name] for name in stage.loads)
        result = self.circuits[stage.circuit].evaluate(bits.join(parts))

        rest = result[width(stage.evaluator_outputs) :]
        if stage.generator_outputs:
            self.outputs.append(decode_fields(stage.generator_outputs, rest))
        rest = rest[width(stage.generator_outputs) :]
        for name in stage.saves:
            size = self.manifest.state_width([name])
            self.saved[name], rest = rest[:size], rest[size:]
        self.version += 1
        return decode_fields(stage.evaluator_outputs, result)

    def _generator_input(self, name: str) -> Bits:
        return self.queued[name].popleft() if self.queued[name] else self.standing[name]


class Simulation:
    """One member's view of a computation in the clear, and the generator's side of it."""

    def __init__(self, computation: _Computation, member: int) -> None:
        self._computation = computation
        self._manifest = computation.manifest
        self._member = member

    @classmethod
    def start(cls, bundle: Bundle) -> "Simulation":
        return cls(_Computation(bundle), OWNER)

    @property
    def version(self) -> int:
        """How many sessions have succeeded. Each stage is one."""
        return self._computation.version

    def member(self, number: int) -> "Simulation":
        """The same computation as member `number` sees it."""
        if not isinstance(number, int) or not OWNER <= number <= self._manifest.max_members:
            raise InvalidValue(f"a member's number must be from 1 to {self._manifest.max_members}")
        return Simulation(self._computation, number)

    def run(
        self, program: str, /, *, timeout: object = None, progress: object = None, **inputs: Any
    ) -> dict[str, Any]:
        """Run every stage and return all their outputs. Nothing here waits or shows progress."""
        stages = self._program(program).stages
        shares = encode_inputs(stages, inputs)
        self._computation.check_generator_inputs(stages)
        steps = self.begin(program)
        return {name: value for share in shares for name, value in steps._advance(share).items()}

    def begin(self, program: str, /) -> "SimulatedSteps":
        """Run a stage at a time, to choose each input after seeing the last output."""
        return SimulatedSteps(self._computation, self._program(program).stages, self._member)

    def set_input(self, /, **values: Any) -> None:
        """Set generator inputs for every later session that has none queued."""
        self._computation.standing.update(encode_generator_inputs(self._manifest, values))

    def queue_input(self, /, **values: Any) -> None:
        """Queue generator inputs, each for one session."""
        for name, value in encode_generator_inputs(self._manifest, values).items():
            self._computation.queued[name].append(value)

    def outputs(self) -> list[dict[str, Any]]:
        """The generator's outputs, one dict for each session that had any, oldest first."""
        return deepcopy(self._computation.outputs)

    def _program(self, name: str) -> Program:
        program = self._manifest.program(name)
        if program.owner_only and self._member != OWNER:
            raise Rejected(f"only the owner may run {name!r}")
        return program


class SimulatedSteps:
    """A run in progress. From its first stage to its last, no other session runs."""

    def __init__(self, computation: _Computation, stages: Sequence[Stage], member: int) -> None:
        self._computation = computation
        self._stages = deque(stages)
        self._member = member

    @property
    def done(self) -> bool:
        return not self._stages

    def next(
        self, /, *, timeout: object = None, progress: object = None, **inputs: Any
    ) -> dict[str, Any]:
        """Run the next stage on its own inputs, and return its own outputs."""
        if self.done:
            raise Rejected("this run has ended; begin another")
        return self._advance(*encode_inputs([self._stages[0]], inputs))

    def cancel(self) -> None:
        """End the run. Unless its last stage has run, the state is as it was."""
        self._stages.clear()
        if self._computation.open_run is self:
            self._computation.open_run = None

    def _advance(self, inputs: StageInputs) -> dict[str, Any]:
        if self._computation.open_run not in (None, self):
            raise Rejected("the sites would wait for another run; finish or cancel it first")
        outputs = self._computation.session(self._stages[0], self._member, inputs)
        self._stages.popleft()
        self._computation.open_run = None if self.done else self
        return outputs
