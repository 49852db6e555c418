"""Compute on state that nobody can read."""

from importlib import import_module
from typing import TYPE_CHECKING

from partialgc import apps
from partialgc.errors import (
    BadOutput,
    Error,
    Interrupted,
    InvalidValue,
    Refused,
    RunOpen,
    SessionEnded,
    SessionError,
    Timeout,
    Unreachable,
    Untrusted,
)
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
from protocol.types import Array, Bit, Bytes, Int, Record, Text, UInt

if TYPE_CHECKING:
    from partialgc.client import Client, Computation, Steps, Ticket
    from partialgc.operator import Operator

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """The HTTP library takes as long to import as all the rest, so it is loaded on use."""
        if name in ("Client", "Computation", "Steps", "Ticket"):
            return getattr(import_module("partialgc.client"), name)
        if name == "Operator":
            return import_module("partialgc.operator").Operator
        if name == "__version__":
            return import_module("importlib.metadata").version("partialgc")
        raise AttributeError(f"module 'partialgc' has no attribute {name!r}")


__all__ = [
    "Application",
    "Array",
    "BadOutput",
    "Bit",
    "BristolCircuit",
    "Bytes",
    "Client",
    "CompileError",
    "Computation",
    "Error",
    "Int",
    "Interrupted",
    "InvalidValue",
    "Operator",
    "Record",
    "Refused",
    "Run",
    "RunOpen",
    "Secret",
    "SessionEnded",
    "SessionError",
    "Steps",
    "Text",
    "Ticket",
    "Timeout",
    "UInt",
    "Unreachable",
    "Untrusted",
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
