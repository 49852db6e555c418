from itertools import islice
from random import Random

import pytest

from partialgc.bench.workloads import aes, lcs, paper, synthetic


def simulate(workload, rounds):
    """Plain Python's answers must be those of the circuits, run in the clear."""
    simulation = workload.application().simulate()
    for steps in islice(workload.rounds(Random(1)), rounds):
        assert [step.program for step in steps].count(workload.program) == 1
        for step in steps:
            if step.generator_inputs:
                simulation.set_input(**step.generator_inputs)
            assert simulation.run(step.program, **step.inputs) == step.outputs
            if step.generator_outputs:
                assert simulation.outputs()[-1] == step.generator_outputs


@pytest.mark.parametrize(
    "workload",
    [
        *(paper.keyed_db(4, program) for program in ("lookup", "store", "lookup_saved")),
        *(paper.friend_finder(5, it) for it in ("map_start", "map_set", "map_get", "move")),
        *(synthetic.saved_words(192, program) for program in ("save", "load", "swap")),
        paper.matrix_mult(2),
        paper.edit_distance(9),
        paper.millionaires(70),
        synthetic.product_chain(3),
        synthetic.secret_index(5),
        synthetic.running_total(),
        synthetic.table_rows(3),
        aes.aes_128(None),
        lcs.saved(5),
        lcs.recomputed(12),
        lcs.carried(3),
    ],
    ids=lambda workload: workload.name,
)
def test_a_workload_expects_what_its_circuits_give(workload):
    simulate(workload, 12)


@pytest.mark.slow
def test_the_carried_state_may_span_blocks():
    simulate(lcs.carried(16), 4)


@pytest.mark.medium
def test_the_published_aes_circuit_takes_the_same_inputs(public_circuits):
    simulate(aes.aes_128(public_circuits / "fashion/aes_128.txt"), 2)


def test_our_aes_gives_the_standards_answer_with_36_ands_in_each_s_box():
    app = aes.application()
    key, block = 0x000102030405060708090A0B0C0D0E0F, 0x00112233445566778899AABBCCDDEEFF
    expected = 0x69C4E0D86A7B0430D8CDB78070B4C55A
    assert app.simulate().run("run", key=key, block=block) == {"ciphertext": expected}
    assert aes.in_the_clear(key, block) == expected
    assert app.cost("run").and_gates == 200 * 36


@pytest.mark.medium
def test_carried_state_that_was_changed_or_is_stale_gives_nothing():
    workload = lcs.carried(3)
    _, (step,) = islice(workload.rounds(Random(1)), 2)
    simulation = workload.application().simulate()
    simulation.set_input(**step.generator_inputs)
    nothing = {"intact": False, "length": 0, "sealed": [0], "tag": 0}
    for change in {"sealed": [step.inputs["sealed"][0] ^ 1]}, {"step": 2}, {"keys": [0, 0]}:
        assert simulation.run("append", **{**step.inputs, **change}) == nothing


def test_the_plain_answers_are_the_known_ones():
    assert paper.levenshtein(b"kitten", b"sitting") == 3
    assert lcs.longest([1, 0, 1, 1, 0], [0, 0, 1, 1, 1]) == 3
