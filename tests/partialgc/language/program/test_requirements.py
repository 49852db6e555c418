import pickle

import pytest

from partialgc import Application, Bit, CompileError, Declined, UInt
from partialgc_protocol.circuits.manifest import decode_fields
from partialgc_protocol.crypto import bits

BYTE = UInt(8)


def shop(public_later=False):
    app = Application("shop")
    stock, bought = app.state("stock", BYTE, 10), app.table("bought", BYTE, initial=1)

    @app.program()
    def buy(run):
        count = run.evaluator_input("count", BYTE)
        run.evaluator_output("before", run.load(stock))
        run.save(bought[run.caller], count)
        run.require(count != 13, "unlucky")
        run.require(count <= run.load(stock), "too few are left")
        run.require(count != 0, "unlucky")
        run.require(count < 12, "too many")
        run.save(stock, run.load(stock) - count)
        run.generator_output("count", count)

    @app.program()
    def look(run):
        run.evaluator_output("state", [run.load(stock), run.load(bought[run.caller])])

    @app.program()
    def haggle(run):
        run.require(run.evaluator_input("polite", Bit()), "be polite")
        run.evaluator_output("offer", run.load(stock))
        run.checkpoint()
        take = run.public_input if public_later else run.evaluator_input
        run.save(stock, take("bid", BYTE))
        run.checkpoint()
        run.evaluator_output("done", True)

    return app


def test_a_run_that_meets_every_requirement_is_as_without_them():
    sim = shop().simulate()
    assert sim.run("buy", count=4) == {"before": 10}
    assert sim.run("look") == {"state": [6, 4]}
    assert sim.outputs() == [{"count": 4}]


@pytest.mark.parametrize(
    ("count", "message"), [(13, "unlucky"), (14, "too few are left"), (0, "unlucky")]
)
def test_a_declined_run_gives_the_first_message_saves_nothing_and_counts(count, message):
    sim = shop().simulate()
    with pytest.raises(Declined) as declined:
        sim.run("buy", count=count)
    assert declined.value.message == str(pickle.loads(pickle.dumps(declined.value))) == message
    assert (sim.version, sim.outputs()) == (1, [{"count": 0}])
    assert sim.run("look") == {"state": [10, 1]}


def test_a_client_that_ignores_the_refusal_reads_zeros_even_of_earlier_outputs():
    bundle = shop().compile()
    (stage,) = bundle.manifest.program("buy").stages
    given = [bits.from_int(1, 16), BYTE.encode(14), BYTE.encode(10), BYTE.encode(10)]
    result = bundle.circuit(stage).evaluate(bits.join(given))
    assert decode_fields(stage.evaluator_outputs, result) == {"before": 0, "run.declined": 2}


def test_a_run_that_is_declined_early_still_takes_all_its_stages():
    sim = shop().simulate()
    with pytest.raises(Declined, match="be polite"):
        sim.run("haggle", polite=False, bid=1)
    steps = sim.begin("haggle")
    with pytest.raises(Declined, match="be polite"):
        steps.next(polite=False)
    assert (steps.done, sim.version) == (True, 6)
    assert sim.run("look")["state"][0] == 10
    assert sim.run("haggle", polite=True, bid=1) == {"offer": 10, "done": True}


def test_public_inputs_are_not_made_up_for_a_declined_run():
    sim = shop(public_later=True).simulate()
    steps = sim.begin("haggle")
    with pytest.raises(Declined):
        steps.next(polite=False)
    assert (steps.done, sim.version) == (False, 1)
    with pytest.raises(Declined):
        steps.next(bid=3)
    assert steps.done
    assert sim.run("look")["state"][0] == 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda x: (x, "no"), "must be a Bit"),
        (lambda x: (x > 1, x), "message"),
        (lambda x: (x > 1, ""), "message"),
        (lambda x: (x > 1, "two\nlines"), "message"),
    ],
)
def test_a_requirement_needs_a_bit_and_a_plain_message(arguments, words):
    app = Application("wrong")
    app.program("main")(lambda run: run.require(*arguments(run.evaluator_input("x", BYTE))))
    with pytest.raises(CompileError, match=words):
        app.compile()
