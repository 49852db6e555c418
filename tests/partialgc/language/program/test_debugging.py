import pytest

from partialgc import Application, CompileError, Declined, Int, UInt, wrapping

BYTE = UInt(8)


def sums(debugging):
    app = Application("sums")
    a, b = app.state("a", BYTE, 1), app.state("b", BYTE, 2)
    rows = app.table("rows", BYTE, initial=3)

    @app.program()
    @wrapping()
    def main(run):
        x, y = run.evaluator_input("x", BYTE), run.evaluator_input("y", BYTE)
        if debugging:
            # Each is computed, or loaded, later too and in another order.
            run.debug("x & y", x & y)
            run.debug("b", run.load(b))
            run.debug(
                "mixed",
                {"row": run.load(rows[run.caller]), "signed": (-x).cast(Int(8)), "plain": "text"},
            )
            run.debug("now", run.now)
        total = (x + y) ^ run.load(a) ^ (x & y) ^ run.load(b)
        run.checkpoint()
        run.save(a, total)
        if debugging:
            run.debug(name="both", value=[total, x, run.load(a)])
            run.debug("plain", [1, 2])

    return app


def test_a_simulation_prints_each_value_in_its_stage(capsys):
    sim = sums(debugging=True).simulate()
    sim.now, steps = 77, sim.begin("main")
    assert capsys.readouterr().out == ""
    steps.next(x=6, y=3)
    assert capsys.readouterr().out.splitlines() == [
        *("x & y = 2", "b = 2"),
        *("mixed['row'] = 3", "mixed['signed'] = -6", "mixed['plain'] = 'text'", "now = 77"),
    ]
    steps.next()
    lines = ["both[0] = 8", "both[1] = 6", "both[2] = 8", "plain = [1, 2]"]
    assert capsys.readouterr().out.splitlines() == lines


def test_debugging_leaves_the_hash_and_the_bundle_alone():
    assert sums(debugging=True).compile().to_bytes() == sums(debugging=False).compile().to_bytes()


def test_debug_under_another_name_forgets_none_of_the_programs_own_work(capsys):
    def make(debugging):
        app = Application("alias")
        total = app.state("total", BYTE, 4)

        @app.program()
        @wrapping()
        def main(run):
            show = run.debug if debugging else lambda *_: None
            held = run.load(total)
            show("square", square := held * held)
            run.save(total, square + run.load(total) * held)

        return app

    make(debugging=True).simulate().run("main")
    assert capsys.readouterr().out == "square = 16\n"
    assert make(debugging=True).hash == make(debugging=False).hash


def test_a_declined_run_shows_its_true_values(capsys):
    app = Application("no")

    @app.program()
    def main(run):
        run.require(False, "never")
        run.debug("caller", run.caller)

    with pytest.raises(Declined):
        app.simulate().member(9).run("main")
    assert capsys.readouterr().out == "caller = 9\n"


def test_a_load_that_escapes_from_the_argument_is_a_mistake():
    app = Application("escape")
    total = app.state("total", BYTE)

    @app.program()
    def main(run):
        run.debug("total", held := run.load(total))
        run.evaluator_output("total", held)

    with pytest.raises(CompileError, match=r"test_debugging.py:\d+: .* on a line before"):
        app.compile()
