"""The authenticated engine's operations: what each one means, and the checks that backends share.

Every array of labels here has one lane. A triple is three labels or bits side by side: x, y, and
r or z. Columns are stored in squares of 128 labels: block j of every column, then block j + 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.kernel.arrays import Gates, Rows
from partialgc_protocol.kernel.checked import LABEL_BITS

GROUPS = 32
"""Δ is cut into groups of four bits. Bit k of group g is bit 32k + g of Δ, and has that column."""
GROUP_SEEDS = 16
MAX_LAYERS = 128

Starts = NDArray[np.uint64]
"""Each layer's index of the first AND's triple. Later ANDs take the following ones, mod n."""
Array = NDArray[Any]


@dataclass(frozen=True)
class ShareKernel:
    """Every method raises ValueError, with nothing written, if its arguments do not fit.

    `run` takes an operation's name, its counter and its arguments, those that it writes first.
    """

    run: Callable[[str, int, tuple[Array, ...]], object]

    def send_columns(
        self, columns: Rows, corrections: Rows, seeds: Rows, bits: Rows, first: int
    ) -> None:
        """Fill the t columns, and each block's 32 corrections, for the blocks of `bits`.

        Stream x of group g has the key `seeds[32x + g]`, and its first counter block 512 labels
        later. Its block j is AES of that block XOR j, big-endian. This takes j from `first` on.
        """
        _columns(columns, corrections, seeds, len(bits))
        self._call("send_columns", 2, first, columns, corrections, seeds, _labels(bits))

    def receive_columns(
        self, columns: Rows, corrections: Rows, seeds: Rows, delta: Rows, first: int
    ) -> None:
        """Fill the q columns. The streams are in the order of x ^ d, so stream 0 is ignored."""
        _columns(columns, corrections, seeds, len(columns) // LABEL_BITS)
        self._call("receive_columns", 1, first, columns, corrections, seeds, _labels(delta, 1))

    def hash_columns(self, hashes: Rows, columns: Rows, weights: Rows) -> None:
        """hashes[i] ^= the sum of weights[j] times block j of column i, in GF(2^128)."""
        _labels(hashes, LABEL_BITS)
        _labels(columns, LABEL_BITS * len(weights))
        self._call("hash_columns", 1, 0, hashes, columns, _labels(weights))

    def hash_blocks(self, blocks: Rows, weights: Rows) -> Rows:
        """Returns one label, the sum of weights[j] times blocks[j]."""
        out = np.empty((1, 1, 2), np.uint64)
        self._call("hash_blocks", 1, 0, out, _labels(blocks, len(weights)), _labels(weights))
        return out

    def transpose_squares(self, squares: Rows) -> None:
        """Transposes each square in place, so that columns become rows."""
        _labels(squares, len(squares) // LABEL_BITS * LABEL_BITS)
        self._call("transpose_squares", 1, 0, squares)

    def pack(self, blocks: Rows) -> Rows:
        """For each run of 128 blocks, the sum of block j times X^j. The last run may be short."""
        out = np.empty((-(-len(blocks) // LABEL_BITS), 1, 2), np.uint64)
        self._call("pack", 1, 0, out, _labels(blocks))
        return out

    def half_products(
        self,
        u: Rows,
        s: Rows,
        triples: tuple[Bits, Rows, Rows],
        delta: Rows,
        bases: tuple[Rows, Rows],
        tweak: int,
    ) -> None:
        """Fill U, and all of S but for bit(x)·U'.

        `triples` are bits, Ms and Ks, and `bases` this server's and its peer's. Triple j takes the
        tweak `tweak + j` of both.
        """
        (bits, macs, keys), count = triples, len(u)
        shares = _bits(bits, 3 * count), _labels(macs, 3 * count), _labels(keys, 3 * count)
        ones = (_labels(each, 1) for each in (delta, *bases))
        self._call("half_products", 2, tweak, _labels(u), _labels(s, count), *shares, *ones)

    def xor_chosen(self, rows: Rows, bits: Bits, others: Rows) -> None:
        """rows[j] ^= bits[j] * others[j]."""
        count = len(_labels(rows))
        self._call("xor_chosen", 1, 0, rows, _bits(bits, count), _labels(others, count))

    def mask_differences(self, alpha: Rows, beta: Rows, triples: Rows, starts: Starts) -> Rows:
        """For each AND: beta ^ y of each of its triples, and then alpha ^ all their xs."""
        out = np.empty(((len(starts) + 1) * len(alpha), 1, 2), np.uint64)
        masks = _labels(alpha), _labels(beta, len(alpha))
        self._call("mask_differences", 1, 0, out, *masks, *_buckets(triples, starts))
        return out

    def xor_products(
        self, out: Rows, opened: Bits, beta: Rows, triples: Rows, starts: Starts
    ) -> None:
        """out ^= e·beta ^ the sum of z ^ d·x. `opened` is in the order of `mask_differences`."""
        _bits(opened, (len(starts) + 1) * len(_labels(out)))
        _labels(beta, len(out))
        self._call("xor_products", 1, 0, out, opened, beta, *_buckets(triples, starts))

    def trace(self, gates: Gates, wires: Array, alpha: Array, beta: Array, outputs: Array) -> None:
        """Run the XORs on labels or on bits. AND k records its inputs, and gives `outputs[k]`."""
        name, check = ("trace_bits", _bits) if wires.dtype == np.uint8 else ("trace_rows", _labels)
        ands = (check(each, len(outputs)) for each in (alpha, beta, outputs))
        self._call(name, 3, 0, check(wires), *ands, _gates(gates))

    def garble_masked(
        self,
        gates: Gates,
        labels: Rows,
        outputs: Rows,
        tables: Rows,
        masks: tuple[Rows, Rows, Rows],
        delta: Rows,
        base: Rows,
        tweak: int,
    ) -> None:
        """Run `gates` over `labels`. Fill each AND's output label, and its T0 and T1.

        `masks` are G of each AND's alpha, beta, and sigma ^ gamma. Table row k takes `tweak + k`.
        """
        count = len(_labels(outputs))
        targets = _labels(labels), outputs, _labels(tables, 2 * count)
        sources = *(_labels(each, count) for each in masks), _labels(delta, 1), _labels(base, 1)
        self._call("garble_masked", 3, tweak, *targets, *sources, _gates(gates))

    def evaluate_masked(
        self,
        gates: Gates,
        wires: tuple[Rows, Bits],
        outputs: tuple[Rows, Bits],
        tables: Rows,
        colours: Bits,
        masks: tuple[Rows, Rows, Rows],
        base: Rows,
        tweak: int,
    ) -> None:
        """Run `gates` over the wires' labels and masked values, and fill those of the outputs.

        `masks` are C of what `garble_masked` takes G of.
        """
        slots, count = len(_labels(wires[0])), len(_labels(outputs[0]))
        targets = wires[0], outputs[0], _bits(wires[1], slots), _bits(outputs[1], count)
        garbled = _labels(tables, 2 * count), _bits(colours, count)
        sources = *(_labels(each, count) for each in masks), _labels(base, 1)
        self._call("evaluate_masked", 4, tweak, *targets, *garbled, *sources, _gates(gates))

    def _call(self, name: str, targets: int, counter: int, *arrays: Array) -> None:
        if not 0 <= counter < 1 << 63:
            raise ValueError("the counter must stay within 64 bits")
        for index, array in enumerate(arrays):
            flags = array.flags
            if not flags.c_contiguous or (index < targets and not flags.writeable):
                raise ValueError(f"argument {index} of {name} must be contiguous, or writable too")
        self.run(name, counter, arrays)


def _labels(rows: Rows, count: int | None = None) -> Rows:
    return _shaped(rows, np.uint64, len(rows) if count is None else count, 1, 2)


def _bits(bits: Bits, count: int | None = None) -> Bits:
    return _shaped(bits, np.uint8, len(bits) if count is None else count)


def _gates(gates: Gates) -> Gates:
    return _shaped(gates, np.uint32, len(gates), 3)


def _columns(columns: Rows, corrections: Rows, seeds: Rows, blocks: int) -> None:
    _labels(columns, LABEL_BITS * blocks)
    _labels(corrections, GROUPS * blocks)
    _labels(seeds, 2 * GROUP_SEEDS * GROUPS)


def _buckets(triples: Rows, starts: Starts) -> tuple[Rows, Starts]:
    layers = len(_shaped(starts, np.uint64, len(starts)))
    if not 1 <= layers <= MAX_LAYERS:
        raise ValueError("the number of layers is out of range")
    size = len(triples) // 3 // layers
    _labels(triples, 3 * size * layers)
    if starts.max() >= size:
        raise ValueError("a bucket starts past its layer")
    return triples, starts


def _shaped(array: Array, dtype: type[np.generic], *shape: int) -> Array:
    if array.shape != shape or array.dtype != dtype:
        wanted, found = f"{np.dtype(dtype)} {shape}", f"{array.dtype} {array.shape}"
        raise ValueError(f"an argument must be {wanted}, not {found}")
    return array
