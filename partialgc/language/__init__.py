"""The language: ordinary Python, traced to circuits. See `docs/authors/language.md`."""

from partialgc.language.application import Application
from partialgc.language.cost import Cost
from partialgc.language.functions import cast, concat, popcount, select, sum
from partialgc.language.hashes import aes128, hmac_sha256, sha256
from partialgc.language.imported import BristolCircuit
from partialgc.language.maths import dot, exp, log, pow, sigmoid, sqrt
from partialgc.language.ordering import argmax, argmin, maximum, minimum, sort
from partialgc.language.run import RESERVED_INPUTS, Run
from partialgc.language.secret import Secret
from partialgc.language.state import State
from partialgc.language.trace import CompileError, ProgramWarning
from partialgc.language.wraps import wrapping

__all__ = [
    "RESERVED_INPUTS",
    "Application",
    "BristolCircuit",
    "CompileError",
    "Cost",
    "ProgramWarning",
    "Run",
    "Secret",
    "State",
    "aes128",
    "argmax",
    "argmin",
    "cast",
    "concat",
    "dot",
    "exp",
    "hmac_sha256",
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
