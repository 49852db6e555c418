"""Small applications that touch every kind of stored thing."""

from functools import cache

from partialgc import Application, Text, UInt, wrapping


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


@cache
def ledger_in_rows():
    """As much of `ledger` as an `Account` uses, with the total split over two rows."""
    app = Application("ledger in rows", max_members=5)
    parts, last = app.table("parts", UInt(16)), app.state("last", UInt(40))

    def total(run):
        return run.load(parts[0]) ^ run.load(parts[run.caller])

    @app.program()
    def add_bonus(run):
        new, mask = total(run) + run.generator_input("bonus", UInt(16)), run.random(UInt(16))
        run.save(parts[0], new ^ mask)
        run.save(parts[run.caller], mask)
        run.save(last, run.now)
        run.evaluator_output("total", new)
        run.generator_output("total", new)

    @app.program()
    def report(run):
        run.evaluator_output("total", total(run))

    return app


@cache
def bank():
    """Rows by the caller, by a text and by a plain key; a requirement; the time; and chance."""
    app = Application("bank", max_members=1_000_000)
    purses = app.table("purses", UInt(8), initial=10)
    pots = app.table("pots", UInt(8), key=Text(8))
    turnover = app.state("turnover", UInt(8))

    @app.program()
    def spend(run):
        amount, held = run.evaluator_input("amount", UInt(8)), run.load(purses[run.caller])
        run.require(amount <= held, "the purse is short")
        run.save(purses[run.caller], held - amount)
        run.save(turnover, run.load(turnover) ^ amount)
        run.evaluator_output("left", held - amount)
        run.generator_output("amount", amount)

    @app.program()
    def fill(run):
        pot = pots[run.public_input("pot", Text(8))]
        run.save(pot, run.load(pot) + run.evaluator_input("amount", UInt(8)))
        run.evaluator_output("held", run.load(pot))

    @app.program()
    def swap(run):
        a, b = (pots[run.public_input(name, Text(8))] for name in "ab")
        _swap(run, a, b)

    @app.program()
    def swap_in_stages(run):
        a = pots[run.public_input("a", Text(8))]
        run.checkpoint()
        _swap(run, a, pots[run.public_input("b", Text(8))])

    @app.program()
    def look(run):
        for name in "ab":
            run.evaluator_output(name, run.load(pots[run.public_input(name, Text(8))]))
        run.evaluator_output("house", run.load(pots["house"]))

    @app.program()
    def draw(run):
        run.evaluator_output("now", run.now)
        run.evaluator_output("drawn", run.random(UInt(64)))

    return app


def _swap(run, a, b):
    first, second = run.load(a), run.load(b)
    run.save(a, second)
    run.save(b, first)


@cache
def till(step=1, *, total=16, tips=True, stamps=8, bonus=8, upgradable=True, max_members=5):
    """`add` adds `step` times its amount, so an output tells which release has run."""
    app = Application("till", max_members=max_members, upgradable=upgradable)
    kept = app.state("total", UInt(total))
    jar = app.state("tips", UInt(8)) if tips else None
    cards = app.table("stamps", UInt(stamps), key=UInt(8)) if stamps else None

    @app.program()
    def add(run):
        with wrapping():
            new = run.load(kept) + run.evaluator_input("amount", UInt(total)) * step
        run.save(kept, new)
        run.evaluator_output("total", new)
        for name, place in ("tips", jar), ("stamps", None if cards is None else cards[7]):
            if place is not None:
                run.save(place, count := run.load(place) + 1)
                run.evaluator_output(name, count)

    @app.program()
    def in_stages(run):
        first = run.evaluator_input("first", UInt(total))
        run.checkpoint()
        run.save(kept, first)

    @app.program()
    def show_bonus(run):
        run.generator_output("bonus", run.generator_input("bonus", UInt(bonus)))

    return app
