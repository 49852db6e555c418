"""Compute on state that nobody can read."""

from importlib import import_module
from typing import TYPE_CHECKING

from partialgc import apps
from partialgc.errors import (
    BadOutput,
    Declined,
    Error,
    Interrupted,
    InvalidValue,
    OverflowWarning,
    Refused,
    RunOpen,
    SessionEnded,
    SessionError,
    Timeout,
    Unreachable,
    Untrusted,
    Upgraded,
)
from partialgc.language import (
    Application,
    BristolCircuit,
    CompileError,
    ProgramWarning,
    Run,
    Secret,
    aes128,
    argmax,
    argmin,
    cast,
    concat,
    dot,
    exp,
    hmac_sha256,
    log,
    maximum,
    minimum,
    popcount,
    pow,
    select,
    sha256,
    sigmoid,
    sort,
    sqrt,
    sum,
    wrapping,
)
from partialgc.local import local_sites
from partialgc_protocol.circuits.types import Array, Bit, Bytes, Fixed, Int, Record, Text, UInt

if TYPE_CHECKING:
    from partialgc.client import Client, Computation, Guest, Steps, Ticket, connect, join
    from partialgc.operator import Operator

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """The HTTP library takes as long to import as all the rest, so it is loaded on use."""
        if name in ("Client", "Computation", "Guest", "Steps", "Ticket", "connect", "join"):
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
    "Declined",
    "Error",
    "Fixed",
    "Guest",
    "Int",
    "Interrupted",
    "InvalidValue",
    "Operator",
    "OverflowWarning",
    "ProgramWarning",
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
    "Upgraded",
    "aes128",
    "apps",
    "argmax",
    "argmin",
    "cast",
    "concat",
    "connect",
    "dot",
    "exp",
    "hmac_sha256",
    "join",
    "local_sites",
    "log",
    "maximum",
    "minimum",
    "popcount",
    "pow",
    "select",
    "sha256",
    "sigmoid",
    "sort",
    "sqrt",
    "sum",
    "wrapping",
]
