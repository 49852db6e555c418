"""Every operator and structure of the language, garbled, against the simulator."""

import random

import pytest

from partialgc_protocol.circuits.manifest import decode_fields, width
from partialgc_protocol.crypto import bits
from tests.protocol.harness import Computation
from tests.released.whole_language import app


@pytest.mark.medium
@pytest.mark.filterwarnings("ignore::partialgc.ProgramWarning")  # it wraps on purpose
@pytest.mark.parametrize("setting", [3, "authenticated"])
def test_the_whole_language_gives_what_the_simulator_gives(setting):
    bundle, source, simulation = app.compile(), random.Random(10), app.simulate(overflow="ignore")
    stages = {it.name: it.stages[0] for it in bundle.manifest.programs if len(it.stages) == 1}
    circuits = {name: bundle.circuit(stage) for name, stage in stages.items()}
    garbled = Computation(bundle.manifest, circuits, setting)

    def values(fields, number):
        return decode_fields(fields, bits.from_int(number, width(fields)))

    for name in 4 * list(stages):
        stage = stages[name]
        # Letters, so that every Text is UTF-8.
        x, own, public = (int.from_bytes(bytes(source.choices(range(64, 127), k=9))) for _ in "xop")
        x = x if name != "structures" else 0x61_62_63 << 4 | source.getrandbits(4) | x << 28
        if stage.generator_inputs:
            simulation.set_input(**values(stage.generator_inputs, own))
        inputs = values(stage.evaluator_inputs, x) | values(stage.public_inputs, public)
        y, own_output = garbled.run(name, x=x, own=own, public=public)
        assert values(stage.evaluator_outputs, y) == simulation.run(name, **inputs)
        if stage.generator_outputs:
            assert values(stage.generator_outputs, own_output) == simulation.outputs()[-1]
