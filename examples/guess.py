"""An interactive program: guess the generator's number, with a hint after each try.

The generator learns whether the player found the number, and none of the guesses.
"""

from partialgc import Application, Run, UInt

TRIES = 5

app = Application("guess")


@app.program()
def play(run: Run) -> None:
    number = run.generator_input("number", UInt(4))
    for attempt in range(TRIES - 1):
        guess = run.evaluator_input(f"guess{attempt}", UInt(4))
        run.evaluator_output(f"too_high{attempt}", guess > number)
        run.checkpoint()
    found = run.evaluator_input("answer", UInt(4)) == number
    run.evaluator_output("found", found)
    run.generator_output("found", found)


if __name__ == "__main__":
    game = app.simulate()
    game.set_input(number=11)

    steps, low = game.begin("play"), 0
    for attempt, stride in enumerate([8, 4, 2, 1]):
        hint = steps.next(**{f"guess{attempt}": low + stride})
        print(low + stride, hint)
        if not hint[f"too_high{attempt}"]:
            low += stride
    print(low, steps.next(answer=low))
