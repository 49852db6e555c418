"""Turns a function of secrets into a function of plain values, through a compiled circuit."""

from hypothesis import settings

from partialgc import Application, wrapping

quick = settings(derandomize=True, database=None, deadline=None, max_examples=25)


def application(function, *types, checked=False):
    app = Application("test", checked=checked)

    @app.program()
    def main(run):
        inputs = [run.evaluator_input(f"x{k}", type_) for k, type_ in enumerate(types)]
        run.evaluator_output("result", function(*inputs))

    return app


def wrapping_application(function, *types):
    """For tests that try the ends of each type, and so mean to overflow."""
    return application(wrapping()(function), *types)


def compiled(function, *types):
    simulation = wrapping_application(function, *types).simulate()
    return lambda *xs: simulation.run("main", **{f"x{k}": x for k, x in enumerate(xs)})["result"]


def ands(function, *types):
    return wrapping_application(function, *types).cost("main").and_gates


def result_type(function, *types):
    (stage,) = wrapping_application(function, *types).compile().manifest.stages
    return stage.evaluator_outputs[0].type
