"""The kernel in NumPy: the definition that native code must match, and the fallback.

`partialgc_protocol.kernel.checked` documents each function and checks its arguments.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from partialgc_protocol.circuits.gates import AND
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.kernel.arrays import Gates, Matrix, Row, Rows

_ECB = modes.ECB()
_COUNTED = {"garble", "evaluate", "hash_rows", "xor_lane_streams"}


def run(operation: str, counter: int, arguments: tuple[Any, ...]) -> Any:
    """Calls the function of that name, with the arguments in the order that native code takes."""
    last = [counter] if operation in _COUNTED else []
    return globals()[operation](*arguments, *last)


def garble(
    wires: Rows, tables: Rows, gates: Gates, offsets: Row, base: bytes, counter: int
) -> None:
    for k, a, b, out in _and_gates(gates, wires, tables):
        hash_a, hash_b, t_g, t_e = _half_gates(a, b, offsets, base, counter + k)
        tables[k], tables[k + 1] = t_g, t_e
        out[:] = hash_a ^ _colour(a) * t_g ^ hash_b ^ _colour(b) * (t_e ^ a)


def evaluate(
    wires: Rows, tables: Rows, gates: Gates, offsets: Row, base: bytes, counter: int
) -> bool:
    difference = np.zeros_like(offsets)
    for k, a, b, out in _and_gates(gates, wires, tables):
        hash_a, hash_b, t_g, t_e = _half_gates(a, b, offsets, base, counter + k)
        difference |= (t_g ^ tables[k]) | (t_e ^ tables[k + 1])
        out[:] = hash_a ^ _colour(a) * tables[k] ^ hash_b ^ _colour(b) * (tables[k + 1] ^ a)
    return _is_zero(_colour(offsets) * difference)


def hash_rows(out: Rows, rows: Rows, base: bytes, counter: int) -> None:
    for j, row in enumerate(rows):
        out[j] = _hash(row, base, counter + j)


def xor_lane_streams(rows: Rows, keys: Row, start: int) -> None:
    blocks = counter_blocks(start, len(rows))
    for i, key in enumerate(keys):
        rows[:, i] ^= aes(key.tobytes(), blocks)


def xor_row_streams(rows: Rows, keys: Row) -> None:
    blocks = counter_blocks(0, rows.shape[1])
    for j, key in enumerate(keys):
        rows[j] ^= aes(key.tobytes(), blocks)


def xor_selected(rows: Rows, bits: Bits, row: Row) -> None:
    rows ^= (bits & 1)[:, None, None] * row


def select_rows(out: Rows, pairs: Rows, bits: Bits) -> None:
    out[:] = pairs[0::2] ^ (bits & 1)[:, None, None] * (pairs[0::2] ^ pairs[1::2])


def xor_coloured(rows: Rows, by: Rows, tables: Rows) -> None:
    rows ^= _colour(by) * tables


def agree(a: Rows, b: Rows, offsets: Row) -> bool:
    return _is_zero(_colour(offsets) * np.bitwise_or.reduce(a ^ b, axis=0))  # check: rows-agree


def xor_product(out: Rows, rows: Rows, matrix: Matrix) -> None:
    # Each byte of the matrix picks one of the 256 sums of eight rows; spare bits pick zeros.
    for start in range(0, len(rows), 8):
        sums = np.zeros((256, *rows.shape[1:]), np.uint64)
        for k, row in enumerate(group := rows[start : start + 8]):
            sums[1 << k : 2 << k] = sums[: 1 << k] ^ row
        out ^= sums[matrix[:, start // 8] & ((1 << len(group)) - 1)]


def transpose(out: Rows, matrix: Matrix) -> None:
    bits = np.unpackbits(matrix, axis=1, count=len(out), bitorder="little")
    out.view(np.uint8)[:, 0] = np.packbits(bits.T, axis=1, bitorder="little")


def check_gates(gates: Gates, slots: int, table_rows: int) -> None:
    if (gates[:, :2] >= slots).any() or (gates[:, 2] % AND >= slots).any():  # check: kernel-slots
        raise ValueError("a gate names a slot that is out of range")
    if table_rows != 2 * np.count_nonzero(gates[:, 2] >= AND):
        raise ValueError("tables must have two rows for each AND")


def _and_gates(gates: Gates, wires: Rows, tables: Rows) -> Iterator[tuple[int, Row, Row, Row]]:
    """Run the XORs, and yield each AND: the index of its first table row, then its wires."""
    check_gates(gates, len(wires), len(tables))
    k = 0
    for a, b, out in gates.tolist():
        if out >= AND:
            yield k, wires[a], wires[b], wires[out - AND]
            k += 2
        else:
            wires[out] = wires[a] ^ wires[b]


def _half_gates(a: Row, b: Row, offsets: Row, base: bytes, tweak: int) -> tuple[Row, ...]:
    """H(a), H(b), and the tables T_G and T_E of an AND whose 0-labels are `a` and `b`."""
    hash_a = _hash(np.array([a, a ^ offsets]), base, tweak)
    hash_b = _hash(np.array([b, b ^ offsets]), base, tweak + 1)
    t_g = hash_a[0] ^ hash_a[1] ^ _colour(b) * offsets
    t_e = hash_b[0] ^ hash_b[1] ^ a
    return hash_a[0], hash_b[0], t_g, t_e


def _hash(labels: Rows, base: bytes, tweak: int) -> Rows:
    """H(x, t) = AES_t(o(x)) ^ o(x), where o(hi, lo) = (hi ^ lo, hi)."""
    mixed = np.empty(labels.shape, np.uint64)
    mixed[..., 0] = labels[..., 1]
    mixed[..., 1] = labels[..., 1] ^ labels[..., 0]
    key = (int.from_bytes(base, "little") ^ tweak).to_bytes(16, "little")
    return aes(key, mixed) ^ mixed


def aes(key: bytes, blocks: Rows) -> Rows:
    encrypted = Cipher(algorithms.AES(key), _ECB).encryptor().update(blocks.tobytes())
    return np.frombuffer(encrypted, np.uint64).reshape(blocks.shape)


def counter_blocks(start: int, count: int) -> Row:
    blocks = np.zeros((count, 2), ">u8")
    blocks[:, 1] = np.arange(count, dtype=np.uint64) + np.uint64(start)
    return blocks.view(np.uint64)


def _colour(labels: Rows) -> Rows:
    return labels[..., :1] & np.uint64(1)


def _is_zero(row: Row) -> bool:
    """Unlike `any`, this does not stop at the first lane that differs."""
    return not np.bitwise_or.reduce(row, axis=None)  # check: whole-row
