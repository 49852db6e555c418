"""A checked application, through the JavaScript module."""

from partialgc import Application, UInt
from tests.support.engines import both_engines

app = Application("checked tally", checked=True)
total = app.state("total", UInt(8))


@app.program(reveals_overflow=True)
def add(run):
    run.save(total, run.load(total) + run.evaluator_input("amount", UInt(8)))
    run.evaluator_output("total", run.load(total))


@both_engines
def test_the_module_is_declined_for_an_overflow(node, users, web_sites, engine):
    computation = web_sites.client("host").create(app, engine=engine)
    computation.invite("guest")
    node("checked.test.js", {"users": users, "ids": {"tally": computation.id}})
