"""Fractions: a risk score from the generator's secret model, on a member's secret facts.

Each score says something of the model, so a member gets only a few.
"""

from tempfile import TemporaryDirectory

from partialgc import Application, Array, Fixed, Run, UInt, local_sites, sigmoid

REAL, SCORES = Fixed(32, 16), 2
VECTOR = Array(REAL, 4)

app = Application("risk score")
left = app.table("left", UInt(2), initial=SCORES)


@app.program()
def score(run: Run) -> None:
    run.require(run.load(left[run.caller]) > 0, "you have had all your scores")
    run.save(left[run.caller], run.load(left[run.caller]) - 1)
    weights, bias = run.generator_input("weights", VECTOR), run.generator_input("bias", REAL)
    run.evaluator_output("risk", sigmoid(weights @ run.evaluator_input("facts", VECTOR) + bias))


if __name__ == "__main__":
    with TemporaryDirectory() as folder, local_sites(folder) as sites:
        model, ada = sites.client("host").create(app, engine="authenticated"), sites.client("ada")
        sites.operator().open(model.id).set_input(weights=[0.04, 0.09, 0.7, -0.25], bias=-4.5)
        model.invite("ada")
        facts = [54, 27.5, 1, 2.5]  # age, body-mass index, smoker, hours of sport in a week
        print(f"The risk is {ada.open(model.id, expect=app).run('score', facts=facts)['risk']:.3f}")
