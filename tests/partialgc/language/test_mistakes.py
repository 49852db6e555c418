"""A mistake fails at compile time, at its own line, and says the way out."""

import pytest

import partialgc as pgc
from partialgc import Application, Array, Bit, CompileError, Int, Record, Text, UInt, select

FOREIGN = Application("other").state("total", UInt(8))

MISTAKES = [
    ("if x > 1: pass", "select"),
    ("(x > 1) and (x < 9)", "select"),
    ("(x > 1) or (x < 9)", "select"),
    ("1 < x < 9", "select"),
    ("max(x, x + 1)", "select"),
    ("range(x)", "select"),
    ("x in row", "select"),
    ("[1, 2][x]", "Array"),
    ("{1: 2}[x]", "Array"),
    ("x / 2", "use //"),
    ("2 ** x", "shift"),
    ("x + signed", r"UInt\(8\) and Int\(8\) do not mix.*cast\(Int\(10\)\)"),
    ("signed < x", "do not mix"),
    ("select(x > 1, x, signed)", "do not mix"),
    ("x + 256", r"256 does not fit UInt\(8\).*cast\(UInt\(9\)\)"),
    ("x == -1", "-1 does not fit"),
    ("signed * 128", r"128 does not fit Int\(8\).*cast\(Int\(15\)\)"),
    ("(x > 1) * 2", r"2 does not fit Bit\(\)"),
    ("x + select(x > 1, 300, 0)", "300 does not fit"),
    ("select(x > 1, 1, 0) + 1", "needs a width"),
    ("x + 0.5", "must be an int"),
    ("x * 2.0", r"must be an int.*cast\(Fixed"),
    ("x << signed", "UInt"),
    ("x << -1", "from 0 up"),
    ("select(x, 1, 2)", "x != 0"),
    ("select(x > 1, [1], [1, 2])", "items"),
    ("text == 'too long'", "too long"),
    ("text.cast(Text(2))", "too long"),
    ("text + text", "not defined for Text"),
    ("row.cast(UInt(8))", "24 bits"),
    ("row < row", "no order"),
    ("row[3]", "out of range"),
    ("row[x:]", "plain whole numbers"),
    ("row[2:2]", "empty"),
    ("row[0] = signed", r"cast\(UInt\(8\)\)"),
    ("x[0] = 1", "concat"),
    ("record['b']", "no field 'b'"),
    ("record.a", r"x\['a'\]"),
    ("old = record['a']; record['a'] = [1, 2]; old[0] = 3", r"\.copy\(\)"),
    ("pgc.concat(x, 1)", "width"),
    ("pgc.concat(x, row)", "joins"),
    ("pgc.minimum([])", "at least one"),
    ("pgc.sum(x)", "array or a list"),
    ("x + leaked['value']", "another program.*run.save"),
    ("run.save(total, leaked['value'])", "another program"),
    ("leaked['run'].load(total)", "another program"),
    ("run.save(total, signed)", r"'total' must be UInt\(8\), not Int\(8\).*cast"),
    ("run.save(total, x[:4])", r"not UInt\(4\)"),
    ("run.save(total, 256)", "does not fit"),
    ("run.load('total')", r"app.state\(\)"),
    ("run.load(FOREIGN)", "another application"),
    ("run.evaluator_input('x', Bit())", "'x' is used twice"),
    ("run.checkpoint(); run.public_input('x', Bit())", "'x' is used twice"),
    ("run.evaluator_output('y', x); run.evaluator_output('y', x)", "'y' is used twice"),
    ("run.evaluator_output('y', None)", "cannot tell a type"),
    ("run.generator_input('g', UInt(9))", r"'g' as UInt\(8\)"),
    ("run.evaluator_input('timeout', Bit())", "keep the name 'timeout'"),
    ("run.public_input('progress', Bit())", "keep the name 'progress'"),
    ("run.evaluator_input('a b', Bit())", "letters, digits"),
    ("run.evaluator_input('y', UInt)", "expected a type"),
]


@pytest.mark.parametrize(("line", "advice"), MISTAKES)
def test_a_mistake_in_a_program_names_its_line_and_the_way_out(line, advice):
    app, leaked = Application("test"), {}
    total = app.state("total", UInt(8))

    @app.program()
    def earlier(run):
        leaked.update(run=run, value=run.generator_input("g", UInt(8)))

    @app.program()
    def main(run):
        types = {
            "x": UInt(8),
            "signed": Int(8),
            "text": Text(4),
            "row": Array(UInt(8), 3),
            "record": Record(a=Array(UInt(2), 2)),
        }
        names = {name: run.evaluator_input(name, type_) for name, type_ in types.items()}
        names |= {"run": run, "total": total, "leaked": leaked, "FOREIGN": FOREIGN, "pgc": pgc}
        names |= {"select": select, "Bit": Bit, "UInt": UInt, "Text": Text}
        exec(compile("\n\n" + line, "user.py", "exec"), names)

    with pytest.raises(CompileError, match=rf"^user\.py:3: .*{advice}"):
        app.compile()


@pytest.mark.parametrize(
    ("act", "advice"),
    [
        (lambda app: app.state("total", UInt(8)), "used twice"),
        (lambda app: app.state("a.0.0", UInt(8)), "letters, digits"),
        (lambda app: app.state("other", UInt(8), initial=256), "does not fit"),
        (lambda app: app.program("main")(print), "used twice"),
        (lambda app: app.program(print), "parentheses"),
        (lambda app: app.compile(), "returns a value"),
        (lambda _: Application("empty").compile(), "no program"),
        (lambda _: Application(""), "name"),
        (lambda _: Application("big", max_members=2**24), "max_members"),
        (lambda _: pgc.cast(1, UInt(8)), "only inside a program"),
    ],
)
def test_a_mistake_in_a_declaration_names_the_user_s_file(act, advice):
    app = Application("test")
    app.state("total", UInt(8))
    app.program("main")(lambda run: run.caller)
    with pytest.raises(pgc.Error, match=rf"test_mistakes\.py:\d+: .*{advice}"):
        act(app)
