"""What a program is handed: its inputs, its outputs, the state, and the cuts between stages."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from partialgc.language.logic import Wires
from partialgc.language.secret import Secret
from partialgc.language.trace import current, mistake
from partialgc.language.values import Fit, checked_type, common_type, convert, describe
from protocol.builder import Builder
from protocol.manifest import Field
from protocol.types import Type, UInt

RESERVED_INPUTS = frozenset({"progress", "timeout"})
"""The keywords that `run()` and `submit()` keep for themselves."""

Ports = dict[Field, Wires]


@dataclass(frozen=True, eq=False)
class State:
    """A variable that lasts from session to session. `Application.state` makes one."""

    name: str
    type: Type


@dataclass
class TracedStage:
    """The stage's gates make the wires from `start` up to the next stage's."""

    start: int
    public_inputs: Ports = field(default_factory=dict)
    evaluator_inputs: Ports = field(default_factory=dict)
    generator_inputs: Ports = field(default_factory=dict)
    evaluator_outputs: Ports = field(default_factory=dict)
    generator_outputs: Ports = field(default_factory=dict)


class Traced:
    """All that a program did with its `Run`."""

    def __init__(self, caller_width: int) -> None:
        self.builder = Builder()
        self.caller = self.builder.add_inputs(caller_width)
        self.stages = [TracedStage(0)]
        self.loads: dict[str, Wires] = {}
        self.saves: dict[str, Wires] = {}


class Run:
    """One run of a program, as the program sees it."""

    def __init__(
        self, traced: Traced, variables: Mapping[str, State], generator_inputs: dict[str, Type]
    ) -> None:
        self._traced = traced
        self._variables = variables
        self._generator_inputs = generator_inputs
        self._names: set[tuple[str, str]] = set()

    @property
    def caller(self) -> Secret:
        """The number of the member who runs the program. The owner's is 1."""
        caller = self._trace.caller
        return Secret(UInt(len(caller)), list(caller))

    def evaluator_input(self, name: str, type: Type) -> Secret:
        """A value that only the caller knows."""
        return self._input(self._stage.evaluator_inputs, name, type)

    def public_input(self, name: str, type: Type) -> Secret:
        """A value that the caller gives and both servers see."""
        return self._input(self._stage.public_inputs, name, type)

    def generator_input(self, name: str, type: Type) -> Secret:
        """A value that only the generator knows. A name has one type in all programs."""
        value = self._input(self._stage.generator_inputs, name, type)
        if (known := self._generator_inputs.setdefault(name, type)) != type:
            raise mistake(
                f"another program takes the generator input {name!r} as {known};"
                " use that type, or another name"
            )
        return value

    def evaluator_output(self, name: str, value: Any, type: Type | None = None) -> None:
        """Show `value` to the caller alone. `type` is for values that have none of their own."""
        self._output(self._stage.evaluator_outputs, "output", name, value, type)

    def generator_output(self, name: str, value: Any, type: Type | None = None) -> None:
        """Show `value` to the generator alone."""
        self._output(self._stage.generator_outputs, "generator output", name, value, type)

    def load(self, variable: State) -> Secret:
        """A copy of the variable's value, as this or an earlier run last saved it."""
        traced, name = self._trace, self._own(variable).name
        if name not in traced.saves and name not in traced.loads:
            traced.loads[name] = traced.builder.add_inputs(variable.type.width)
        return Secret(variable.type, list(traced.saves.get(name) or traced.loads[name]))

    def save(self, variable: State, value: Any) -> None:
        """Make `value` the variable's value, once the whole run has succeeded."""
        where = f"the value saved to {self._own(variable).name!r}"
        self._trace.saves[variable.name] = convert(value, variable.type, Fit.EXACT, where)

    def checkpoint(self) -> None:
        """End a stage: what follows runs in the next session."""
        self._trace.stages.append(TracedStage(self._trace.builder.cut()))

    @property
    def _trace(self) -> Traced:
        if self._traced.builder is not current():
            raise mistake("this run belongs to another program; use the one that was passed in")
        return self._traced

    @property
    def _stage(self) -> TracedStage:
        return self._trace.stages[-1]

    def _input(self, ports: Ports, name: str, type_: Type) -> Secret:
        self._claim("input", name)
        if name in RESERVED_INPUTS:
            raise mistake(f"run() and submit() keep the name {name!r} for themselves; pick another")
        wires = self._trace.builder.add_inputs(checked_type(type_).width)
        ports[Field(name, type_)] = wires
        return Secret(type_, list(wires))

    def _output(self, ports: Ports, kind: str, name: str, value: Any, type_: Type | None) -> None:
        self._claim(kind, name)
        fit = Fit.WIDEN if type_ is None else Fit.EXACT
        type_ = common_type([value]) if type_ is None else checked_type(type_)
        ports[Field(name, type_)] = convert(value, type_, fit, f"the output {name!r}")

    def _claim(self, kind: str, name: str) -> None:
        if (kind, checked_name(kind, name)) in self._names:
            raise mistake(f"the {kind} name {name!r} is used twice; give each its own")
        self._names.add((kind, name))

    def _own(self, variable: State) -> State:
        if not isinstance(variable, State):
            raise mistake(f"expected a variable from app.state(), not {describe(variable)}")
        if self._variables.get(variable.name) is not variable:
            raise mistake(f"{variable.name!r} is another application's variable; use app.state()")
        return variable


def checked_name(kind: str, name: object) -> str:
    """No dots: the compiler names what crosses a checkpoint with them."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,99}", name):
        raise mistake(f"the {kind} name {name!r} must be 1 to 100 letters, digits, _ or -")
    return name
