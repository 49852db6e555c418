"""A computation that has several of everything, so that a test can tamper with the last."""

from functools import cache

from partialgc_protocol.circuits.builder import Builder
from partialgc_protocol.circuits.manifest import Variable
from partialgc_protocol.circuits.types import UInt
from tests.protocol import programs

WIDTHS = {"first": 3, "middle": 5, "last": 136}
"""The last variable is longer than one run of `pack`."""


def several(setting):
    """`put` saves every variable, `keep` loads and saves them all, and `mix` has ANDs too."""
    state = [Variable(name, UInt(width)) for name, width in WIDTHS.items()]
    return programs.computation(setting, state, *_programs())


@cache
def _programs():
    names, width = list(WIDTHS), sum(WIDTHS.values())
    builder = Builder(programs.CALLER + width)
    copying = builder.build(builder.inputs[-width:])
    builder = Builder(programs.CALLER + 4 + width)
    x, state = builder.inputs[programs.CALLER :][:4], builder.inputs[-width:]
    mixing = builder.build([builder.and_(*pair) for pair in zip(x, state[-4:], strict=True)])
    return (
        programs.program("put", copying, x=width, saves=names),
        programs.program("keep", copying, loads=names, saves=names),
        programs.program("mix", mixing, x=4, y=2, own_output=2, loads=names),
    )
