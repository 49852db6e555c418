"""Small applications that touch every kind of stored thing."""

from functools import cache

from partialgc import Application, UInt


@cache
def ledger():
    app = Application("ledger", max_members=5)
    total, count = app.state("total", UInt(16)), app.state("count", UInt(8))

    @app.program()
    def add(run):
        new = run.load(total) + run.evaluator_input("amount", UInt(16))
        run.save(total, new)
        run.save(count, run.load(count) + 1)
        run.evaluator_output("total", new)

    @app.program()
    def add_bonus(run):
        new = run.load(total) + run.generator_input("bonus", UInt(16))
        run.save(total, new)
        run.evaluator_output("total", new)
        run.generator_output("total", new)

    @app.program()
    def scale(run):
        run.save(total, run.load(total) * run.public_input("factor", UInt(8)))

    @app.program()
    def in_stages(run):
        first = run.evaluator_input("first", UInt(16))
        run.save(total, run.load(total) + first)
        run.checkpoint()
        both = first + run.evaluator_input("second", UInt(16))
        run.checkpoint()
        run.evaluator_output("both", both)

    @app.program(owner_only=True)
    def report(run):
        run.evaluator_output("total", run.load(total))
        run.evaluator_output("count", run.load(count))

    return app
