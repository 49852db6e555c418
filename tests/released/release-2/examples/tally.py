"""A total that members add to and only its owner can read. Run this file to try it in the clear."""

from partialgc import Application, Run, UInt

app = Application("tally")
total = app.state("total", UInt(32))


@app.program()
def add(run: Run) -> None:
    amount = run.evaluator_input("amount", UInt(32))
    run.save(total, run.load(total) + amount)


@app.program(owner_only=True)
def report(run: Run) -> None:
    run.evaluator_output("total", run.load(total))


if __name__ == "__main__":
    tally = app.simulate()
    tally.member(2).run("add", amount=7)
    tally.member(3).run("add", amount=35)
    print(tally.run("report"))
