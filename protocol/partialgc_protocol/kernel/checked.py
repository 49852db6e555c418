"""The kernel's operations: what each one means, and the checks that all backends share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from partialgc_protocol.crypto.bits import Bits, packed_size
from partialgc_protocol.kernel import arrays
from partialgc_protocol.kernel.arrays import Gates, Matrix, Row, Rows

LABEL_BITS = 128


@dataclass(frozen=True)
class Kernel:
    """Every method raises ValueError, with nothing written, if its arguments do not fit.

    `backend` takes an operation's name, its counter and its arguments, with those that it writes
    first. It checks the gates' slots and ANDs itself.

    The AES key of tweak `c` is the 16 bytes of `base` with `c` XORed into the low 64 bits.
    """

    name: str
    backend: Callable[[str, int, tuple[Any, ...]], bool]
    threads: int = 1

    def garble(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> None:
        """Run `gates` over the 0-labels in `wires`, and fill `tables` with T_G and T_E per AND.

        Table row k takes the tweak `counter + k`. The caller sets the constants' slots:
        `wires[0]` to zero and `wires[1]` to the offsets.
        """
        _, lanes = arrays.measure_target("wires", wires)
        count, _ = arrays.measure_target("tables", tables)
        arrays.source("tables", tables, np.uint64, count, lanes, 2)
        gates = arrays.source("gates", gates, np.uint32, len(gates), 3)
        offsets = arrays.source_row("offsets", offsets, lanes)
        arrays.require_apart("wires", wires, gates, tables)
        arrays.require_apart("tables", tables, gates)
        base, counter = _base(base), _counter(counter, count)
        self.backend("garble", counter, (wires, tables, gates, offsets, base))

    def evaluate(
        self, gates: Gates, wires: Rows, offsets: Row, base: bytes, counter: int, tables: Rows
    ) -> bool:
        """Evaluate in all lanes; say if `tables` is right in those whose offset has colour 1."""
        _, lanes = arrays.measure_target("wires", wires)
        tables = arrays.source("tables", tables, np.uint64, len(tables), lanes, 2)
        gates = arrays.source("gates", gates, np.uint32, len(gates), 3)
        offsets = arrays.source_row("offsets", offsets, lanes)
        arrays.require_apart("wires", wires, gates, tables)
        counter = _counter(counter, len(tables))
        return self.backend("evaluate", counter, (wires, tables, gates, offsets, _base(base)))

    def hash_rows(self, rows: Rows, base: bytes, counter: int) -> Rows:
        """out[j, i] = H(rows[j, i], tweak counter + j)."""
        arrays.measure("rows", rows)
        rows = np.ascontiguousarray(rows)
        out = np.empty(rows.shape, np.uint64)
        self.backend("hash_rows", _counter(counter, len(rows)), (out, rows, _base(base)))
        return out

    def xor_lane_streams(self, rows: Rows, keys: Row, start: int) -> None:
        """rows[j, i] ^= block start + j of AES-CTR under keys[i], with a zero IV."""
        count, lanes = arrays.measure_target("rows", rows)
        keys = arrays.source_row("keys", keys, lanes)
        self.backend("xor_lane_streams", _counter(start, count), (rows, keys))

    def xor_row_streams(self, rows: Rows, keys: Row) -> None:
        """rows[j, i] ^= block i of AES-CTR under keys[j], with a zero IV."""
        count, _ = arrays.measure_target("rows", rows)
        self.backend("xor_row_streams", 0, (rows, arrays.source_row("keys", keys, count)))

    def xor_selected(self, rows: Rows, bits: Bits, row: Row) -> None:
        """rows[j] ^= bits[j] * row."""
        count, lanes = arrays.measure_target("rows", rows)
        bits = arrays.source("bits", bits, np.uint8, count)
        arrays.require_apart("rows", rows, bits)
        self.backend("xor_selected", 0, (rows, bits, arrays.source_row("row", row, lanes)))

    def select_rows(self, pairs: Rows, bits: Bits) -> Rows:
        """out[j] = pairs[2j + bits[j]]."""
        bits = arrays.source("bits", bits, np.uint8, len(bits))
        _, lanes = arrays.measure("pairs", pairs)
        pairs = arrays.source("pairs", pairs, np.uint64, 2 * len(bits), lanes, 2)
        out = np.empty((len(bits), lanes, 2), np.uint64)
        self.backend("select_rows", 0, (out, pairs, bits))
        return out

    def xor_coloured(self, rows: Rows, by: Rows, tables: Rows) -> None:
        """rows[j, i] ^= colour(by[j, i]) * tables[j, i]."""
        count, lanes = arrays.measure_target("rows", rows)
        by = arrays.source("by", by, np.uint64, count, lanes, 2)
        tables = arrays.source("tables", tables, np.uint64, count, lanes, 2)
        arrays.require_apart("rows", rows, by, tables)
        self.backend("xor_coloured", 0, (rows, by, tables))

    def agree(self, a: Rows, b: Rows, offsets: Row) -> bool:
        """Whether `a` and `b` are equal in every lane whose offset has colour 1."""
        count, lanes = arrays.measure("a", a)
        a, b = np.ascontiguousarray(a), arrays.source("b", b, np.uint64, count, lanes, 2)
        return self.backend("agree", 0, (a, b, arrays.source_row("offsets", offsets, lanes)))

    def xor_product(self, out: Rows, matrix: Matrix, rows: Rows) -> None:
        """out ^= matrix * rows over GF(2). The matrix must be public: it drives memory access."""
        count, lanes = arrays.measure_target("out", out)
        rows = arrays.source("rows", rows, np.uint64, len(rows), lanes, 2)
        matrix = arrays.source("matrix", matrix, np.uint8, count, packed_size(len(rows)))
        arrays.require_apart("out", out, matrix, rows)
        self.backend("xor_product", 0, (out, rows, matrix))

    def fold(self, matrix: Matrix, labels: Rows, mask: Rows) -> Rows:
        """`M·v ^ mask`, on labels."""
        folded = mask.copy()
        self.xor_product(folded, matrix, labels)
        return folded

    def transpose(self, matrix: Matrix, n: int) -> Rows:
        """`n` rows of one lane. Bit k of label j is bit j of the matrix's row k."""
        matrix = arrays.source("matrix", matrix, np.uint8, LABEL_BITS, packed_size(n))
        out = np.empty((n, 1, 2), np.uint64)
        self.backend("transpose", 0, (out, matrix))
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
