"""The authenticated engine's operations in NumPy: the definition, and the fallback.

`checked_shares` documents each function. Arguments come in the order that native code takes them.
"""

from collections.abc import Iterator

import numpy as np

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.kernel import reference
from partialgc_protocol.kernel.arrays import Gates, Rows, require_apart
from partialgc_protocol.kernel.checked import LABEL_BITS
from partialgc_protocol.kernel.checked_shares import GROUP_SEEDS, GROUPS, Array, Starts

_X, _Y, _Z = range(3)

_TARGETS = {
    "send_columns": 2,
    "half_products": 2,
    "trace_rows": 3,
    "trace_bits": 3,
    "garble_masked": 3,
    "evaluate_masked": 4,
}
"""These operations write so many of their first arguments. Every other writes one."""
_COUNTED = {"send_columns", "receive_columns", "half_products", "garble_masked", "evaluate_masked"}


def run(operation: str, counter: int, arrays: tuple[Array, ...]) -> None:
    for k in range(_TARGETS.get(operation, 1)):
        require_apart("an argument that is written", arrays[k], *arrays[k + 1 :])
    last = [counter] if operation in _COUNTED else []
    globals()["trace" if operation.startswith("trace") else operation](*arrays, *last)


def send_columns(columns: Rows, corrections: Rows, seeds: Rows, bits: Rows, first: int) -> None:
    streams = _expand(columns, seeds, first)
    corrections[:] = (np.bitwise_xor.reduce(streams, axis=1) ^ bits).reshape(-1, 1, 2)


def receive_columns(columns: Rows, corrections: Rows, seeds: Rows, delta: Rows, first: int) -> None:
    _expand(columns, seeds, first)
    chosen = _bits_of(delta).reshape(4, GROUPS, 1) * corrections.reshape(-1, 1, GROUPS, 2)
    columns ^= chosen.reshape(-1, 1, 2)


def hash_columns(hashes: Rows, columns: Rows, weights: Rows) -> None:
    hashes[:, 0] ^= _weighted(columns.reshape(-1, LABEL_BITS, 2), weights)


def hash_blocks(out: Rows, blocks: Rows, weights: Rows) -> None:
    out[0] = _weighted(blocks, weights)


def transpose_squares(squares: Rows) -> None:
    bits = _bits_of(squares).reshape(-1, LABEL_BITS, LABEL_BITS).swapaxes(1, 2)
    packed = np.packbits(bits.reshape(-1), bitorder="little")
    squares[:] = packed.view(np.uint64).reshape(-1, 1, 2)


def pack(out: Rows, blocks: Rows) -> None:
    out.fill(0)
    for j in reversed(range(LABEL_BITS)):
        out[:] = _times_x(out)
        out[: len(blocks[j::LABEL_BITS])] ^= blocks[j::LABEL_BITS]


def half_products(
    u: Rows, s: Rows, bits: Bits, macs: Rows, keys: Rows, delta: Rows, own: Rows, peer: Rows, t: int
) -> None:
    spread = _times(bits, delta) ^ macs ^ keys
    pairs = np.hstack([keys[_X::3], keys[_X::3] ^ delta])
    reference.hash_rows(pairs, pairs, own.tobytes(), t)
    reference.hash_rows(s, macs[_X::3], peer.tobytes(), t)
    u[:] = pairs[:, :1] ^ pairs[:, 1:] ^ spread[_Y::3]
    s ^= pairs[:, :1] ^ _times(bits[_X::3], spread[_Y::3]) ^ spread[_Z::3]


def xor_chosen(rows: Rows, bits: Bits, others: Rows) -> None:
    rows ^= _times(bits, others)


def mask_differences(out: Rows, alpha: Rows, beta: Rows, triples: Rows, starts: Starts) -> None:
    buckets = _buckets(triples, starts, len(alpha))
    e = alpha ^ np.bitwise_xor.reduce(buckets[:, :, _X], axis=1, keepdims=True)
    out[:] = np.hstack([beta ^ buckets[:, :, _Y], e]).reshape(-1, 1, 2)


def xor_products(out: Rows, opened: Bits, beta: Rows, triples: Rows, starts: Starts) -> None:
    buckets = _buckets(triples, starts, len(out))
    factors = np.hstack([buckets[:, :, _X], beta])
    terms = np.hstack([(opened & 1).reshape(*factors.shape[:2], 1) * factors, buckets[:, :, _Z]])
    out ^= np.bitwise_xor.reduce(terms, axis=1, keepdims=True)


def trace(wires: Array, alpha: Array, beta: Array, outputs: Array, gates: Gates) -> None:
    for k, a, b, out in _and_gates(gates, len(outputs), wires):
        alpha[k], beta[k] = wires[a], wires[b]
        wires[out] = outputs[k]


def garble_masked(
    labels: Rows,
    outputs: Rows,
    tables: Rows,
    alpha: Rows,
    beta: Rows,
    products: Rows,
    delta: Rows,
    base: Rows,
    gates: Gates,
    tweak: int,
) -> None:
    for k, a, b, out in _and_gates(gates, len(outputs), labels):
        hashes = np.hstack([labels[[a, b]], labels[[a, b]] ^ delta])
        reference.hash_rows(hashes, hashes, base.tobytes(), tweak + 2 * k)
        tables[2 * k] = hashes[0, 0] ^ hashes[0, 1] ^ beta[k]
        tables[2 * k + 1] = hashes[1, 0] ^ hashes[1, 1] ^ alpha[k] ^ labels[a]
        labels[out] = outputs[k] = hashes[0, 0] ^ hashes[1, 0] ^ products[k]


def evaluate_masked(
    labels: Rows,
    outputs: Rows,
    values: Bits,
    output_values: Bits,
    tables: Rows,
    colours: Bits,
    alpha: Rows,
    beta: Rows,
    products: Rows,
    base: Rows,
    gates: Gates,
    tweak: int,
) -> None:
    for k, a, b, out in _and_gates(gates, len(outputs), labels, values):
        hashes = labels[[a, b]]
        reference.hash_rows(hashes, hashes, base.tobytes(), tweak + 2 * k)
        outputs[k] = hashes[0] ^ hashes[1] ^ products[k]
        outputs[k] ^= (values[a] & 1) * (tables[2 * k] ^ beta[k])
        outputs[k] ^= (values[b] & 1) * (tables[2 * k + 1] ^ alpha[k] ^ labels[a])
        labels[out] = outputs[k]
        values[out] = output_values[k] = (outputs[k, 0, 0] ^ colours[k]) & 1


def _and_gates(gates: Gates, ands: int, *wires: Array) -> Iterator[tuple[int, int, int, int]]:
    """Run the XORs on each of `wires`, and yield each AND: its number, then its slots."""
    reference.check_gates(gates, len(wires[0]), 2 * ands)
    numbers = iter(range(ands))
    for a, b, out in gates.tolist():
        if out >= AND:
            yield next(numbers), a, b, out - AND
        else:
            for each in wires:
                each[out] = each[a] ^ each[b]


def _expand(columns: Rows, seeds: Rows, first: int) -> Rows:
    """Fill `columns` from the streams, and return those by block, seed and group."""
    counters = reference.counter_blocks(first, len(columns) // LABEL_BITS)
    pairs = zip(*seeds.reshape(2, -1, 2), strict=True)
    each = [reference.aes(key.tobytes(), first_block ^ counters) for key, first_block in pairs]
    streams: Rows = np.stack(each, axis=1).reshape(-1, GROUP_SEEDS, GROUPS, 2)
    for k in range(4):
        having_bit = streams[:, [x for x in range(GROUP_SEEDS) if x >> k & 1]]
        columns.reshape(-1, 4, GROUPS, 2)[:, k] = np.bitwise_xor.reduce(having_bit, axis=1)
    return streams


def _buckets(triples: Rows, starts: Starts, ands: int) -> Rows:
    """Arranges the triples by AND, then by layer, and then as x, y and z."""
    layers = triples.reshape(len(starts), -1, 3, 2)
    indices = (np.arange(ands)[:, None] + starts.astype(np.int64)) % layers.shape[1]
    return layers[np.arange(len(starts)), indices]


def _weighted(blocks: Rows, weights: Rows) -> Rows:
    """Sums the blocks times their weights, by Horner's rule on the weights' bits."""
    total, bits = np.zeros(blocks.shape[1:], np.uint64), _bits_of(weights).reshape(-1, LABEL_BITS)
    for k in reversed(range(LABEL_BITS)):
        total = _times_x(total) ^ np.bitwise_xor.reduce(_times(bits[:, k], blocks), axis=0)
    return total


def _times_x(blocks: Rows) -> Rows:
    carries = blocks[..., ::-1] >> np.uint64(63)
    return blocks << np.uint64(1) ^ carries * np.array([0x87, 1], np.uint64)


def _times(bits: Bits, rows: Rows) -> Rows:
    return (bits & np.uint8(1))[:, None, None] * rows


def _bits_of(rows: Rows) -> Bits:
    return np.unpackbits(rows.reshape(-1).view(np.uint8), bitorder="little")
