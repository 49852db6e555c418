"""An application with tables, fractions, requirements, time and chance."""

from partialgc import Application, Array, Bytes, Fixed, Record, Text, UInt

PRICE = Fixed(32, 16)
LAST_MEMBER = (1 << 24) - 1


def market():
    app = Application("market", max_members=LAST_MEMBER, upgradable=True)
    purses = app.table("purses", UInt(8), initial=10)
    prices = app.table("prices", PRICE, key=Text(8))
    lots = app.table("lots", Record(seen=UInt(8)), key=UInt(12))
    marks = app.table("marks", UInt(2), key=Bytes(2))

    @app.program()
    def spend(run):
        amount, purse = run.evaluator_input("amount", UInt(8)), run.load(purses[run.caller])
        run.require(amount != 13, "not thirteen: <unlucky> ✗")
        run.require(amount <= purse, "the purse is too light")
        run.save(purses[run.caller], purse - amount)
        run.evaluator_output("left", purse - amount)
        run.evaluator_output("caller", run.caller)

    @app.program()
    def raise_price(run):
        row = prices[run.public_input("ware", Text(8))]
        run.save(row, run.load(row) + run.evaluator_input("by", PRICE))
        run.evaluator_output("price", run.load(row))

    @app.program()
    def copy_price(run):
        source, target = run.public_input("wares", Array(Text(8), 2))
        run.save(prices[target], run.load(prices[source]))

    @app.program()
    def look(run):
        run.evaluator_output("now", run.now)
        run.evaluator_output("luck", run.random(UInt(64)))
        run.evaluator_output("price", run.load(prices["thé"]))
        run.evaluator_output("lot", run.load(lots[7]))
        run.evaluator_output("mark", run.load(marks[b"ab"]))

    @app.program()
    def haggle(run):
        bid = run.evaluator_input("bid", UInt(8))
        run.require(bid > 0, "bid something")
        run.evaluator_output("heard", bid)
        run.checkpoint()
        run.require(run.evaluator_input("offer", PRICE) > 0, "offer something")
        run.checkpoint()
        run.require(run.evaluator_input("word", Text(3)) == "yes", "say yes")
        run.save(purses[run.caller], run.load(purses[run.caller]) + bid)
        run.evaluator_output("left", run.load(purses[run.caller]))

    @app.program()
    def visit(run):
        run.require(run.evaluator_input("age", UInt(8)) >= 18, "adults only")
        run.checkpoint()
        run.evaluator_output("lot", run.load(lots[run.public_input("number", UInt(10))]))

    return app
