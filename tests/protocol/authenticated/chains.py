"""A program with an exact number of ANDs, since it has no output and so no MAC."""

from functools import reduce

from partialgc_protocol.circuits.builder import Builder
from partialgc_protocol.circuits.manifest import Variable
from partialgc_protocol.circuits.types import UInt
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.protocol import programs
from tests.protocol.harness import Store


def chain(tally, ands):
    """`chain` saves the AND of all the generator's bits. The tally's keys spare it a set-up."""
    builder = Builder(programs.CALLER + ands + 1)
    circuit = builder.build([reduce(builder.and_, builder.inputs[programs.CALLER :])])
    program = programs.program("chain", circuit, own=ands + 1, saves=["all"])
    computation = programs.computation(AUTHENTICATED, [Variable("all", UInt(1))], program)
    computation.generator = Store(1, tally.generator.keys)
    computation.cloud = Store(1, tally.cloud.keys)
    return computation
