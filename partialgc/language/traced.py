"""The record of what a program did with its `Run`, from which the compiler makes circuits."""

from dataclasses import dataclass, field
from typing import Any

from partialgc.language.gates.logic import Wires, join
from partialgc.language.overflow.faults import NONE, Fault, Faults
from partialgc.language.overflow.wider_types import Arrays
from partialgc.language.trace import Line
from partialgc_protocol.circuits.builder import ONE, Builder
from partialgc_protocol.circuits.manifest import Field, Reference
from partialgc_protocol.circuits.types import Type

Ports = dict[Field, Wires]

Location = str | Reference
"""A variable's name, or a row's reference, which has no name until the compiler gives it one."""


@dataclass(frozen=True)
class DebugValue:
    """What `run.debug` was given: a secret's type and wires, or None and a plain value's text."""

    name: str
    type: Type | None
    value: Any


@dataclass
class TracedStage:
    """One stage. Its gates make the wires from `start` up to the next stage's `start`."""

    start: int
    public_inputs: Ports = field(default_factory=dict)
    now: Wires = field(default_factory=list)
    random: Wires = field(default_factory=list)
    evaluator_inputs: Ports = field(default_factory=dict)
    generator_inputs: Ports = field(default_factory=dict)
    evaluator_outputs: Ports = field(default_factory=dict)
    generator_outputs: Ports = field(default_factory=dict)
    debug_values: list[DebugValue] = field(default_factory=list)
    conditions: Wires = field(default_factory=list)
    """The wires that the author passed to `run.require` in this stage."""
    fault: Fault = NONE
    """The fault of all outputs and requirements so far. The last stage's includes the saves."""
    nodes: int = 0
    """How many nodes the graph of faults has by the stage's end."""
    loads: dict[Location, Wires] = field(default_factory=dict)
    saves: dict[Location, Wires] = field(default_factory=dict)
    """The compiler fills these two in, once it knows what the later stages need."""

    @property
    def inputs(self) -> Wires:
        """The input wires in the circuit's order, after the caller and before the loads."""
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
        self.loads: dict[Location, Wires] = {}
        self.saves: dict[Location, Wires] = {}

        self.messages: list[str] = []
        self.allowed = ONE
        """Whether every requirement so far is met."""
        self.first_unmet: Wires = []
        """Zero, or the index in `messages` of the first unmet requirement, plus one."""

        self.advised: dict[Line, Type] = {}
        """The type that the compiler advised for each line. A simulation advises no smaller."""
        self.arrays = Arrays()

        self.debug_only: list[tuple[Location | int, Wires, Line]] = []
        """The loads, and by stage number the times, that only `run.debug` read."""

    def stored(self, location: Location, width: int) -> Wires:
        """The wires of the value that was stored before this run."""
        if location not in self.loads:
            self.loads[location] = self.builder.add_inputs(width)
        return self.loads[location]
