"""An author tries an upgrade on simulated state."""

import pytest

from partialgc import Application, InvalidValue, Refused, Timeout, UInt, Upgraded


def scores(initial=0, bits=8, max_members=9, upgradable=True):
    app = Application("scores", max_members, upgradable=upgradable)
    table = app.table("scores", UInt(bits), key=UInt(4), initial=initial)

    @app.program()
    def add(run):
        row = table[run.public_input("at", UInt(4))]
        run.save(row, run.load(row) + run.generator_input("step", UInt(bits)))
        run.evaluator_output("score", run.load(row))

    return app


@pytest.fixture
def sim():
    made = scores().simulate()
    made.set_input(step=1)
    made.member(5).run("add", at=0)
    return made


def test_saved_rows_stay_and_the_others_get_the_new_initial(sim):
    old = sim.member(5)
    sim.propose(scores(initial=50))
    assert old.run("add", at=0) == {"score": 2}
    sim.upgrade()
    assert [sim.member(5).run("add", at=at)["score"] for at in (0, 1)] == [3, 51]
    assert (sim.application, sim.past_applications) == (scores(50).hash, [scores().hash])
    with pytest.raises(Upgraded):
        old.run("add", at=0)


def test_a_changed_type_must_be_dropped_and_starts_anew(sim):
    with pytest.raises(InvalidValue, match="cannot become"):
        sim.propose(scores(bits=16))
    sim.propose(scores(bits=16), drop=["scores"])
    sim.upgrade()
    with pytest.raises(Timeout, match="'step'"):
        sim.run("add", at=0)
    sim.set_input(step=1000)
    assert sim.run("add", at=0) == {"score": 1000}


def test_it_refuses_what_the_sites_refuse(sim):
    with pytest.raises(Refused, match="no upgrade is proposed"):
        sim.upgrade()
    with pytest.raises(Refused, match="the number 5 is given out"):
        sim.propose(scores(max_members=4))
    with pytest.raises(Refused, match="owner"):
        sim.member(5).propose(scores(1))
    with pytest.raises(InvalidValue, match="upgradable=True"):
        scores(upgradable=False).simulate().propose(scores(1))
