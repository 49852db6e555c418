"""One story, told to a simulation and to real sites, must go the same way, errors and all."""

import re
import time

import pytest

from partialgc import Application, Error, Fixed, Text, UInt
from tests.support.engines import both_engines_slowly

app = Application("shop", max_members=4)
credit = app.table("credit", UInt(16), initial=10)
tags = app.table("tags", Fixed(16, 4), key=Text(8))


@app.program()
def pay(run):
    mine, theirs = credit[run.caller], credit[run.public_input("to", run.caller.type)]
    amount = run.evaluator_input("amount", UInt(16))
    run.require(amount > 0, "pay something")
    run.require(amount <= run.load(mine), "too much")
    run.save(mine, run.load(mine) - amount)
    run.save(theirs, run.load(theirs) + amount)
    run.evaluator_output("left", run.load(mine))


@app.program(owner_only=True)
def tag(run):
    row = tags[run.public_input("name", Text(8))]
    run.evaluator_output("old", run.load(row))
    run.save(row, run.evaluator_input("price", Fixed(16, 4)))


@app.program()
def haggle(run):
    offer = run.evaluator_input("offer", UInt(16))
    run.require(offer > 2, "too little")
    run.evaluator_output("back", offer - 1)
    run.checkpoint()
    run.save(credit[run.caller], run.evaluator_input("last", UInt(16)) + offer)


@app.program()
def twice(run):
    run.save(credit[run.public_input("a", UInt(3))], 1)
    run.checkpoint()
    run.save(credit[run.public_input("b", UInt(3))], 2)


@app.program()
def clock(run):
    run.evaluator_output("now", run.now)


def outcome(call, *arguments, **keywords):
    try:
        return call(*arguments, **keywords)
    except Error as error:
        message = re.sub("^the (generator|cloud) refused: ", "", str(error))
        return type(error).__name__, getattr(error, "status", None), message


def story(owner, member, ada, ben):
    yield outcome(owner.invite, ada)
    yield outcome(owner.invite, ada, 3)
    yield outcome(owner.invite, ben, 2)
    yield outcome(owner.invite, ben, 5)
    yield outcome(owner.invite, ben, 4)
    hers = member(ada)
    yield outcome(hers.invite, ben)
    yield outcome(hers.run, "tag", name="a", price=1)
    for inputs in [{}, {"to": 1, "amount": -1}, {"to": 1, "amount": 1, "more": 1}]:
        yield outcome(hers.run, "pay", **inputs)
    yield outcome(hers.run, "missing")
    for to, amount in (4, 0), (4, 11), (2, 1), (4, 7), (1, 4):
        yield outcome(hers.run, "pay", to=to, amount=amount)
    yield outcome(owner.run, "tag", name="caf\N{LATIN SMALL LETTER E WITH ACUTE}", price=2.5)
    yield outcome(owner.run, "tag", name="cafe\N{COMBINING ACUTE ACCENT}", price=0)
    yield outcome(hers.run, "twice", a=6, b=6)
    yield outcome(hers.begin, "haggle")
    yield outcome(member(ben).cancel_run)
    yield outcome(hers.resume, a=6, b=7)
    yield outcome(hers.resume, b=7)
    yield outcome(hers.run, "twice", a=6, b=6), owner.cancel_run(), owner.cancel_run()
    yield outcome(hers.run, "haggle", offer=1, last=9)
    steps = hers.begin("haggle")
    yield outcome(steps.next, offer=2), steps.done
    steps = hers.begin("haggle")
    yield outcome(steps.next, offer=5)
    yield outcome(hers.run, "pay", to=1, amount=1)
    yield outcome(steps.next, last=1)
    yield outcome(steps.next, last=1)
    yield outcome(hers.run, "pay", to=1, amount=1)
    yield outcome(owner.remove, ada)
    yield outcome(hers.run, "pay", to=1, amount=1)
    yield owner.version, sorted(owner.members().values())


@pytest.mark.medium
@both_engines_slowly
def test_a_simulation_gives_the_outputs_and_errors_of_real_sites(sites, engine):
    setting = {"circuits": 3} if engine == "cut-and-choose" else {"engine": engine}
    real, simulation = sites.client("host").create(app, **setting), app.simulate()
    ada, ben = sites.client("ada").user, sites.client("ben").user

    def member(name):
        return sites.client(name).open(real.id, allow_weak=True)

    told = list(story(real, member, ada, ben))
    assert list(story(simulation, simulation.member, ada, ben)) == told
    assert told[11:16] == [
        ("Declined", None, "pay something"),
        ("Declined", None, "too much"),
        ("Refused", 400, told[13][2]),
        {"left": 3},
        ("Declined", None, "too much"),
    ]
    assert told[16:18] == [{"old": 0}, {"old": 2.5}]
    for computation in real, simulation:
        before = int(time.time())
        assert before <= computation.run("clock")["now"] <= time.time()


def test_a_name_is_a_member_from_its_first_use_and_keeps_its_number():
    shop = app.simulate()
    assert shop.member("ada").run("pay", to=1, amount=3) == {"left": 7}
    assert shop.member(2).run("pay", to=1, amount=3) == {"left": 4}
    assert shop.member("owner").run("pay", to=2, amount=16) == {"left": 0}
    assert shop.invite("ben", 4) == 4
    assert shop.members() == {"owner": 1, "ada": 2, "ben": 4}
    with pytest.raises(Error, match="at most 4 members"):
        shop.member("cy")
