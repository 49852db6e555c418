"""Each gate's name, held against what it means."""

import itertools

import pytest

from partialgc import Error, bristol
from partialgc.bristol.gates import GATES
from partialgc_protocol.crypto import bits

ONE_WIRE = {"EQW COPY BUF LID": lambda a: a, "INV NOT": lambda a: not a}
TWO_WIRES = {
    "MAND": lambda a, b: a and b,
    "XNOR XNR": lambda a, b: a == b,
    "NIM": lambda a, b: a > b,
    "NIF": lambda a, b: a < b,
    "IMP": lambda a, b: a <= b,
    "LIF": lambda a, b: a >= b,
    "FST": lambda a, b: a,
    "SND": lambda a, b: b,
    "NFT": lambda a, b: not a,
    "NSD": lambda a, b: not b,
    "FLS": lambda a, b: False,
    "TRU": lambda a, b: True,
}
MANY_WIRES = {
    "XOR": lambda *wires: sum(wires) % 2,
    "AND": lambda *wires: all(wires),
    "OR LOR": lambda *wires: any(wires),
    "NAND NND": lambda *wires: not all(wires),
    "NOR": lambda *wires: not any(wires),
}
CASES = [
    pytest.param(name, count, meaning, id=f"{name} of {count}")
    for count, table in [(1, ONE_WIRE), (2, TWO_WIRES), (2, MANY_WIRES), (5, MANY_WIRES)]
    for names, meaning in table.items()
    for name in names.split()
]


@pytest.fixture
def one_gate(tmp_path):
    def one_gate(name, count):
        wires = " ".join(map(str, range(count + 1)))
        (tmp_path / "gate").write_text(f"1 {count + 1}\n1 {count}\n1 1\n{count} 1 {wires} {name}")
        return bristol.read(tmp_path / "gate").circuit

    return one_gate


@pytest.mark.parametrize(("name", "count", "meaning"), CASES)
def test_a_gate_has_its_truth_table_and_wastes_no_and(one_gate, name, count, meaning):
    circuit, rows = one_gate(name, count), list(itertools.product((0, 1), repeat=count))
    given = (bits.from_int(sum(bit << k for k, bit in enumerate(row)), count) for row in rows)
    table = [int(meaning(*row)) for row in rows]
    assert [int(circuit.evaluate(row)[0]) for row in given] == table
    is_linear = sum(table) in (0, len(table) // 2, len(table))
    assert circuit.ands == (0 if is_linear else count - 1)


def test_every_gate_but_the_constant_has_a_truth_table_here():
    assert {case.values[0] for case in CASES} == GATES.keys() - {"EQ"}


@pytest.mark.parametrize(
    ("name", "count", "error"),
    [
        ("MUX", 3, "does not say which wire of a MUX selects"),
        ("MUL", 2, "MUL is a gate on numbers"),
        ("AAdd", 2, "AAdd is a gate on numbers"),
        ("DFF", 1, "unknown gate 'DFF'; known are XOR, AND, .*COPY"),
        ("XNOR", 3, "expected '2 1' and 3 wires before XNOR"),
        ("OR", 1, "expected '2 1' and 3 wires before OR"),
        ("COPY", 2, "expected '1 1' and 2 wires before COPY"),
    ],
)
def test_a_gate_with_no_one_meaning_on_bits_is_refused(one_gate, name, count, error):
    with pytest.raises(Error, match=f"line 4: .*{error}"):
        one_gate(name, count)
