"""Puts each operation's arguments in the order of `c/kernel.c`: those it writes come first."""

from collections.abc import Callable
from dataclasses import dataclass

from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.kernel.arrays import Gates, Matrix, Row, Rows


@dataclass(frozen=True)
class Native:
    name: str
    threads: int
    run: Callable[[str, str, int, int, int, tuple[object, ...]], bool]

    def garble(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> None:
        self._call("garble", wires, tables, gates, offsets, base, counter=counter)

    def evaluate(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> bool:
        return self._call("evaluate", wires, tables, gates, offsets, base, counter=counter)

    def hash_rows(self, out: Rows, rows: Rows, base: bytes, counter: int) -> None:
        self._call("hash_rows", out, rows, base, counter=counter)

    def xor_lane_streams(self, rows: Rows, keys: Row, start: int) -> None:
        self._call("xor_lane_streams", rows, keys, counter=start)

    def xor_row_streams(self, rows: Rows, keys: Row) -> None:
        self._call("xor_row_streams", rows, keys)

    def xor_selected(self, rows: Rows, bits: Bits, row: Row) -> None:
        self._call("xor_selected", rows, bits, row)

    def select_rows(self, out: Rows, pairs: Rows, bits: Bits) -> None:
        self._call("select_rows", out, pairs, bits)

    def xor_coloured(self, rows: Rows, by: Rows, tables: Rows) -> None:
        self._call("xor_coloured", rows, by, tables)

    def agree(self, a: Rows, b: Rows, offsets: Row) -> bool:
        return self._call("agree", a, b, offsets)

    def xor_product(self, out: Rows, matrix: Matrix, rows: Rows) -> None:
        self._call("xor_product", out, rows, matrix)

    def transpose(self, out: Rows, matrix: Matrix) -> None:
        self._call("transpose", out, matrix)

    def run_on_shares(self, operation: str, counter: int, arrays: tuple[object, ...]) -> None:
        self.run(self.name, operation, 1, 1, counter, arrays)

    def _call(self, operation: str, rows: Rows, *others: object, counter: int = 0) -> bool:
        return self.run(self.name, operation, self.threads, rows.shape[1], counter, (rows, *others))
