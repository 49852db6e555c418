"""Compiles a few lines as the body of a program in `user.py`, and gathers its warnings."""

import textwrap
import warnings

from partialgc import ProgramWarning

_START = """
from partialgc import *
import builtins, functools, itertools, math, operator
import numpy as np
app = Application("test")
count = app.state("count", UInt(8))
listed = app.state("listed", Array(UInt(8), 3))
spare = app.state("spare", Array(UInt(8), 3))
rows = app.table("rows", Record(n=UInt(8), marks=Array(Bit(), 2)))
{before}
@app.program()
def main(run):
    names = itertools.count()
    def given(type_): return run.evaluator_input(f"in{{next(names)}}", type_)
    def show(*values): [run.evaluator_output(f"out{{next(names)}}", it) for it in values]
    x, y, s, t = given(UInt(8)), given(UInt(8)), given(Int(8)), given(Int(8))
    wide, other, c = given(UInt(32)), given(UInt(32)), given(Bit())
    items = given(Array(UInt(8), 20))
{body}
"""


def warnings_of(body, before=""):
    """Each warning's line of source and its text."""
    source, names = _START.format(before=before, body=textwrap.indent(body, "    ")), {}
    exec(compile(source, "user.py", "exec"), names)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        names["app"].compile()
    assert all((it.category, it.filename) == (ProgramWarning, "user.py") for it in caught)
    return [(source.splitlines()[it.lineno - 1].strip(), str(it.message)) for it in caught]


def the_warning(body, before=""):
    """The only one, which must be at the line that ends in `#!`, or at the body's only line."""
    ((line, text),) = warnings_of(body, before)
    assert line.endswith("#!") or line == body
    return text
