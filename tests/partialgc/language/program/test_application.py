"""Applications, their files and costs, and the simulator's rules."""

import os
import subprocess
import sys

import pytest

from partialgc import Application, Array, Error, Int, Record, Text, UInt, apps


@pytest.fixture
def app():
    app = Application("tally", max_members=7)
    total = app.state("total", UInt(32), initial=100)

    @app.program()
    def add(run):
        amount = run.evaluator_input("amount", UInt(8)).cast(UInt(32))
        amount *= run.public_input("times", UInt(16))
        run.save(total, run.load(total) + amount)
        run.evaluator_output("total", run.load(total))
        run.evaluator_output("caller", run.caller)

    @app.program(owner_only=True)
    def charge(run):
        fee = run.generator_input("fee", UInt(8))
        run.save(total, run.load(total) - fee)
        run.generator_output("fee", fee)

    return app


def test_members_share_the_state_and_keep_their_numbers(app):
    owner = app.simulate()
    assert owner.run("add", amount=3, times=2) == {"total": 106, "caller": 1}
    assert owner.member(7).run("add", amount=1, times=1) == {"total": 107, "caller": 7}
    assert owner.version == 2
    assert app.simulate().run("add", amount=0, times=0)["total"] == 100


def test_queued_generator_inputs_come_oldest_first_and_before_the_standing_one(app):
    simulation = app.simulate()
    simulation.queue_input(fee=1)
    simulation.set_input(fee=9)
    simulation.queue_input(fee=2)
    simulation.run("add", amount=0, times=0)
    for _ in range(4):
        simulation.run("charge")
    assert simulation.outputs() == [{"fee": 1}, {"fee": 2}, {"fee": 9}, {"fee": 9}]


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda it: it.run("sub"), "no program 'sub'; it has: add, charge"),
        (lambda it: it.run("add", amount=1), "'times'.*missing"),
        (lambda it: it.run("add", amount=1, times=1, more=1), "unknown input 'more'"),
        (lambda it: it.run("add", amount=256, times=1), "amount does not fit"),
        (lambda it: it.run("add", amount="1", times=1), "amount must be an int"),
        (lambda it: it.run("charge"), "would wait for the generator's input 'fee'"),
        (lambda it: it.run("charge", fee=1), "generator's input"),
        (lambda it: it.member(2).run("charge"), "only the computation's owner"),
        (lambda it: it.member(8), "from 1 to 7"),
        (lambda it: it.set_input(price=1), "unknown generator input 'price'; expected: fee"),
        (lambda it: it.queue_input(fee=-1), "fee does not fit"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_the_state_alone(app, act, cause):
    simulation = app.simulate()
    with pytest.raises(Error, match=cause):
        act(simulation)
    assert simulation.version == 0
    assert simulation.run("add", amount=0, times=0)["total"] == 100


def test_nested_state_starts_from_its_initial_value_and_lasts():
    app, entry = Application("log"), Record(who=Text(6), delta=Int(3))
    log = app.state("log", Array(entry, 2), [{"who": "王", "delta": -4}] * 2)

    @app.program()
    def push(run):
        run.evaluator_output("dropped", run.load(log)[0])
        run.save(log, [run.load(log)[1], run.evaluator_input("program", entry)])

    simulation = app.simulate()
    dropped = [simulation.run("push", program={"who": "é", "delta": -k}) for k in (1, 2, 3)]
    assert [result["dropped"]["delta"] for result in dropped] == [-4, -4, -1]
    assert [result["dropped"]["who"] for result in dropped] == ["王", "王", "é"]


def test_state_that_a_program_does_not_need_or_change_is_neither_loaded_nor_saved(app):
    total = app.variables["total"]
    app.program("idle")(lambda run: run.save(total, run.load(total) + 0))
    (stage,) = app.compile().manifest.program("idle").stages
    assert (stage.loads, stage.saves) == ((), ())


def test_the_compiled_form_is_kept_until_the_application_changes(app):
    bundle, before = app.compile(), app.hash
    assert app.compile() is bundle
    app.state("extra", UInt(1))
    assert app.hash != before


@pytest.mark.medium
def test_the_hash_is_the_same_in_another_process_with_other_hash_seeds():
    module = "tests.partialgc.language.program.test_stages"
    code = f"from {module} import pipeline; print(pipeline(True).hash)"
    hashes = {
        subprocess.check_output(
            [sys.executable, "-c", code],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
        for seed in ("1", "2")
    }
    assert len(hashes) == 1


def test_a_saved_application_loads_runs_and_cannot_change(app, tmp_path):
    app.save(tmp_path / "tally.pgc")
    loaded = Application.load(tmp_path / "tally.pgc")
    assert (loaded.name, loaded.hash, loaded.cost("add")) == ("tally", app.hash, app.cost("add"))
    assert loaded.simulate().run("add", amount=2, times=2)["total"] == 104
    with pytest.raises(Error, match="cannot change"):
        loaded.state("extra", UInt(1))


def test_a_missing_or_foreign_file_is_an_error(app, tmp_path):
    with pytest.raises(Error, match=r"cannot read .*absent"):
        Application.load(tmp_path / "absent")
    with pytest.raises(Error, match="cannot write"):
        app.save(tmp_path)
    with pytest.raises(Error, match="not a PartialGC bundle"):
        Application.load(__file__)


def test_the_cost_counts_gates_bits_and_bytes_and_gives_the_bound():
    app = apps.keyed_db(4)
    cost, weak = app.cost("lookup_saved"), app.cost("lookup_saved", semi_honest=True)
    assert cost.and_gates == 380
    assert (cost.input_bits, cost.output_bits, cost.state_bits) == (32, 64, 384)
    assert cost.link_bytes > 32 * 128 * cost.and_gates > weak.link_bytes
    assert 16 * 128 * 384 <= cost.stored_bytes < 16 * 128 * 390
    assert 2**-42 < cost.cheating_bound < 2**-41.8
    assert weak.cheating_bound == 1
    assert "2^-21.3" in str(app.cost("lookup", circuits=64))
    with pytest.raises(Error, match="circuits must be"):
        app.cost("lookup", circuits=2)
