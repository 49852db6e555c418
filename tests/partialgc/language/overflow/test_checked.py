"""What an overflow does to a run: in a checked application, and in a simulation of any other."""

import inspect
import textwrap
import warnings

import pytest

import partialgc
from partialgc import Application, Declined, InvalidValue, OverflowWarning, ProgramWarning, UInt
from tests.mutations.marks import attack, without
from tests.partialgc.language.overflowing import compile_warnings, outcome
from tests.partialgc.language.tracing import application
from tests.support.engines import both_engines

ADDITION = "overflow: the result of an addition (+) does not fit its type"

_START = """
app = Application("test", checked=checked)
total, rows = app.state("total", UInt(8), 200), app.table("rows", UInt(8), key=UInt(4), initial=200)

@app.program(owner_only=True)
def read(run):
    run.evaluator_output("kept", [run.load(total), run.load(rows[1])])

@app.program(reveals_overflow=reveals)
def main(run):
    x, y = run.evaluator_input("x", UInt(8)), run.evaluator_input("y", UInt(8))
    def show(value): run.evaluator_output("result", value)
"""


def program(body, checked=True, reveals=True, file="user.py"):
    names = vars(partialgc) | {"checked": checked, "reveals": reveals}
    exec(compile(_START + textwrap.indent(body, "    "), file, "exec"), names)
    return names["app"]


def both(body, **inputs):
    """The checked application's message, if it declines, and the other's warnings."""
    checked, plain = (program(body, checked).simulate(seed=1) for checked in (True, False))
    message, unexpected = outcome(checked.run, "main", **inputs)
    result, warned = outcome(plain.run, "main", **inputs)
    assert not unexpected
    if isinstance(message, str):
        assert checked.run("read") == {"kept": [200, 200]}
        assert not any(any(it.values()) for it in checked.outputs())
    else:
        assert (message, checked.run("read")) == (result, plain.run("read"))
    return message if isinstance(message, str) else None, warned


@attack(
    "A member's input to a checked application wraps a total, or a number that a requirement tests",
    "the overflow declines the run",
    "declined",
)
@without("overflow-declines", put="_decline_unless(traced, 1, message)")
@without(
    "overflow-reach", put="faults.of(stage.outputs, *(traced.saves.values() if is_last else ()))"
)
@without("overflow-reach", put="faults.of(stage.outputs, stage.conditions, *())")
@without("earlier-overflows", "traced.stages[-2:-1]", "()")
@pytest.mark.parametrize(
    "body",
    [
        "show(x + y)",
        "run.generator_output('sum', x + y)",
        "run.save(total, run.load(total) + y)",
        "run.save(rows[1], run.load(rows[1]) + y)",
        "run.save(total, x + y)\nshow(run.load(total))\nrun.save(total, x)",
        "run.require(x + y != 7, 'seven')\nrun.save(total, y)",
        "both = x + y\nrun.checkpoint()\nrun.checkpoint()\nshow(both)",
        "run.save(total, x + y)\nrun.checkpoint()",
        "show(x + y)\nrun.checkpoint()\nrun.save(total, y)",
        "show(run.shuffle([x + y, x]))",
        "show(run.random_below(x + y))",
        "both = x + y\nwith wrapping():\n    show(both * 2)",
    ],
)
def test_an_overflow_that_reaches_an_output_a_save_or_a_requirement_counts(body):
    assert both(body, x=200, y=55) == (None, [])
    message, (warning,) = both(body, x=200, y=56)
    assert message == ADDITION
    assert warning.startswith("200 + 56 is 256, which does not fit UInt(8), so it became 0;")


@pytest.mark.parametrize(
    "body",
    [
        "x + y\nshow(x)",
        "run.debug('sum', x + y)",
        "run.save(total, x + y)\nrun.save(total, x)",
        "show(select(y > 56, x // (y - 56), 0))",
        "both = x + y\nrun.checkpoint()\nshow(select(x == y, both, x))",
        "with wrapping():\n    show([x + y, x // 0, x << 7, x.cast(UInt(2)), x[y]])",
    ],
)
def test_an_overflow_that_reaches_no_output_save_or_requirement_does_not_count(body):
    assert both(body, x=200, y=56) == (None, [])


def test_a_key_that_a_cast_has_cut_counts():
    body = "run.save(rows[run.public_input('key', UInt(8)).cast(UInt(4))], x)"
    assert both(body, x=1, y=1, key=1) == (None, [])
    message, warned = both(body, x=1, y=1, key=17)
    assert "a cast" in message
    assert "17" in warned[0]


@pytest.mark.parametrize(
    "body",
    [
        "show(x + y)\nrun.require(y < 50, 'mine')",
        "run.require(y < 50, 'mine')\nrun.save(total, x + y)",
        "run.require(x + y >= x, 'mine')",
        "show(x + y)\nrun.checkpoint()\nrun.require(y < 50, 'mine')",
    ],
)
def test_the_author_s_own_requirement_wins(body):
    assert both(body, x=200, y=56) == ("mine", [])


@pytest.mark.parametrize(
    ("body", "message", "values"),
    [
        ("show(x // y + 1)", "division by zero in //", "9 // 0"),
        ("show(x % y)", "division by zero in %", "9 % 0"),
        ("show(y[x])", "an index is out of range", "it is 9, and there are 8 items"),
        ("show((y - 1) + x)", "a subtraction (-)", "0 - 1 is -1"),
    ],
)
def test_the_message_names_the_operation_that_went_wrong_first(body, message, values):
    declined, (warning,) = both(body, x=9, y=0)
    assert message in declined
    assert values in warning


def test_a_stage_is_declined_or_warned_of_when_the_overflow_reaches_its_output():
    body = "both = x + y\nshow(x)\nrun.checkpoint()\n"
    body += "run.evaluator_output('both', both)\nrun.checkpoint()"
    checked, plain = (program(body, it).simulate().begin("main") for it in (True, False))
    for steps in checked, plain:
        assert outcome(steps.next, x=200, y=56) == ({"result": 200}, [])
    assert outcome(checked.next) == (ADDITION, [])
    assert checked.done
    assert [len(outcome(plain.next)[1]) for _ in range(2)] == [1, 0]


def test_a_checked_hash_does_not_move_with_the_file_or_the_line():
    assert program("show(x + y)").hash == program("\n\nshow(x + y)", file="other.py").hash
    assert program("show(x + y)").hash != program("show(x + y)", checked=False).hash


def test_what_cannot_overflow_costs_nothing():
    body = """
n = cast(0, Int(13))
for _ in range(9):
    n = select(x > y, n + x.cast(Int(13)), n - y.cast(Int(13)))
show([n, n // 3])
run.save(total, cast([4, 5, 6], Array(UInt(8), 3))[argmax([x, y, run.load(total)])] % 3 + 1)
"""
    assert program(body, reveals=False).hash == program(body, checked=False).hash


# The warning of a simulation


def test_the_warning_is_at_the_author_s_line_and_can_be_turned_off():
    app, line = application(lambda x: x + 1, UInt(8)), inspect.currentframe().f_lineno
    with pytest.warns(OverflowWarning) as caught:
        assert app.simulate().run("main", x0=255) == {"result": 0}
    assert [(it.filename, it.lineno) for it in caught] == [(__file__, line)]
    assert not issubclass(OverflowWarning, ProgramWarning)
    assert outcome(app.simulate(overflow="ignore").run, "main", x0=255) == ({"result": 0}, [])
    with pytest.raises(InvalidValue, match='"warn" or "ignore"'):
        app.simulate(overflow=False)


def test_a_warning_that_is_made_an_error_leaves_the_run_whole():
    simulation = program("run.save(total, x + y)\nrun.checkpoint()", checked=False).simulate()
    with warnings.catch_warnings(action="error"), pytest.raises(OverflowWarning):
        simulation.run("main", x=200, y=57)
    assert simulation.run("read") == {"kept": [1, 200]}


@pytest.mark.parametrize(("action", "count"), [("default", 2), ("always", 4)])
def test_the_filter_says_whether_a_simulation_repeats_a_warning(action, count):
    app = application(lambda x: x + 2, UInt(8))
    with warnings.catch_warnings(record=True, action=action) as caught:
        for simulation in app.simulate(), app.simulate():
            for x in 255, 255, 254, 255:
                simulation.run("main", x0=x)
    assert len(caught) == 2 * count


def test_an_upgraded_simulation_warns_of_the_new_programs():
    old, new = (Application("test", upgradable=True) for _ in range(2))
    old.program("main")(lambda run: None)
    new.program("main")(lambda it: it.evaluator_output("y", it.evaluator_input("x", UInt(1)) + 1))
    simulation = old.simulate()
    simulation.propose(new)
    simulation.upgrade()
    assert outcome(simulation.run, "main", x=1)[1]


# A decline is an output


@attack(
    "A member tries inputs until a checked application overflows, to learn the state or the"
    " generator's input",
    "the compiler warns the author",
)
@without("hidden-sources", put="traced.builder.dependents(join(*own))")
@without("hidden-sources", put="traced.builder.dependents(join(*traced.loads.values()))")
@without("revealing-decline", put="[wire for wire in it.fails.values() if is_hidden(wire)]")
@without("shared-guards", put="tuple((wire for wire in path.guards))")
@pytest.mark.parametrize(
    "body",
    [
        "run.save(total, run.load(total) + x)",
        "show(run.load(rows[1]) - x)",
        "show(x // run.generator_input('z', UInt(8)))",
        "show(x[run.load(total)])",
        "show(select(run.load(total) > 5, x + y, 0))",
        "show((run.load(total) > y) & (x + 1 == y))",
        "kept = run.load(total) ^ y\nrun.checkpoint()\nshow(kept + x)",
        "run.require(x <= run.load(total), 'short')\nshow(run.load(total) - y)",
        "kept = run.load(total)\nshow(select(kept > 1, x // (kept ^ 2), 0))",
        "kept = run.load(total)\nless = kept - x\nshow([select(kept > x, less, 0), less])",
        "kept = run.load(total)\nshow(kept - x)\nrun.checkpoint()\nrun.require(x <= kept, 'late')",
    ],
)
def test_a_decline_that_depends_on_what_is_hidden_is_warned_of(body):
    (warning,) = compile_warnings(program(body, reveals=False))
    assert "wrapping()" in warning
    assert "reveals_overflow=True" in warning
    assert program(body, reveals=True).compile()
    assert program(body, checked=False, reveals=False).compile()


@pytest.mark.parametrize(
    "body",
    [
        "show(x + y)\nrun.save(total, run.load(total) ^ x)",
        "with wrapping():\n    run.save(total, run.load(total) + (x & y))",
        "more = x + y\nwith wrapping():\n    run.save(total, run.load(total) + more)",
        "run.load(total) + x",
        "show(run.load(total).cast(UInt(9)) + x)",
        "run.save(total, x)\nshow(run.load(total) + y)",
        "n = run.load(total)\nshow(select(n > 0, x // n, 0))",
        "n = run.load(total)\nrun.save(total, select(n < 255, n + 1, n))",
        "n = run.load(total)\nshow(select((n < 8) & (x * x.cast(UInt(16)) != y), x[n], 0))",
        "n = run.load(rows[1])\nrun.require(x <= n, 'short')\nrun.save(rows[1], n - x)",
        "n = run.load(total)\nrun.save(total, n + x)\nrun.require(n <= 255 - x, 'full')",
    ],
)
def test_one_that_cannot_happen_or_depends_only_on_the_caller_is_not(body):
    assert compile_warnings(program(body, reveals=False)) == []


def test_each_of_many_requirements_rules_out_its_own_overflow():
    body = """
kept = run.generator_input('kept', Array(UInt(32), 40))
for k, amount in enumerate(run.evaluator_input('amounts', kept.type)):
    run.require(amount <= kept[k], 'short')
    kept[k] -= amount
show(kept)
"""
    assert compile_warnings(program(body, reveals=False)) == []


@pytest.mark.slow
@both_engines
def test_real_sites_decline_an_overflow_and_keep_the_state(sites, engine):
    app = program("show(x // y)\nrun.checkpoint()\nrun.save(total, run.load(total) + x)")
    setting = {"circuits": 3} if engine == "cut-and-choose" else {"engine": engine}
    computation = sites.client("host").create(app, **setting)
    assert computation.run("main", x=50, y=7) == {"result": 7}
    for y, message in (1, r"an addition \(\+\)"), (0, "division by zero"):
        with pytest.raises(Declined, match=message):
            computation.run("main", x=6 * y, y=y)
    assert computation.run("read") == {"kept": [250, 200]}
