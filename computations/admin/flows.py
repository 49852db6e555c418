"""What an application's outputs could reveal, judged by its manifest alone.

A manifest hides what a circuit computes, so any output of a stage may hold all that the stage read.
"""

from collections import defaultdict
from enum import Enum, auto
from typing import NamedTuple

from computations.rules.refusals import TooLarge
from partialgc_protocol.circuits.manifest import Manifest, Program, Stage

MAX_STEPS = 20_000
"""Bounds the analysis, whose work grows with stages times variables. An owner chooses both."""


class Kind(Enum):
    VARIABLE = auto()
    OWN_ROW = auto()
    FIXED_ROWS = auto()
    ANY_ROW = auto()
    GENERATOR_INPUT = auto()
    EVALUATOR_INPUT = auto()


class Source(NamedTuple):
    """A secret that a stage can read: a variable, rows of a table, or an input."""

    kind: Kind
    name: str

    @property
    def is_stored(self) -> bool:
        return self.kind not in (Kind.GENERATOR_INPUT, Kind.EVALUATOR_INPUT)


class Flows:
    """Traces which secrets can reach which outputs. Raises `TooLarge` rather than skip any."""

    def __init__(self, manifest: Manifest) -> None:
        self.manifest, self._steps = manifest, 0
        self._carries = {each.name for each in manifest.carries}
        self.reach = {program.name: self._trace(program) for program in manifest.programs}
        """For each stage of each program, the secrets that it reads directly or through carries."""
        self._savers: dict[str, list[tuple[Source, str]]] = defaultdict(list)
        for program in manifest.programs:
            for saved in self.saves(program):
                self._savers[saved.name].append((saved, program.name))

    def saves(self, program: Program) -> set[Source]:
        return set(map(self._source, program.stages[-1].saves))

    def to_evaluator(self, program: Program, stage: int) -> set[Source]:
        """The secrets that a stage could show its evaluator, other than its own inputs."""
        if not program.stages[stage].evaluator_outputs:
            return set()
        return {it for it in self.reach[program.name][stage] if it.kind != Kind.EVALUATOR_INPUT}

    def to_generator(self, program: Program, stage: int) -> set[Source]:
        if not program.stages[stage].generator_outputs:
            return set()
        return {it for it in self.reach[program.name][stage] if it.kind != Kind.GENERATOR_INPUT}

    def learnt_by_member(self, *, is_owner: bool) -> set[Source]:
        """The secrets that a member could learn over any number of runs, its own and others'."""
        allowed = [it for it in self.manifest.programs if is_owner or not it.owner_only]
        shown = (self.to_evaluator(it, k) for it in allowed for k in range(len(it.stages)))
        return self._with_copied({it for sources in shown for it in sources})

    def learnt_by_generator(self) -> set[Source]:
        """The generator gets outputs from every member's runs, so a caller's row is any row."""
        programs = self.manifest.programs
        shown = (self.to_generator(it, k) for it in programs for k in range(len(it.stages)))
        found = self._with_copied({_as_any_row(it) for sources in shown for it in sources})
        return {it for it in found if it.kind != Kind.GENERATOR_INPUT}

    def _with_copied(self, shown: set[Source]) -> set[Source]:
        """Adds the secrets that one program can copy to where another program outputs them."""
        found, pending, followed = set(shown), list(shown), set()
        while pending:
            read = pending.pop()
            for saved, program in self._savers.get(read.name, ()) if read.is_stored else ():
                is_own = read.kind == saved.kind == Kind.OWN_ROW
                if (program, is_own) not in followed:
                    followed.add((program, is_own))
                    copied = {
                        it if is_own else _as_any_row(it)
                        for it in self.reach[program][-1]
                        if it.kind != Kind.EVALUATOR_INPUT  # All state comes from such inputs.
                    }
                    pending += copied - found  # check: copied-flows
                    found |= copied
        return found

    def _trace(self, program: Program) -> list[set[Source]]:
        reach: list[set[Source]] = []
        saved_in: dict[str, int] = {}
        for number, stage in enumerate(program.stages):
            own = self._reads(stage)
            carried = [reach[k] for k in {saved_in[it] for it in stage.loads if it in saved_in}]
            outputs = stage.evaluator_outputs + stage.generator_outputs
            self._count(1 + sum(map(len, (own, *carried, outputs, stage.saves))))
            reach.append(own.union(*carried))  # check: carried-flows
            saved_in |= dict.fromkeys(stage.saves, number)
        return reach

    def _reads(self, stage: Stage) -> set[Source]:
        return {
            *(self._source(name) for name in stage.loads if name not in self._carries),
            *(Source(Kind.GENERATOR_INPUT, field.name) for field in stage.generator_inputs),
            *(Source(Kind.EVALUATOR_INPUT, field.name) for field in stage.evaluator_inputs),
        }

    def _source(self, name: str) -> Source:
        row = self.manifest.references.get(name)
        if row is None:
            return Source(Kind.VARIABLE, name)
        if not row.width:
            return Source(Kind.FIXED_ROWS, row.table)
        # With only some bits of its number, a member shares the row with others.
        is_own = not row.input and row.width == self.manifest.caller_width  # check: row-key-source
        return Source(Kind.OWN_ROW if is_own else Kind.ANY_ROW, row.table)

    def _count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:  # check: flow-step-limit
            raise TooLarge("an application has too many stages, variables and outputs to show")


def _as_any_row(source: Source) -> Source:
    return source._replace(kind=Kind.ANY_ROW) if source.kind == Kind.OWN_ROW else source
