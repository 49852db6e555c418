"""Every backend, the reference too, computes what the protocol needs."""

import numpy as np
import pytest

from partialgc_protocol.circuits.gates import AND, Circuit
from tests.protocol.kernel import cases
from tests.protocol.kernel.cases import SLOTS, keystream, labels

BASE = bytes(range(16))
ONE_AND = np.array([[2, 3, 4 | AND]], np.uint32)


def garbled(kernel, rng, gates, lanes):
    """Offsets, the 0-labels before and after, and the tables."""
    offsets, before = cases.offsets(rng, lanes), labels(rng, SLOTS, lanes)
    before[0], before[1] = 0, offsets
    after, tables = before.copy(), labels(rng, cases.table_rows(gates), lanes)
    kernel.garble(gates, after, after[1], BASE, 7, tables)
    return offsets, before, after, tables


def test_the_hash_gives_the_answer_of_fips_197(kernel):
    block = bytes.fromhex("00112233445566778899aabbccddeeff")
    lo, hi = np.frombuffer(block, np.uint64)
    label = np.array([[[lo ^ hi, lo]]])  # o(label) is the block
    tweak = 0x0123456789ABCDEF
    base = (int.from_bytes(BASE, "little") ^ tweak).to_bytes(16, "little")
    encrypted = kernel.hash_rows(label, base, tweak)[0, 0] ^ np.array([lo, hi])
    assert encrypted.tobytes().hex() == "69c4e0d86a7b0430d8cdb78070b4c55a"


def test_each_row_is_hashed_under_the_next_tweak(kernel, rng):
    rows = labels(rng, 40, 2)
    apart = [kernel.hash_rows(rows[j : j + 1], BASE, 9 + j) for j in range(40)]
    assert np.array_equal(kernel.hash_rows(rows, BASE, 9), np.concatenate(apart))


def test_table_row_k_takes_tweak_counter_plus_k(kernel, rng):
    offsets, wires, _, tables = garbled(kernel, rng, np.repeat(ONE_AND, 20, axis=0), 5)
    inputs = np.tile(wires[2:4], (20, 1, 1))
    expected = kernel.hash_rows(inputs, BASE, 7) ^ kernel.hash_rows(inputs ^ offsets, BASE, 7)
    expected[0::2] ^= (wires[3, :, :1] & 1) * offsets
    expected[1::2] ^= wires[2]
    assert np.array_equal(tables, expected)


@pytest.mark.parametrize("checked", [[0], [1], [1, 0, 1], [0, 1, 1, 0, 1] * 9])
def test_check_lanes_follow_the_generator_and_the_others_compute(kernel, rng, checked):
    checked = np.array(checked, np.uint64)[:, None]
    for _ in range(10):
        gates, inputs = cases.gates(rng, 25), cases.bits(rng, SLOTS - 2)
        offsets, before, after, tables = garbled(kernel, rng, gates, len(checked))
        outputs = Circuit(SLOTS - 2, SLOTS, gates, np.arange(SLOTS)).evaluate(inputs)
        active = (1 - checked) * offsets
        wires = before ^ np.array([0, 1, *inputs], np.uint8)[:, None, None] * active
        assert kernel.evaluate(gates, wires, checked * offsets, BASE, 7, tables) is True
        assert np.array_equal(wires, after ^ outputs[:, None, None] * active)


@pytest.mark.parametrize("lanes", [1, 7, 36])
def test_a_wrong_table_is_caught_in_check_lanes_alone(kernel, rng, lanes):
    gates = np.repeat(ONE_AND, 2, axis=0)
    offsets, wires, _, tables = garbled(kernel, rng, gates, lanes)
    for row, lane, half in np.ndindex(tables.shape):
        wrong = tables.copy()
        wrong[row, lane, half] ^= np.uint64(1 << int(rng.integers(64)))
        unchecked = offsets.copy()
        unchecked[lane] = 0
        assert not kernel.evaluate(gates, cases.misaligned(wires, 16), offsets, BASE, 7, wrong)
        assert kernel.evaluate(gates, cases.misaligned(wires, 16), unchecked, BASE, 7, wrong)


def test_a_wrong_table_is_caught_in_any_thread(native, load, rng):
    kernel, gates = load(native.name, 4), np.repeat(ONE_AND, 1024, axis=0)
    gates[:-1, 2] -= AND  # XORs, to make enough work for four threads
    offsets, wires, _, tables = garbled(kernel, rng, gates, 1024)
    assert kernel.evaluate(gates, wires, offsets, BASE, 7, tables)
    for lane in (0, 300, 600, 1023):
        wrong = tables.copy()
        wrong[-1, lane, 1] ^= np.uint64(1)
        assert not kernel.evaluate(gates, wires, offsets, BASE, 7, wrong)


@pytest.mark.parametrize("lanes", [1, 7])
def test_rows_must_agree_in_check_lanes_alone(kernel, rng, lanes):
    rows, offsets = labels(rng, 3, lanes), cases.offsets(rng, lanes)
    for row, lane, half in np.ndindex(rows.shape):
        wrong, unchecked = rows.copy(), offsets.copy()
        wrong[row, lane, half] ^= np.uint64(1 << 63)
        unchecked[lane, 0] ^= np.uint64(1)
        assert kernel.agree(rows, wrong, offsets) is False
        assert kernel.agree(rows, wrong, unchecked) is True


@pytest.mark.parametrize("start", [0, 250, 2**32 - 3, 2**64 - 11])
def test_lane_streams_are_aes_ctr(kernel, rng, start):
    plain, keys = labels(rng, 10, 3), labels(rng, 3)
    rows = plain.copy()
    kernel.xor_lane_streams(rows, keys, start)
    for i, key in enumerate(keys):
        assert (rows ^ plain)[:, i].tobytes() == keystream(key, start, 10)


def test_row_streams_are_aes_ctr(kernel, rng):
    plain, keys = labels(rng, 3, 300), labels(rng, 3)
    rows = plain.copy()
    kernel.xor_row_streams(rows, keys)
    assert (rows ^ plain).tobytes() == b"".join(keystream(key, 0, 300) for key in keys)


def test_bits_select_rows(kernel, rng):
    pairs, bits = labels(rng, 40, 5), cases.bits(rng, 20)
    assert np.array_equal(kernel.select_rows(pairs, bits), pairs[2 * np.arange(20) + bits])


def test_bits_select_where_a_row_is_added(kernel, rng):
    rows, bits, row = labels(rng, 20, 5), cases.bits(rng, 20), labels(rng, 5)
    expected = np.where(bits[:, None, None], rows ^ row, rows)
    kernel.xor_selected(rows, bits, row)
    assert np.array_equal(rows, expected)


def test_colours_select_where_a_table_is_added(kernel, rng):
    rows, by, tables = labels(rng, 3, 20, 5)
    expected = np.where(by[..., :1] % 2, rows ^ tables, rows)
    kernel.xor_coloured(rows, by, tables)
    assert np.array_equal(rows, expected)


@pytest.mark.parametrize("columns", [0, 1, 8, 31, 32, 33, 77])
def test_the_product_sums_the_rows_that_the_matrix_names(kernel, rng, columns):
    out, rows = labels(rng, 9, 19), labels(rng, columns, 19)
    matrix = cases.octets(rng, 9, (columns + 7) // 8)
    named = np.unpackbits(matrix, axis=1, bitorder="little")[:, :columns].astype(bool)
    expected = out ^ np.array([np.bitwise_xor.reduce(rows[each]) for each in named])
    kernel.xor_product(out, matrix, rows)
    assert np.array_equal(out, expected)


def test_the_transpose_makes_a_label_of_each_column(kernel, rng):
    matrix = cases.octets(rng, 128, 70)
    rows = [int.from_bytes(row.tobytes(), "little") for row in matrix]
    columns = [sum((row >> j & 1) << k for k, row in enumerate(rows)) for j in range(555)]
    expected = b"".join(column.to_bytes(16, "little") for column in columns)
    assert kernel.transpose(matrix, 555).tobytes() == expected
