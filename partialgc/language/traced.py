"""All that a program did with its `Run`, from which the compiler makes circuits."""

from dataclasses import dataclass, field
from typing import Any

from partialgc.language.gates.logic import Wires, join
from partialgc.language.overflow.cast_advice import Arrays
from partialgc.language.overflow.faults import NONE, Fault, Faults
from partialgc.language.trace import Line
from partialgc_protocol.circuits.builder import ONE, Builder
from partialgc_protocol.circuits.manifest import Field, Reference
from partialgc_protocol.circuits.types import Type

Ports = dict[Field, Wires]

Place = str | Reference
"""A variable's name, or a row. The compiler gives the row's reference its name."""


@dataclass(frozen=True)
class Watched:
    """What `run.debug` was given: a secret's type and wires, or else a plain value."""

    name: str
    type: Type | None
    value: Any


@dataclass
class TracedStage:
    """The stage's gates make the wires from `start` up to the next stage's."""

    start: int
    public_inputs: Ports = field(default_factory=dict)
    now: Wires = field(default_factory=list)
    random: Wires = field(default_factory=list)
    evaluator_inputs: Ports = field(default_factory=dict)
    generator_inputs: Ports = field(default_factory=dict)
    evaluator_outputs: Ports = field(default_factory=dict)
    generator_outputs: Ports = field(default_factory=dict)
    watched: list[Watched] = field(default_factory=list)
    conditions: Wires = field(default_factory=list)
    """Those of the author's requirements."""
    fault: Fault = NONE
    """Of all that the run has output or required by the stage's end, and at last of its saves."""
    nodes: int = 0
    """How many nodes the graph of faults has by the stage's end."""

    @property
    def inputs(self) -> Wires:
        """In the circuit's order, between the caller and the loads."""
        private = *self.evaluator_inputs.values(), *self.generator_inputs.values()
        return join(*self.public_inputs.values(), self.now, self.random, *private)

    @property
    def outputs(self) -> Wires:
        return join(*self.evaluator_outputs.values(), *self.generator_outputs.values())


class Traced:
    def __init__(self, caller_width: int, checked: bool) -> None:
        self.builder = Builder()
        self.faults = Faults(self.builder, checked)
        self.caller = self.builder.add_inputs(caller_width)
        self.stages = [TracedStage(0)]
        self.loads: dict[Place, Wires] = {}
        self.saves: dict[Place, Wires] = {}

        self.messages: list[str] = []
        self.allowed = ONE
        """Whether every requirement so far is met."""
        self.first_unmet: Wires = []
        """Zero, or one more than the place of that requirement's message."""

        self.advised: dict[Line, Type] = {}
        """The types that warnings have named. A simulation's warning names no smaller one."""
        self.arrays = Arrays()

        self.watched_only: list[tuple[Place | int, Wires, Line]] = []
        """Loads, and stages' times, that only `run.debug` read."""

    def stored(self, place: Place, width: int) -> Wires:
        """The value from before this run."""
        if place not in self.loads:
            self.loads[place] = self.builder.add_inputs(width)
        return self.loads[place]
