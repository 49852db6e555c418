"""Reads Bristol Fashion and the older Bristol Format."""

import io
from collections.abc import Iterable, Iterator
from os import PathLike
from typing import NamedTuple

from partialgc.bristol.gates import GATES, unknown
from partialgc.text_files import encoding_of
from partialgc.user_files import open_user_file
from partialgc_protocol.circuits.builder import MAX_NODES, ONE, ZERO, Builder
from partialgc_protocol.circuits.bundle import MAX_GATES
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.schedule import tightened
from partialgc_protocol.errors import InvalidBundle, InvalidValue

MAX_BITS = 1 << 22
"""The most input bits, and output bits. A short header could otherwise claim gigabytes."""

_MAX_LINE = 1 << 24

_SAMPLE = 1 << 16
"""A circuit may fill a gigabyte, so only this many bytes are used to tell its encoding."""


class Netlist(NamedTuple):
    """A circuit, and the widths of the values that its inputs and outputs make up."""

    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    circuit: Circuit


def read(path: str | PathLike[str]) -> Netlist:
    with open_user_file(path, "rb") as file:
        buffered = io.BufferedReader(file, 2 * _SAMPLE)  # type: ignore[type-var]
        try:
            encoding = encoding_of(buffered.peek(), str(path), sample=_SAMPLE)
        except InvalidValue as error:
            raise InvalidBundle(str(error)) from None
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
        self._header_hint = ""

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
            if tokens := text.partition("#")[0].partition("//")[0].split():
                yield tokens

    def _header_line(self) -> list[str]:
        if not (row := next(self._rows, [])):
            raise InvalidBundle("the file is cut off in its header")
        return row

    def _counts(self) -> int:
        row = self._header_line()
        if len(row) != 2 or not row[0].isdigit():
            raise InvalidBundle(
                "a Bristol circuit starts with two numbers, its gates and wires,"
                f" not {' '.join(row)[:20]!r}"
            )
        gates, self._wire_count = _numbers(row)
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
        second, second_line = _numbers(self._header_line()), self.line
        third = next(self._rows, [])
        third_line, self.line = self.line, second_line
        if third and all(token.isdigit() for token in third):
            inputs = self._checked("input", _counted("input", second))
            self.line = third_line
            outputs = self._checked("output", _counted("output", _numbers(third)))
            return inputs, outputs, next(self._rows, [])
        widths = self._older_widths(second)
        self.line = third_line
        return *widths, third

    def _older_widths(self, numbers: list[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The older format has two inputs and an output. Some tools leave out an empty input."""
        *inputs, output = numbers
        if len(inputs) not in (1, 2) or inputs == [1]:  # "1 n" starts Bristol Fashion
            raise InvalidBundle("the header is cut off, or lacks the line of its outputs' widths")
        if inputs[0] == len(inputs):  # "2 m n" is valid in both formats.
            self._header_hint = "; does the header lack the line of its outputs' widths?"
        return self._checked("input", inputs), self._checked("output", [output])

    def _checked(self, kind: str, widths: list[int]) -> tuple[int, ...]:
        limit = min(self._wire_count, MAX_BITS)
        if sum(widths) > limit:
            raise InvalidBundle(f"{sum(widths):,} {kind} wires are too many; at most {limit:,} fit")
        return tuple(widths)

    def _gate(self, row: list[str]) -> None:
        kind, sources, targets = _parse_gate(row)
        wires = [_constant(*sources)] if kind == "EQ" else list(map(self._wire, sources))
        # Only MAND has several targets: it lists their first sources, then their second ones.
        for k, target in enumerate(targets):
            self._check_range(target)
            self._wires[target] = GATES[kind].make(self._builder, *wires[k :: len(targets)])

    def _wire(self, number: int) -> int:
        if number not in self._wires:
            self._check_range(number)
            raise InvalidBundle(f"wire {number} is read before it is set{self._header_hint}")
        return self._wires[number]

    def _check_range(self, number: int) -> None:
        if number >= self._wire_count:
            raise InvalidBundle(f"wire {number} is out of range: there are {self._wire_count}")


def _parse_gate(row: list[str]) -> tuple[str, list[int], list[int]]:
    kind = row[-1].upper()
    if (gate := GATES.get(kind)) is None:
        raise unknown(row[-1])
    numbers = _numbers(row[:-1])
    reads, writes = gate.reads, 1
    if kind == "MAND":
        writes = max(1, (len(numbers) - 2) // 3)
        reads *= writes
    elif gate.takes_more and numbers:
        reads = max(reads, numbers[0])
    if numbers[:2] != [reads, writes] or len(numbers) != 2 + reads + writes:
        raise InvalidBundle(f"expected '{reads} {writes}' and {reads + writes} wires before {kind}")
    return kind, numbers[2 : 2 + reads], numbers[2 + reads :]


def _constant(number: int) -> int:
    if number > 1:
        raise InvalidBundle("EQ sets a wire to 0 or 1; EQW copies one")
    return ONE if number else ZERO


def _numbers(tokens: list[str]) -> list[int]:
    for token in tokens:
        if not (token.isascii() and token.isdigit() and len(token) < 40):
            raise InvalidBundle(f"expected a whole number from 0 up, not {token[:20]!r}")
    return list(map(int, tokens))


def _counted(kind: str, numbers: list[int]) -> list[int]:
    count, *widths = numbers
    if count != len(widths):
        raise InvalidBundle(f"the line promises {count} {kind} widths, but has {len(widths)}")
    return widths
