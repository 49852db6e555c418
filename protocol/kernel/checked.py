"""The kernel's operations: what each one means, and the checks that all backends share."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from protocol.bits import Bits, packed_size
from protocol.kernel.arrays import (
    Gates,
    Matrix,
    Row,
    Rows,
    require_apart,
    source,
    source_row,
    source_rows,
    target_rows,
)

LABEL_BITS = 128


class Backend(Protocol):
    """Takes contiguous arrays of matching shapes. It checks the gates' slots and ANDs itself."""

    def garble(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> None: ...
    def evaluate(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> bool: ...
    def hash_rows(self, out: Rows, rows: Rows, base: bytes, counter: int) -> None: ...
    def xor_lane_streams(self, rows: Rows, keys: Row, start: int) -> None: ...
    def xor_row_streams(self, rows: Rows, keys: Row) -> None: ...
    def xor_selected(self, rows: Rows, bits: Bits, row: Row) -> None: ...
    def select_rows(self, out: Rows, pairs: Rows, bits: Bits) -> None: ...
    def xor_coloured(self, rows: Rows, by: Rows, tables: Rows) -> None: ...
    def agree(self, a: Rows, b: Rows, offsets: Row) -> bool: ...
    def xor_product(self, out: Rows, matrix: Matrix, rows: Rows) -> None: ...
    def transpose(self, out: Rows, matrix: Matrix) -> None: ...


@dataclass(frozen=True)
class Kernel:
    """Every method raises ValueError, with nothing written, if its arguments do not fit.

    The AES key of tweak `c` is the 16 bytes of `base` with `c` XORed into the low 64 bits.
    """

    name: str
    backend: Backend

    def garble(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> None:
        """Run `gates` over the 0-labels in `wires`, and fill `tables` with T_G and T_E per AND.

        Table row k takes the tweak `counter + k`. The caller sets the constants' slots:
        `wires[0]` to zero and `wires[1]` to the offsets.
        """
        _, lanes = target_rows("wires", wires)
        count, _ = target_rows("tables", tables, lanes)
        gates = source("gates", gates, np.uint32, None, 3)
        offsets = source_row("offsets", offsets, lanes)
        require_apart("wires", wires, gates, tables)
        require_apart("tables", tables, gates)
        self.backend.garble(gates, wires, offsets, _base(base), _counter(counter, count), tables)

    def evaluate(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> bool:
        """Evaluate in all lanes; say if `tables` is right in those whose offset has colour 1."""
        _, lanes = target_rows("wires", wires)
        tables = source_rows("tables", tables, None, lanes)
        gates = source("gates", gates, np.uint32, None, 3)
        offsets = source_row("offsets", offsets, lanes)
        require_apart("wires", wires, gates, tables)
        counter = _counter(counter, len(tables))
        return self.backend.evaluate(gates, wires, offsets, _base(base), counter, tables)

    def hash_rows(self, rows: Rows, base: bytes, counter: int) -> Rows:
        """out[j, i] = H(rows[j, i], tweak counter + j)."""
        rows = source_rows("rows", rows)
        out = np.empty(rows.shape, np.uint64)
        self.backend.hash_rows(out, rows, _base(base), _counter(counter, len(rows)))
        return out

    def xor_lane_streams(self, rows: Rows, keys: Row, start: int) -> None:
        """rows[j, i] ^= block start + j of AES-CTR under keys[i], with a zero IV."""
        count, lanes = target_rows("rows", rows)
        self.backend.xor_lane_streams(rows, source_row("keys", keys, lanes), _counter(start, count))

    def xor_row_streams(self, rows: Rows, keys: Row) -> None:
        """rows[j, i] ^= block i of AES-CTR under keys[j], with a zero IV."""
        count, _ = target_rows("rows", rows)
        self.backend.xor_row_streams(rows, source_row("keys", keys, count))

    def xor_selected(self, rows: Rows, bits: Bits, row: Row) -> None:
        """rows[j] ^= bits[j] * row."""
        count, lanes = target_rows("rows", rows)
        bits = source("bits", bits, np.uint8, count)
        require_apart("rows", rows, bits)
        self.backend.xor_selected(rows, bits, source_row("row", row, lanes))

    def select_rows(self, pairs: Rows, bits: Bits) -> Rows:
        """out[j] = pairs[2j + bits[j]]."""
        bits = source("bits", bits, np.uint8, None)
        pairs = source_rows("pairs", pairs, 2 * len(bits))
        out = np.empty((len(bits), *pairs.shape[1:]), np.uint64)
        self.backend.select_rows(out, pairs, bits)
        return out

    def xor_coloured(self, rows: Rows, by: Rows, tables: Rows) -> None:
        """rows[j, i] ^= colour(by[j, i]) * tables[j, i]."""
        count, lanes = target_rows("rows", rows)
        by = source_rows("by", by, count, lanes)
        tables = source_rows("tables", tables, count, lanes)
        require_apart("rows", rows, by, tables)
        self.backend.xor_coloured(rows, by, tables)

    def agree(self, a: Rows, b: Rows, offsets: Row) -> bool:
        """Whether `a` and `b` are equal in every lane whose offset has colour 1."""
        a = source_rows("a", a)
        count, lanes, _ = a.shape
        b = source_rows("b", b, count, lanes)
        return self.backend.agree(a, b, source_row("offsets", offsets, lanes))

    def xor_product(self, out: Rows, matrix: Matrix, rows: Rows) -> None:
        """out ^= matrix * rows over GF(2). The matrix must be public: it drives memory access."""
        count, lanes = target_rows("out", out)
        rows = source_rows("rows", rows, None, lanes)
        matrix = source("matrix", matrix, np.uint8, count, packed_size(len(rows)))
        require_apart("out", out, matrix, rows)
        self.backend.xor_product(out, matrix, rows)

    def transpose(self, matrix: Matrix, n: int) -> Rows:
        """`n` rows of one lane. Bit k of label j is bit j of the matrix's row k."""
        matrix = source("matrix", matrix, np.uint8, LABEL_BITS, packed_size(n))
        out = np.empty((n, 1, 2), np.uint64)
        self.backend.transpose(out, matrix)
        return out


def _base(base: bytes) -> bytes:
    if len(base) != 16:
        raise ValueError(f"the tweak base must be 16 bytes, not {len(base)}")
    return base


def _counter(first: int, count: int) -> int:
    """A counter that wrapped round would use a tweak or a stream's block twice."""
    first = int(first)
    if not 0 <= first < (1 << 64) - count:
        raise ValueError("the counter must stay within 64 bits")
    return first
