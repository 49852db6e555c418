import numpy as np
import pytest

from partialgc_protocol.circuits.gates import AND, Circuit
from partialgc_protocol.errors import InvalidBundle


def circuit(gates=((2, 3, 4 | AND), (4, 1, 2)), outputs=(2, 4, 0), slots=5):
    return Circuit(2, slots, np.array(gates, np.uint32), np.array(outputs, np.uint32))


def test_a_circuit_survives_its_bytes_and_runs_in_the_clear():
    parsed = Circuit.from_bytes(circuit().to_bytes())
    assert (parsed.ands, parsed.digest) == (1, circuit().digest)
    assert parsed.evaluate(np.array([1, 1])).tolist() == [0, 1, 0]
    assert parsed.evaluate(np.array([1, 0])).tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (circuit(gates=[(2, 4, 4)]), "before it is set"),
        (circuit(gates=[(2 | AND, 3, 4)]), "before it is set"),
        (circuit(gates=[(2, 3, 1 | AND)]), "writes to a constant"),
        (circuit(gates=[(2, 3, 5)], slots=6), "skips a slot"),
        (circuit(slots=2**30), "slot count"),
        (circuit(outputs=[5]), "never set"),
    ],
)
def test_an_unsound_circuit_is_refused(broken, cause):
    with pytest.raises(InvalidBundle, match=cause):
        Circuit.from_bytes(broken.to_bytes())


def test_a_circuit_of_the_wrong_length_is_refused():
    data = circuit().to_bytes()
    for wrong in [data[:size] for size in range(len(data))] + [data + bytes(4)]:
        with pytest.raises(InvalidBundle):
            Circuit.from_bytes(wrong)
