"""Writes a stage's circuit in Bristol Fashion."""

from collections.abc import Iterable, Iterator
from os import PathLike

from partialgc.user_files import open_user_file
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.gates import AND, CONSTANTS, Circuit
from partialgc_protocol.circuits.manifest import Field, Manifest, Reference, Stage
from partialgc_protocol.crypto import bits

Values = list[tuple[str, int]]
"""Names and widths, in the circuit's order."""


def write(path: str | PathLike[str], bundle: Bundle, stage: Stage) -> tuple[list[str], list[str]]:
    """Write a stage's circuit, and return the names of its inputs and outputs."""
    manifest, circuit = bundle.manifest, bundle.circuit(stage)
    inputs = [
        *_fields("public", stage.public_inputs),
        *([("now", stage.time_width)] if stage.now else []),
        *([("random", stage.random_bits)] if stage.random_bits else []),
        *_fields("evaluator", stage.evaluator_inputs),
        *_fields("generator", stage.generator_inputs),
        *_saved(manifest, stage.loads),
    ]
    outputs = [
        *_fields("evaluator", stage.evaluator_outputs),
        *_fields("generator", stage.generator_outputs),
        *_saved(manifest, stage.saves),
    ]
    skipped = manifest.caller_width
    if _reads_first_inputs(circuit, skipped):
        inputs, skipped = [("caller", skipped), *inputs], 0

    with open_user_file(path, "wb") as file:
        file.writelines(line.encode() for line in _lines(circuit, skipped, inputs, outputs))
    return [name for name, _ in inputs], [name for name, _ in outputs]


def _fields(party: str, fields: Iterable[Field]) -> Values:
    return [(f"{party}:{field.name}", field.type.width) for field in fields]


def _saved(manifest: Manifest, names: Iterable[str]) -> Values:
    def described(name: str) -> str:
        row = manifest.references.get(name)
        return f"row:{row.table}[{_key(manifest, row)}]" if row else f"state:{name}"

    return [(described(name), manifest.state_width([name])) for name in names]


def _key(manifest: Manifest, row: Reference) -> str:
    """Where a row's key comes from: a plain value, or bits of the caller or of a public input."""
    if not row.width:
        type_ = manifest.table(row.table).key
        return repr(type_.decode(bits.unpack(row.value, type_.width)))
    source, width = "caller", manifest.caller_width
    if row.input:
        program = next(program for program in manifest.programs if row in program.rows)
        source, width = f"public:{row.input}", len(program.public_spans[row.input][1])
    return source if row.width == width else f"{source}[{row.start}:{row.start + row.width}]"


def _reads_first_inputs(circuit: Circuit, count: int) -> bool:
    unwritten = set(range(CONSTANTS, CONSTANTS + count))
    for a, b, out in circuit.rows():
        if a in unwritten or b in unwritten:
            return True
        unwritten.discard(out & ~AND)
    return not unwritten.isdisjoint(circuit.outputs.tolist())


def _lines(circuit: Circuit, skipped: int, inputs: Values, outputs: Values) -> Iterator[str]:
    """Every wire is set once, and the outputs come last, as the format demands."""
    last_writer = {out & ~AND: k for k, (_, _, out) in enumerate(circuit.rows())}
    slots = circuit.outputs.tolist()
    # The last gate that writes a slot sets one output directly. EQ or EQW lines set the rest.
    direct = {last_writer[slot]: k for k, slot in enumerate(slots) if slot in last_writer}
    fresh = circuit.inputs - skipped
    first_output = fresh + len(circuit.gates) - len(direct)

    yield f"{len(circuit.gates) + len(slots) - len(direct)} {first_output + len(slots)}\n"
    for values in inputs, outputs:
        yield " ".join(map(str, [len(values), *(width for _, width in values)])) + "\n"
    yield "\n"

    wires = {CONSTANTS + skipped + k: k for k in range(fresh)}
    for k, (a, b, out) in enumerate(circuit.rows()):
        wire = first_output + direct[k] if k in direct else fresh
        fresh += k not in direct
        yield _gate_line(wires, max(a, b), min(a, b), bool(out & AND), wire)
        wires[out & ~AND] = wire
    for k, slot in enumerate(slots):
        if slot < CONSTANTS:
            yield f"1 1 {slot} {first_output + k} EQ\n"
        elif wires[slot] != first_output + k:
            yield f"1 1 {wires[slot]} {first_output + k} EQW\n"


def _gate_line(wires: dict[int, int], high: int, low: int, is_and: bool, wire: int) -> str:
    if low >= CONSTANTS:
        return f"2 1 {wires[high]} {wires[low]} {wire} {'AND' if is_and else 'XOR'}\n"
    if high < CONSTANTS or (is_and and not low):
        return f"1 1 {high & low if is_and else high ^ low} {wire} EQ\n"
    return f"1 1 {wires[high]} {wire} {'INV' if low and not is_and else 'EQW'}\n"
