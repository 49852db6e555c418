"""Importing and exporting Bristol circuits."""

import itertools
import json
from functools import cache

import pytest

from partialgc import Application, BristolCircuit, Error, UInt, apps, cast
from tests.partialgc.language.tracing import compiled

# With a = (a0, a1) and b = (b0, b1): out0 = (a0 & b0, a1 & b1) and out1 = (~(a0 ^ b0), 1, out0[0]).
FASHION = """\
6 11
2 2 2
2 2 3

4 2 0 1 2 3 6 7 MAND
2 1 0 2 4 XOR
2 1 4 4 5 AND
1 1 5 8 INV
1 1 1 9 EQ
1 1 6 10 EQW
"""
# A half adder on the first input; the second has no wires.
OLD = "2 4\n2 0   2\n\n2 1 0 1 2 XOR\n2 1 0 1 3 AND"


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "circuit.txt").write_bytes(text.encode(encoding))
        return tmp_path / "circuit.txt"

    return write


def test_every_gate_of_bristol_fashion_works(write):
    simulation = Application.from_bristol(write(FASHION)).simulate()
    for a, b in itertools.product(range(4), repeat=2):
        second = ~(a ^ b) & 1 | 2 | (a & b & 1) << 2
        assert simulation.run("run", in0=a, in1=b) == {"out0": a & b, "out1": second}


@pytest.mark.parametrize("inputs", [None, ["evaluator"], ["evaluator", "generator"]])
def test_the_older_format_is_told_apart_and_an_empty_input_needs_no_value(write, inputs):
    simulation = Application.from_bristol(write(OLD), inputs).simulate()
    assert [simulation.run("run", in0=x)["out0"] for x in range(4)] == [0, 1, 1, 2]


def test_the_older_format_may_leave_its_empty_input_out(write):
    plain = Application.from_bristol(write(OLD)).hash
    assert Application.from_bristol(write(OLD.replace("2 0   2", "2 2"))).hash == plain


@pytest.mark.parametrize(
    ("source", "digest"),
    [
        (FASHION, "3f696c4dd8154c0e20475134a957d41b7502bf6334b67eaf37d189983256ea35"),
        (OLD, "7de943f4aef119e39e68363146885c24d1ed33d8f7757baf0dbcd032cf519d2c"),
    ],
    ids=["fashion", "old"],
)
def test_a_file_keeps_the_hash_that_the_first_release_gave_it(write, source, digest):
    assert Application.from_bristol(write(source)).hash == digest


def test_msb_order_puts_a_value_s_top_bit_on_its_first_wire(write):
    simulation = Application.from_bristol(write(FASHION), bit_order="msb").simulate()
    assert simulation.run("run", in0=0b10, in1=0b01) == {"out0": 0b00, "out1": 0b010}
    assert simulation.run("run", in0=0b01, in1=0b01) == {"out0": 0b01, "out1": 0b110}


@pytest.mark.parametrize("source", [FASHION, OLD], ids=["fashion", "old"])
@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        *((str, name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        (str.lower, "utf-8"),
        (str.rstrip, "utf-8"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text.replace("\n", "\r"), "utf-8"),
        (lambda text: text.replace(" ", "\t"), "utf-8"),
        (lambda text: "# 1 2\n" + text.replace("\n", "  # 3 → 4 AND\n") + "#", "utf-8"),
        (lambda text: "// 1 2\n" + text.replace("\n", "//#\n\t// 3\n"), "utf-8-sig"),
        (lambda text: "#Größe\n" + text, "latin-1"),
        (lambda text: text.replace("EQW", "COPY").replace("INV", "NOT"), "utf-8"),
        (lambda text: text.replace("\n\n", "\n"), "utf-8"),
        (lambda text: "\n" + text.replace(" ", "  ").replace("\n", " \n \n"), "utf-8"),
    ],
)
def test_other_spellings_give_the_same_application(write, source, respell, encoding):
    plain = Application.from_bristol(write(source)).hash
    assert Application.from_bristol(write(respell(source), encoding)).hash == plain


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("1 1 6 10 EQW\n", "", "line 9: the file is cut off after 5 of its 6 gates"),
        (" EQW\n", "", "line 10: the line is cut off"),
        ("0 2 4 XOR", "0 5 4 XOR", "line 6: wire 5 is read before it is set"),
        ("0 2 4 XOR", "0 11 4 XOR", "line 6: wire 11 is out of range"),
        ("0 2 4 XOR", "0 2 11 XOR", "line 6: wire 11 is out of range"),
        ("0 2 4 XOR", "0 -2 4 XOR", "line 6: expected a whole number"),
        ("0 2 4 XOR", "0 4 XOR", "line 6: expected '2 1' and 3 wires"),
        ("XOR", "LUT", "line 6: unknown gate 'LUT'"),
        ("2 1 0 2 4 XOR", "3 1 0 2 4 XOR", "line 6: expected '3 1' and 4 wires"),
        ("2 1 0 2 4 XOR", "XOR", "line 6: expected '2 1' and 3 wires"),
        ("2 1 0 2 4 XOR", "# one\n// two\n2 1 0 2 4 # XOR", "line 8: the line is cut off"),
        ("6 11", "<!DOCTYPE html>", "line 1: .* starts with two numbers.*'<!DOCTYPE html>'"),
        ("2 2 2\n2 2 3", "1 4", "line 2: .* lacks the line of its outputs' widths"),
        ("2 2 2\n2 2 3", "2 1 3", "line 4: wire 3 .* lack the line of its outputs' widths"),
        ("1 1 1 9 EQ", "1 1 2 9 EQ", "line 9: EQ sets a wire to 0 or 1"),
        ("1 1 1 9 EQ", "1 1 1 5 EQ", "line 10: .* output wire 9"),
        ("6 11", "5 11", "line 10: .* there are more"),
        ("6 11", "6000000000 6000000011", "line 1: the header claims 6,000,000,000 gates"),
        ("6 11\n2 2 2", "6 60000000\n2 2 50000000", "line 2: 50,000,002 input wires are too many"),
        ("2 2 2", "3 2 2", "line 2: the line promises 3 input widths"),
        ("2 2 3", "2 2 30", "line 3: 32 output wires are too many"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(write, old, new, error):
    with pytest.raises(Error, match=rf"circuit\.txt, {error}"):
        BristolCircuit(write(FASHION.replace(old, new)))


@pytest.mark.parametrize("source", [FASHION.rstrip(), OLD], ids=["fashion", "old"])
def test_a_file_cut_off_anywhere_is_refused(write, source):
    for size in range(len(source)):
        with pytest.raises(Error, match=r"line \d+"):
            BristolCircuit(write(source[:size]))


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"inputs": ["evaluator"]}, "has 2 inputs"),
        ({"inputs": "evaluator"}, "must be a list"),
        ({"inputs": ["evaluator", "cloud"]}, "'cloud' is not"),
        ({"outputs": ["state:x", "state:x"]}, r"'x' as UInt\(2\)"),
        ({"bit_order": "big"}, "bit_order"),
    ],
)
def test_wrong_arguments_are_refused(write, arguments, error):
    with pytest.raises(Error, match=error):
        Application.from_bristol(write(FASHION), **arguments)


def test_an_imported_circuit_shares_state_with_programs_added_to_it(write):
    app = Application.from_bristol(
        write(FASHION), inputs=["state:mask", "generator"], outputs=["state:mask", "generator"]
    )
    mask = app.state("mask", UInt(2))
    assert mask is app.variables["mask"]
    app.program("put")(lambda run: run.save(mask, run.evaluator_input("mask", UInt(2))))
    app.program("get")(lambda run: run.evaluator_output("mask", run.load(mask)))
    simulation = app.simulate()
    simulation.run("put", mask=3)
    simulation.set_input(in1=1)
    assert (simulation.run("run"), simulation.outputs()) == ({}, [{"out1": 7}])
    assert simulation.run("get") == {"mask": 1}


def test_an_imported_circuit_is_a_function_of_secrets_and_constants(write):
    circuit = BristolCircuit(write(FASHION))
    run = compiled(lambda x: circuit(circuit(x, 3)[0], x + 1)[0], UInt(2))
    assert [run(x) for x in range(4)] == [0, 0, 2, 0]
    with pytest.raises(Error, match=r"input 0 must be UInt\(2\)"):
        compiled(lambda x: circuit(x, x), UInt(3))


def test_an_export_keeps_constant_repeated_and_untouched_outputs(tmp_path):
    app = Application("odd")

    @app.program()
    def main(run):
        a, b = run.evaluator_input("a", UInt(3)), run.generator_input("b", UInt(3))
        for k, value in enumerate([a * b, a * b, a, ~b, cast(5, UInt(3))]):
            run.evaluator_output(f"y{k}", value)

    inputs, outputs = app.to_bristol("main", tmp_path / "odd.txt")
    assert (inputs, len(outputs)) == (["evaluator:a", "generator:b"], 5)
    simulation = Application.from_bristol(tmp_path / "odd.txt").simulate()
    for a, b in itertools.product(range(8), repeat=2):
        results = simulation.run("run", in0=a, in1=b)
        assert list(results.values()) == [a * b % 8, a * b % 8, a, 7 - b, 5]

    header, _, _, _, *gates = (tmp_path / "odd.txt").read_text().splitlines()
    written = sorted(int(gate.split()[-2]) for gate in gates)
    assert written == list(range(6, int(header.split()[1])))


def test_an_export_has_the_caller_and_the_state_when_the_program_reads_them(tmp_path):
    layout = apps.friend_finder(2).to_bristol("move", tmp_path / "move.txt")
    assert layout == (["caller", "evaluator:cell", "state:map"], ["evaluator:friend", "state:map"])
    simulation = Application.from_bristol(tmp_path / "move.txt").simulate()
    assert simulation.run("run", in0=9, in1=1, in2=0x0009) == {"out0": 0, "out1": 0x0900}


@pytest.mark.medium
def test_the_public_circuits_give_their_known_answers(public_circuits):
    load = cache(lambda file: Application.from_bristol(public_circuits / file).simulate())
    vectors = json.loads((public_circuits / "vectors.json").read_text())
    assert vectors
    for vector in vectors:
        inputs = {f"in{k}": int(value, 16) for k, value in enumerate(vector["inputs"])}
        outputs = {f"out{k}": int(value, 16) for k, value in enumerate(vector["outputs"])}
        assert load(vector["file"]).run("run", **inputs) == outputs, vector


@pytest.mark.medium
def test_aes_runs_on_a_key_that_an_earlier_program_saved(public_circuits):
    path = public_circuits / "fashion/aes_128.txt"
    app, aes = Application.from_bristol(path, ["state:key", "evaluator"]), BristolCircuit(path)
    key = app.variables["key"]
    app.program("set_key")(lambda run: run.save(key, run.evaluator_input("key", key.type)))

    @app.program()
    def encrypt(run):
        run.evaluator_output("out0", aes(run.load(key), run.evaluator_input("in1", UInt(128))))

    simulation = app.simulate()
    simulation.run("set_key", key=0x000102030405060708090A0B0C0D0E0F)
    for program in "run", "encrypt":
        result = simulation.run(program, in1=0x00112233445566778899AABBCCDDEEFF)
        assert result == {"out0": 0x69C4E0D86A7B0430D8CDB78070B4C55A}
