"""Reads Bristol Fashion and the older Bristol Format, and writes Bristol Fashion."""

import io
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike

from partialgc.opening import opened
from protocol.builder import MAX_NODES, ONE, ZERO, Builder
from protocol.bundle import MAX_GATES, Bundle
from protocol.circuit import AND, CONSTANTS, Circuit
from protocol.errors import InvalidBundle
from protocol.manifest import Stage
from protocol.schedule import tightened

MAX_BITS = 1 << 22
"""Of a file's inputs, and of its outputs. A few bytes of header could otherwise claim gigabytes."""

_MAX_LINE = 1 << 24
_OPERANDS = {"XOR": 2, "AND": 2, "MAND": 2, "INV": 1, "NOT": 1, "EQ": 1, "EQW": 1}


@dataclass(frozen=True)
class Netlist:
    """A circuit, and the widths of the values that its inputs and outputs make up."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    circuit: Circuit


def read(path: str | PathLike[str]) -> Netlist:
    with opened(path, "rb") as file:
        buffered = io.BufferedReader(file)  # type: ignore[type-var]
        # JSON's rule suits any text that starts in ASCII: go by the mark, else by the zero bytes.
        encoding = json.detect_encoding(buffered.peek(4)[:4])
        with io.TextIOWrapper(buffered, encoding, errors="replace") as text:
            reader = _Reader(iter(lambda: text.readline(_MAX_LINE), ""))
            try:
                return reader.netlist()
            except InvalidBundle as error:
                raise InvalidBundle(f"{path}, line {reader.line}: {error}") from None


class _Reader:
    def __init__(self, lines: Iterable[str]) -> None:
        self.line = 1
        self._rows = self._split(lines)
        self._builder = Builder()
        self._wires: dict[int, int] = {}
        self._wire_count = 0

    def netlist(self) -> Netlist:
        gates = self._counts()
        inputs, outputs, row = self._widths()
        self._wires = dict(enumerate(self._builder.add_inputs(sum(inputs))))
        for done in range(gates):
            if not row:
                raise InvalidBundle(f"the file is cut off after {done:,} of its {gates:,} gates")
            self._gate(row)
            row = next(self._rows, [])
        if row:
            raise InvalidBundle(f"the header promises {gates:,} gates, but there are more")

        last = range(self._wire_count - sum(outputs), self._wire_count)
        if unset := [wire for wire in last if wire not in self._wires]:
            raise InvalidBundle(f"the file ends without setting the output wire {unset[0]}")
        circuit = self._builder.build([self._wires[wire] for wire in last])
        return Netlist(inputs, outputs, tightened(circuit))

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for self.line, text in enumerate(lines, 1):
            if len(text) >= _MAX_LINE:
                raise InvalidBundle(f"a line may have at most {_MAX_LINE:,} characters")
            if words := text.split():
                yield words

    def _header_line(self) -> list[int]:
        if not (row := next(self._rows, [])):
            raise InvalidBundle("the file is cut off in its header")
        return _numbers(row)

    def _counts(self) -> int:
        counts = self._header_line()
        if len(counts) != 2:
            raise InvalidBundle("a Bristol circuit starts with two numbers: its gates and wires")
        gates, self._wire_count = counts
        if gates > MAX_GATES or self._wire_count > MAX_NODES:
            raise InvalidBundle(
                f"the header claims {gates:,} gates and {self._wire_count:,} wires;"
                f" the limits are {MAX_GATES:,} and {MAX_NODES:,}"
            )
        return gates

    def _widths(self) -> tuple[tuple[int, ...], tuple[int, ...], list[str]]:
        """The inputs' and outputs' widths, and the first gate.

        Only Bristol Fashion has a third line of nothing but numbers.
        """
        second, second_line = self._header_line(), self.line
        third = next(self._rows, [])
        third_line, self.line = self.line, second_line
        if third and all(word.isdigit() for word in third):
            inputs = self._checked("input", _counted("input", second))
            self.line = third_line
            outputs = self._checked("output", _counted("output", _numbers(third)))
            return inputs, outputs, next(self._rows, [])
        if len(second) != 3:
            raise InvalidBundle("the header is cut off, or lacks the line of its outputs' widths")
        widths = self._checked("input", second[:2]), self._checked("output", second[2:])
        self.line = third_line
        return *widths, third

    def _checked(self, kind: str, widths: list[int]) -> tuple[int, ...]:
        limit = min(self._wire_count, MAX_BITS)
        if sum(widths) > limit:
            raise InvalidBundle(f"{sum(widths):,} {kind} wires are too many; at most {limit:,} fit")
        return tuple(widths)

    def _gate(self, row: list[str]) -> None:
        kind, sources, targets = _parse_gate(row)
        if kind == "EQ":
            if sources[0] > 1:
                raise InvalidBundle("EQ sets a wire to 0 or 1")
            results = [ONE if sources[0] else ZERO]
        else:
            results = self._apply(kind, [self._wire(source) for source in sources])
        for target, result in zip(targets, results, strict=True):
            self._check_range(target)
            self._wires[target] = result

    def _apply(self, kind: str, wires: list[int]) -> list[int]:
        if kind == "XOR":
            return [self._builder.xor(*wires)]
        if kind in ("AND", "MAND"):
            half = len(wires) // 2
            return list(map(self._builder.and_, wires[:half], wires[half:]))
        return wires if kind == "EQW" else [self._builder.not_(*wires)]

    def _wire(self, number: int) -> int:
        if number not in self._wires:
            self._check_range(number)
            raise InvalidBundle(f"wire {number} is read before it is set")
        return self._wires[number]

    def _check_range(self, number: int) -> None:
        if number >= self._wire_count:
            raise InvalidBundle(f"wire {number} is out of range: there are {self._wire_count}")


def _parse_gate(row: list[str]) -> tuple[str, list[int], list[int]]:
    kind = row[-1].upper()
    if kind.isdigit():
        raise InvalidBundle("the line is cut off before its gate's name")
    if kind not in _OPERANDS:
        raise InvalidBundle(f"unknown gate {row[-1][:20]!r}; known are {', '.join(_OPERANDS)}")
    numbers = _numbers(row[:-1])
    writes = max(1, (len(numbers) - 2) // 3) if kind == "MAND" else 1
    reads = writes * _OPERANDS[kind]
    if numbers[:2] != [reads, writes] or len(numbers) != 2 + reads + writes:
        raise InvalidBundle(f"expected '{reads} {writes}' and {reads + writes} wires before {kind}")
    return kind, numbers[2 : 2 + reads], numbers[2 + reads :]


def _numbers(words: list[str]) -> list[int]:
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) < 40):
            raise InvalidBundle(f"expected a whole number from 0 up, not {word[:20]!r}")
    return list(map(int, words))


def _counted(kind: str, numbers: list[int]) -> list[int]:
    count, *widths = numbers
    if count != len(widths):
        raise InvalidBundle(f"the line promises {count} {kind} widths, but has {len(widths)}")
    return widths


def write(path: str | PathLike[str], bundle: Bundle, stage: Stage) -> tuple[list[str], list[str]]:
    """Write a stage's circuit, and return the names of its inputs and outputs."""
    manifest, circuit = bundle.manifest, bundle.circuit(stage)
    inputs = [
        *((f"public:{field.name}", field.type.width) for field in stage.public_inputs),
        *((f"evaluator:{field.name}", field.type.width) for field in stage.evaluator_inputs),
        *((f"generator:{field.name}", field.type.width) for field in stage.generator_inputs),
        *((f"state:{name}", manifest.state_width([name])) for name in stage.loads),
    ]
    outputs = [
        *((f"evaluator:{field.name}", field.type.width) for field in stage.evaluator_outputs),
        *((f"generator:{field.name}", field.type.width) for field in stage.generator_outputs),
        *((f"state:{name}", manifest.state_width([name])) for name in stage.saves),
    ]
    skipped = manifest.caller_width
    if _reads_first_inputs(circuit, skipped):
        inputs, skipped = [("caller", skipped), *inputs], 0

    with opened(path, "wb") as file:
        file.writelines(line.encode() for line in _lines(circuit, skipped, inputs, outputs))
    return [name for name, _ in inputs], [name for name, _ in outputs]


def _reads_first_inputs(circuit: Circuit, count: int) -> bool:
    unwritten = set(range(CONSTANTS, CONSTANTS + count))
    for a, b, out in circuit.rows():
        if a in unwritten or b in unwritten:
            return True
        unwritten.discard(out & ~AND)
    return not unwritten.isdisjoint(circuit.outputs.tolist())


def _lines(
    circuit: Circuit, skipped: int, inputs: list[tuple[str, int]], outputs: list[tuple[str, int]]
) -> Iterator[str]:
    """Every wire is set once, and the outputs come last, as the format demands."""
    last_writer = {out & ~AND: k for k, (_, _, out) in enumerate(circuit.rows())}
    slots = circuit.outputs.tolist()
    # A gate sets one output's wire itself; other outputs are copies or constants.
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
