"""Fractions at real sites."""

import math

import pytest

from partialgc import Application, Array, Fixed, argmax, sigmoid, sqrt
from tests.support.engines import both_engines_slowly

NUMBER = Fixed(16, 8)


def scoring():
    app = Application("scoring")
    mean = app.state("mean", NUMBER, initial=-0.5)

    @app.program()
    def score(run):
        features = run.evaluator_input("features", Array(NUMBER, 2))
        z = (features @ run.generator_input("weights", Array(NUMBER, 2))).cast(NUMBER)
        run.save(mean, (run.load(mean) + z) / run.public_input("damping", NUMBER))
        run.evaluator_output("risk", sigmoid(z))
        run.evaluator_output("root", sqrt(features[argmax(features)]))
        run.generator_output("mean", run.load(mean))

    return app


@pytest.mark.medium
@both_engines_slowly
def test_fractions_go_in_stay_in_the_state_and_come_out(sites, engine):
    computation = sites.client("author").create(scoring(), engine=engine)
    generator = sites.operator().open(computation.id)
    generator.set_input(weights=[0.5, -1.25])
    for features, z, root in ([0.25, 1], -1.125, 1), ([2.25, -1], 2.375, 1.5):
        risk = pytest.approx(1 / (1 + math.exp(-z)), abs=0.001)
        outputs = computation.run("score", features=features, damping=2)
        assert outputs == {"risk": risk, "root": root}
    assert generator.outputs() == [{"mean": -0.8125}, {"mean": 0.78125}]
