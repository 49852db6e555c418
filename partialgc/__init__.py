"""Compute on state that nobody can read."""

from partialgc import apps
from partialgc.language import (
    Application,
    BristolCircuit,
    CompileError,
    Run,
    Secret,
    cast,
    concat,
    maximum,
    minimum,
    popcount,
    select,
    sort,
    sum,
)
from partialgc.local import local_sites
from protocol.errors import Error
from protocol.types import Array, Bit, Bytes, Int, Record, Text, UInt

__all__ = [
    "Application",
    "Array",
    "Bit",
    "BristolCircuit",
    "Bytes",
    "CompileError",
    "Error",
    "Int",
    "Record",
    "Run",
    "Secret",
    "Text",
    "UInt",
    "apps",
    "cast",
    "concat",
    "local_sites",
    "maximum",
    "minimum",
    "popcount",
    "select",
    "sort",
    "sum",
]
