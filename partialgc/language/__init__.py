"""The language: ordinary Python, traced to circuits. `docs/language.md` is its reference."""

from partialgc.language.application import Application
from partialgc.language.cost import Cost
from partialgc.language.functions import cast, concat, maximum, minimum, popcount, select, sort, sum
from partialgc.language.imported import BristolCircuit
from partialgc.language.run import RESERVED_INPUTS, Run, State
from partialgc.language.secret import Secret
from partialgc.language.trace import CompileError

__all__ = [
    "RESERVED_INPUTS",
    "Application",
    "BristolCircuit",
    "CompileError",
    "Cost",
    "Run",
    "Secret",
    "State",
    "cast",
    "concat",
    "maximum",
    "minimum",
    "popcount",
    "select",
    "sort",
    "sum",
]
