"""Cells under IPython, as a notebook runs them: in any order, again and again, with no file."""

import json
import re
import subprocess
import sys

import pytest

RUN_CELLS = """
import contextlib, io, json, sys
from IPython.core.interactiveshell import InteractiveShell

shell, said = InteractiveShell.instance(), []
for cell in json.load(sys.stdin):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        result = shell.run_cell(cell, store_history=True)
    said.append(repr(result.error_in_exec) if result.error_in_exec else printed.getvalue())
print(json.dumps(said))
"""
START = "from partialgc import *\napp = Application('notes')"
PROGRAM = """
total = app.state("total", UInt({width}))

@app.program()
def add(run):
    amount = run.evaluator_input("amount", UInt({width}))
    run.debug("doubled", amount * 2)
    run.save(total, run.load(total) + amount)
    run.evaluator_output("total", run.load(total))
"""
MISTAKE = """
@app.program()
def add(run):
    if run.evaluator_input("amount", UInt(8)):
        pass
"""
TRY = "print(app.simulate().member('ada').run('add', amount=300))"
CELLS = {
    "start": START,
    "narrow": PROGRAM.format(width=8),
    "too narrow": TRY,
    "mistake": MISTAKE,
    "mistaken": TRY,
    "wide": PROGRAM.format(width=16),
    "wide enough": TRY,
    "twice": 2 * PROGRAM.format(width=16),
    "shown": "app.simulate()",
}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    done = subprocess.run(
        [sys.executable, "-c", RUN_CELLS],
        input=json.dumps(list(CELLS.values())),
        env={"IPYTHONDIR": str(tmp_path_factory.mktemp("ipython"))},
        capture_output=True,
        text=True,
        check=True,
    )
    return dict(zip(CELLS, json.loads(done.stdout), strict=True))


def test_a_cell_that_is_run_again_replaces_what_it_declared(said):
    assert said["too narrow"].startswith("InvalidValue")
    assert said["wide enough"] == "doubled = 600\n{'total': 300}\n"


def test_a_mistake_names_its_line_in_the_cell(said):
    assert re.match(r'CompileError."<ipython-input-4-\w+>:3: a secret cannot', said["mistaken"])


def test_a_name_twice_in_one_cell_is_still_a_mistake(said):
    assert "used twice" in said["twice"]


def test_a_simulation_shows_what_it_is(said):
    assert "<Simulation of 'notes' at version 0, as member 1>" in said["shown"]
