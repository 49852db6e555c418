"""Time and chance: a draw that nobody can enter late, enter twice, steer or learn early.

The nth entrant takes the lead with a chance of 1 in n, so in the end all have the same chance.
"""

import time
from tempfile import TemporaryDirectory

from partialgc import Application, Bit, Declined, Run, UInt, local_sites, select

app = Application("fair draw")
deadline, entrants = app.state("deadline", UInt(40)), app.state("entrants", UInt(16))
leader, entered = app.state("leader", UInt(16)), app.table("entered", Bit())


@app.program(owner_only=True)
def start(run: Run) -> None:
    run.require(run.load(deadline) == 0, "the draw has started")
    run.save(deadline, run.now + run.public_input("seconds", UInt(32)))


@app.program()
def enter(run: Run) -> None:
    run.require(run.now < run.load(deadline), "the draw is not open")
    run.require(~run.load(entered[run.caller]), "you have entered already")
    run.save(entered[run.caller], True)
    run.save(entrants, run.load(entrants) + 1)
    takes_the_lead = run.random_below(run.load(entrants)) == 0
    run.save(leader, select(takes_the_lead, run.caller, run.load(leader)))


@app.program()
def result(run: Run) -> None:
    run.require((run.load(deadline) != 0) & (run.now >= run.load(deadline)), "it is too early")
    run.evaluator_output("winner", run.load(leader))


if __name__ == "__main__":
    with TemporaryDirectory() as folder, local_sites(folder) as sites:
        draw = sites.client("host").create(app, engine="authenticated")
        people = {draw.invite(it.user): it for it in map(sites.client, ["ada", "ben", "cy"])}
        views = [person.open(draw.id, expect=app) for person in people.values()]
        draw.run("start", seconds=8)
        for view in views:
            view.run("enter")
        while True:
            try:
                print("The winner is", people[draw.run("result")["winner"]].user)
                break
            except Declined as declined:
                print("No winner yet:", declined)
                time.sleep(3)
