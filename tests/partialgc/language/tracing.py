"""Turns a function of secrets into a function of plain values, through a compiled circuit."""

from hypothesis import settings

from partialgc import Application, wrapping

quick = settings(derandomize=True, database=None, deadline=None, max_examples=25)


def application(function, *types):
    app = Application("test")

    @app.program()
    def main(run):
        inputs = [run.evaluator_input(f"x{k}", type_) for k, type_ in enumerate(types)]
        with wrapping():  # these tests try the ends of each type
            run.evaluator_output("result", function(*inputs))

    return app


def compiled(function, *types):
    simulation = application(function, *types).simulate()
    return lambda *xs: simulation.run("main", **{f"x{k}": x for k, x in enumerate(xs)})["result"]


def ands(function, *types):
    return application(function, *types).cost("main").and_gates


def result_type(function, *types):
    (stage,) = application(function, *types).compile().manifest.stages
    return stage.evaluator_outputs[0].type
