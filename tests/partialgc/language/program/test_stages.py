"""Checkpoints change how a program is run, never what it computes."""

import random

import pytest

from partialgc import Application, Error, UInt, cast, select, wrapping

WORD = UInt(8)


def pipeline(cut):
    app = Application("pipeline")
    total = app.state("total", WORD, initial=1)

    @app.program()
    @wrapping()
    def main(run):
        checkpoint = run.checkpoint if cut else lambda: None
        a, late = run.evaluator_input("a", WORD), run.evaluator_input("late", UInt(5))
        square, three = a * a, cast(3, WORD)
        run.save(total, run.load(total) + square)
        run.evaluator_output("square", square)
        checkpoint()
        mixed = ~square + run.generator_input("g", WORD) * three
        run.generator_output("mixed", mixed)
        checkpoint()
        run.evaluator_output("last", mixed + late + run.public_input("b", WORD) + run.caller)

    @app.program()
    def read(run):
        run.evaluator_output("total", run.load(total))

    return app


@pytest.fixture
def simulation():
    simulation = pipeline(True).simulate()
    simulation.set_input(g=10)
    return simulation


def test_a_run_merges_the_outputs_of_its_stages(simulation):
    assert simulation.member(2).run("main", a=3, late=4, b=5) == {"square": 9, "last": 31}
    assert (simulation.version, simulation.outputs()) == (3, [{"mixed": 20}])
    assert simulation.run("read") == {"total": 10}


def test_a_wire_is_saved_once_and_loaded_only_where_it_is_read():
    manifest = pipeline(True).compile().manifest
    stages = manifest.program("main").stages
    # The square's bit 1 is always zero, a constant, so it is not carried.
    square, late, mixed, total = 7, 5, 8, 8
    assert [manifest.state_width(stage.saves) for stage in stages] == [square + late + 8, mixed, 8]
    assert [manifest.state_width(s.loads) for s in stages] == [total, square, late + mixed + 8]
    assert [stage.saves == ("total",) for stage in stages] == [False, False, True]


def test_each_step_takes_and_gives_its_own_stage_s_values(simulation):
    steps = simulation.begin("main")
    assert steps.next(a=3, late=4) == {"square": 9}
    with pytest.raises(Error, match="unknown input 'b'"):
        steps.next(b=5)
    assert (steps.next(), steps.done) == ({}, False)
    assert (steps.next(b=5), steps.done) == ({"last": 30}, True)
    with pytest.raises(Error, match="has no stage left"):
        steps.next()


def test_an_open_run_holds_others_up_and_a_cancelled_one_leaves_no_trace(simulation):
    steps = simulation.begin("main")
    steps.next(a=3, late=4)
    with pytest.raises(Error, match="would wait for another run"):
        simulation.member(2).run("read")
    steps.cancel()
    assert simulation.member(2).run("read") == {"total": 1}


def random_program(seed, cut):
    app = Application("random")
    variables = [app.state(f"v{k}", WORD, initial=k + 1) for k in range(3)]

    @app.program()
    @wrapping()
    def main(run):
        rng, known = random.Random(seed), [run.caller.cast(WORD), cast(5, WORD)]
        for k in range(30):
            a, b = rng.choices(known, k=2)
            known += rng.choice([[a + b], [a * b], [~a], [select(a < b, a, 7)], [a >> 3]])
            known.append(run.evaluator_input(f"x{k}", WORD))
            known.append(run.load(rng.choice(variables)))
            if rng.random() < 0.2:
                run.save(rng.choice(variables), a)
            if rng.random() < 0.3:
                run.evaluator_output(f"y{k}", known[-3])
            if rng.random() < 0.25 and cut:
                run.checkpoint()

    return app


@pytest.mark.parametrize("seed", range(20))
def test_random_programs_give_the_same_answers_with_and_without_checkpoints(seed):
    whole, staged = (random_program(seed, cut).simulate().member(9) for cut in (False, True))
    rng = random.Random(seed)
    for _ in range(3):
        inputs = {f"x{k}": rng.randrange(256) for k in range(30)}
        assert staged.run("main", **inputs) == whole.run("main", **inputs)
    assert staged.version > whole.version
