import itertools
import random

import numpy as np
import pytest

from partialgc_protocol.circuits import builder as builder_module
from partialgc_protocol.circuits.builder import ONE, ZERO, Builder
from partialgc_protocol.circuits.schedule import tightened
from partialgc_protocol.crypto import bits
from partialgc_protocol.errors import InvalidBundle

INPUTS = 4
ROWS = list(itertools.product((0, 1), repeat=INPUTS))


def random_circuit(seed):
    """A circuit, and its outputs' truth tables worked out without the builder."""
    rng = random.Random(seed)
    builder = Builder(INPUTS)
    columns = [np.zeros(len(ROWS), int), np.ones(len(ROWS), int), *np.array(ROWS).T]
    wires = list(zip([ZERO, ONE, *builder.inputs], columns, strict=True))
    for _ in range(rng.randrange(80)):
        (a, x), (b, y) = rng.choices(wires, k=2)
        made = [(builder.xor(a, b), x ^ y), (builder.and_(a, b), x & y), (builder.not_(a), 1 - x)]
        wires.append(rng.choice(made))
    outputs = rng.choices(wires, k=rng.randrange(12))
    return builder.build([wire for wire, _ in outputs]), [table for _, table in outputs]


@pytest.mark.parametrize("window", [4, builder_module.MERGE_WINDOW])
def test_random_circuits_are_valid_and_keep_their_truth_tables(window, monkeypatch):
    monkeypatch.setattr(builder_module, "MERGE_WINDOW", window)
    for seed in range(200):
        circuit, tables = random_circuit(seed)
        circuit.validate()
        for k, row in enumerate(ROWS):
            assert circuit.evaluate(np.array(row)).tolist() == [table[k] for table in tables]


def test_constants_and_repeated_operands_fold():
    builder = Builder(1)
    (x,) = builder.inputs
    negated = builder.not_(x)
    assert [builder.and_(x, other) for other in (ZERO, ONE, x, negated)] == [ZERO, x, x, ZERO]
    assert [builder.xor(x, other) for other in (ZERO, ONE, x, negated)] == [x, negated, ZERO, ONE]
    assert builder.not_(negated) == x


def test_equal_gates_merge_in_either_order_but_not_across_a_cut():
    builder = Builder(2)
    a, b = builder.inputs
    first = builder.and_(a, b)
    assert builder.and_(b, a) == first != builder.xor(a, b)
    assert builder.xor(builder.not_(a), b) == builder.not_(builder.xor(b, a))
    assert first < builder.cut() <= builder.and_(a, b)


def test_dead_gates_are_dropped():
    builder = Builder(3)
    a, b, c = builder.inputs
    builder.and_(builder.xor(a, c), b)
    assert len(builder.build([builder.and_(a, b)]).gates) == 1


def test_a_long_chain_reuses_its_slots():
    builder = Builder(2)
    a, b = builder.inputs
    for _ in range(40_000):
        a, b = builder.xor(a, b), builder.and_(a, b)
    circuit = builder.build([a, b])
    circuit.validate()
    assert (circuit.ands, circuit.slots) == (40_000, 5)


def test_a_runaway_program_is_stopped(monkeypatch):
    monkeypatch.setattr(builder_module, "MAX_NODES", 100)
    with pytest.raises(InvalidBundle, match="at most 100 gates"):
        Builder(101)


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
