"""Reordering gates changes what is live at once, and nothing else."""

import random

import pytest

from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.schedule import tightened
from partialgc_protocol.crypto import bits


def test_a_circuit_in_layers_takes_fewer_slots():
    builder = Builder(20)
    products = [builder.and_(a, b) for a in builder.inputs[:10] for b in builder.inputs[10:]]
    total = products[0]
    for product in products[1:]:
        total = builder.xor(product, total)
    layered = builder.build([total])
    assert layered.slots > 100
    assert tightened(layered).slots < layered.slots


@pytest.mark.parametrize("seed", range(20))
def test_the_function_stays_the_same(seed):
    rng, builder = random.Random(seed), Builder(6)
    wires = [ZERO, ONE, *builder.inputs]
    for _ in range(200):
        wires.append(rng.choice([builder.xor, builder.and_])(*rng.choices(wires, k=2)))
    circuit = builder.build(rng.choices(wires, k=12))
    tight = tightened(circuit)
    tight.validate()
    assert tight.slots <= circuit.slots
    for value in range(64):
        inputs = bits.from_int(value, 6)
        assert tight.evaluate(inputs).tolist() == circuit.evaluate(inputs).tolist()
