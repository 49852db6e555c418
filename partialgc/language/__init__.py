"""The language: ordinary Python, traced to circuits. See `docs/authors/language.md`."""

from partialgc.language.library.functions import cast, concat, popcount, select, sum
from partialgc.language.library.hashes import aes128, hmac_sha256, sha256
from partialgc.language.library.imported import BristolCircuit
from partialgc.language.library.maths import dot, exp, log, pow, sigmoid, sqrt
from partialgc.language.library.numpy_functions import call_function, call_ufunc
from partialgc.language.library.ordering import argmax, argmin, maximum, minimum, sort
from partialgc.language.overflow.wraps import wrapping
from partialgc.language.program.application import Application
from partialgc.language.program.cost import Cost
from partialgc.language.program.run import RESERVED_INPUTS, Run
from partialgc.language.state import State
from partialgc.language.trace import CompileError, ProgramWarning
from partialgc.language.values.secret import Secret, numpy_handlers

numpy_handlers.update(ufunc=call_ufunc, function=call_function)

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
