"""Every backend, the reference too, computes what the authenticated engine needs."""

import numpy as np
import pytest

from partialgc_protocol.circuits.gates import AND
from tests.protocol.kernel import cases
from tests.protocol.kernel.cases import SLOTS, keystream
from tests.protocol.kernel.integers import as_rows, hashed, inner_product, multiply, numbers, xor
from tests.protocol.kernel.share_cases import circuit, rows

COUNT = 37
TWEAK = 2**32 - 9


def times(bits, label):
    return bits[:, None, None] * label


def half_products(shares, triples, delta, bases):
    u, s = np.zeros((2, COUNT, 1, 2), np.uint64)
    shares.half_products(u, s, triples, delta, bases, TWEAK)
    return u, s


def test_half_products_follow_the_formulas(shares, rng):
    bits, (macs, keys, *ones) = cases.bits(rng, 3 * COUNT), rows(rng, *[3 * COUNT] * 2, 1, 1, 1)
    u, s = map(numbers, half_products(shares, (bits, macs, keys), ones[0], ones[1:]))
    delta, own, peer = numbers(np.concatenate(ones))
    bits, macs, keys = bits.tolist(), numbers(macs), numbers(keys)
    for j in range(COUNT):
        x, t = 3 * j, TWEAK + j
        y, r = (bits[v] * delta ^ macs[v] ^ keys[v] for v in (x + 1, x + 2))
        assert u[j] == hashed(keys[x], own, t) ^ hashed(keys[x] ^ delta, own, t) ^ y
        assert s[j] == hashed(keys[x], own, t) ^ hashed(macs[x], peer, t) ^ bits[x] * y ^ r


def test_the_two_servers_sums_tell_how_far_r_is_from_the_product(shares, rng):
    bits, keys = cases.bits(rng, 2, 3 * COUNT), rows(rng, 3 * COUNT, 3 * COUNT)
    deltas, bases, halves = rows(rng, 1, 1), rows(rng, 1, 1), []
    for own, peer in (0, 1), (1, 0):
        triples = bits[own], keys[peer] ^ times(bits[own], deltas[peer]), keys[own]
        halves.append(half_products(shares, triples, deltas[own], (bases[own], bases[peer])))
    for own, peer in (0, 1), (1, 0):
        shares.xor_chosen(halves[own][1], bits[own, ::3].copy(), halves[peer][0])
    x, y, r = (bits[0] ^ bits[1]).reshape(-1, 3).T
    assert np.array_equal(halves[0][1] ^ halves[1][1], times(x & y ^ r, deltas[0] ^ deltas[1]))


@pytest.mark.parametrize("starts", [[0], [0, 39, 17], [38, 3, 3, 4, 0]])
def test_and_i_takes_triple_i_plus_the_start_of_each_layer(shares, rng, starts):
    alpha, beta, triples = rows(rng, COUNT, COUNT, 3 * 40 * len(starts))
    parts, expected = numbers(triples), []
    for i, (a, b) in enumerate(zip(numbers(alpha), numbers(beta), strict=True)):
        xs = [3 * (40 * layer + (i + start) % 40) for layer, start in enumerate(starts)]
        expected += [*(b ^ parts[x + 1] for x in xs), a ^ xor(parts[x] for x in xs)]
    differences = shares.mask_differences(alpha, beta, triples, np.array(starts, np.uint64))
    assert numbers(differences) == expected


@pytest.mark.parametrize("starts", [[0], [0, 39, 17], [38, 3, 3, 4, 0]])
def test_a_bucket_multiplies_two_masks(shares, rng, starts):
    """Both operations are linear, so a bit times a label of colour 1 stands in for its shares."""
    one, starts = cases.offsets(rng, 1), np.array(starts, np.uint64)
    (alpha, beta, gamma), (x, y) = cases.bits(rng, 3, COUNT), cases.bits(rng, 2, 40 * len(starts))
    triples, out = times(np.stack([x, y, x & y], axis=1).ravel(), one), times(gamma, one)
    differences = shares.mask_differences(times(alpha, one), times(beta, one), triples, starts)
    opened = (differences[:, 0, 0] & 1).astype(np.uint8)
    shares.xor_products(out, opened, times(beta, one), triples, starts)
    assert np.array_equal(out, times(alpha & beta ^ gamma, one))


def walk(gates, wires, and_gate):
    """The wires at the end. `and_gate(k, a, b)` gives the output of AND k."""
    wires, k = list(wires), 0
    for a, b, out in gates.tolist():
        wires[out % AND] = and_gate(k, wires[a], wires[b]) if out >= AND else wires[a] ^ wires[b]
        k += out >= AND
    return wires


def traced(gates, wires, outputs):
    """The wires at the end, and each AND's first input and second."""
    inputs = []
    wires = walk(gates, wires, lambda k, a, b: inputs.append((a, b)) or outputs[k])
    return [wires, *map(list, zip(*inputs, strict=True))]


def test_a_trace_runs_the_xors_and_records_the_inputs_of_the_ands(shares, rng):
    gates, sizes = circuit(rng, COUNT), (SLOTS, COUNT, COUNT, COUNT)
    bits = [cases.bits(rng, size) for size in sizes]
    for arrays, read in (rows(rng, *sizes), numbers), (bits, np.ndarray.tolist):
        expected = traced(gates, read(arrays[0]), read(arrays[3]))
        shares.trace(gates, *arrays)
        assert [read(each) for each in arrays[:3]] == expected


def test_tables_follow_the_formulas_with_two_tweaks_for_each_and(shares, rng):
    gates, masks = circuit(rng, COUNT), rows(rng, COUNT, COUNT, COUNT)
    labels, outputs, tables, *ones = rows(rng, SLOTS, COUNT, 2 * COUNT, 1, 1)
    (alpha, beta, products), (delta, base) = map(numbers, masks), numbers(np.concatenate(ones))
    wanted_tables, wanted_outputs = [], []

    def garble(k, a, b):
        t, u = TWEAK + 2 * k, TWEAK + 2 * k + 1
        wanted_tables.append(hashed(a, base, t) ^ hashed(a ^ delta, base, t) ^ beta[k])
        wanted_tables.append(hashed(b, base, u) ^ hashed(b ^ delta, base, u) ^ alpha[k] ^ a)
        wanted_outputs.append(hashed(a, base, t) ^ hashed(b, base, u) ^ products[k])
        return wanted_outputs[k]

    expected = [walk(gates, numbers(labels), garble), wanted_outputs, wanted_tables]
    shares.garble_masked(gates, labels, outputs, tables, masks, *ones, TWEAK)
    assert [numbers(each) for each in (labels, outputs, tables)] == expected


@pytest.mark.parametrize("seed", range(3))
def test_the_cloud_gets_each_wires_masked_value_and_its_label(shares, seed):
    rng = np.random.default_rng(seed)
    gates, delta, base = circuit(rng, COUNT), cases.offsets(rng, 1)[None], as_rows([seed])
    inputs, gamma = cases.bits(rng, SLOTS), cases.bits(rng, COUNT)
    # A wire enters with its value as its mask, a masked value of 0 and a label of 0.
    last_masks, alpha, beta = map(np.array, traced(gates, inputs, gamma))
    at_cloud = rows(rng, COUNT, COUNT, COUNT)
    masks = zip(at_cloud, (alpha, beta, alpha & beta ^ gamma), strict=True)
    at_generator = tuple(share ^ times(mask, delta) for share, mask in masks)

    (labels, held), values = np.zeros((2, SLOTS, 1, 2), np.uint64), np.zeros(SLOTS, np.uint8)
    outputs, tables, *ands = *rows(rng, COUNT, 2 * COUNT, COUNT), cases.bits(rng, COUNT)
    shares.garble_masked(gates, labels, outputs, tables, at_generator, delta, base, TWEAK)
    colours = (outputs[:, 0, 0] & 1).astype(np.uint8)
    shares.evaluate_masked(gates, (held, values), ands, tables, colours, at_cloud, base, TWEAK)

    assert list(values ^ last_masks) == walk(gates, inputs, lambda k, a, b: a & b)
    assert np.array_equal(held, labels ^ times(values, delta))
    assert np.array_equal(ands[0], outputs ^ times(ands[1], delta))


BLOCKS = 3
ONES = (1 << 128) - 1


def sent(shares, rng, first):
    """The t columns, the corrections, the seeds and the bits."""
    given = rows(rng, 128 * BLOCKS, 32 * BLOCKS, 1024, BLOCKS)
    shares.send_columns(*given, first)
    return given


def stream(key, first_block, first):
    start = int.from_bytes(first_block.tobytes(), "big")
    return numbers(b"".join(keystream(key, start ^ j, 1) for j in range(first, first + BLOCKS)))


def received(shares, rng, corrections, seeds, delta, first):
    """The q columns. Noise stands in for each seed that the owner of Δ lacks."""
    d = [sum((delta >> 32 * k + g & 1) << k for k in range(4)) for g in range(32)]
    order = [32 * (x ^ d[g]) + g for x in range(16) for g in range(32)]
    known = np.concatenate([seeds[:512][order], seeds[512:][order]])
    q, known[:32], known[512:544] = rows(rng, 128 * BLOCKS, 32, 32)
    shares.receive_columns(q, corrections, known, as_rows([delta]), first)
    return q


@pytest.mark.parametrize("first", [2**32 - 2, 2**63 - 1])
def test_columns_and_corrections_are_sums_of_aes_streams(shares, rng, first):
    t, corrections, seeds, bits = sent(shares, rng, first)
    t, corrections, bits = numbers(t), numbers(corrections), numbers(bits)
    streams = [stream(*pair, first) for pair in zip(seeds[:512], seeds[512:], strict=True)]
    for j, g in np.ndindex(BLOCKS, 32):
        blocks = [each[j] for each in streams[g::32]]
        assert corrections[32 * j + g] == bits[j] ^ xor(blocks)
        for k in range(4):
            assert t[128 * j + 32 * k + g] == xor(blocks[x] for x in range(16) if x >> k & 1)


@pytest.mark.parametrize("delta", [0, ONES, 0x243F6A8885A308D313198A2E03707344])
def test_the_columns_differ_by_the_bits_and_the_rows_by_delta(shares, rng, delta):
    t, corrections, seeds, bits = sent(shares, rng, 7)
    q, r = received(shares, rng, corrections, seeds, delta, 7), numbers(bits)
    assert numbers(q ^ t) == [(delta >> i & 1) * block for block in r for i in range(128)]
    shares.transpose_squares(t)
    shares.transpose_squares(q)
    assert numbers(q ^ t) == [(block >> j & 1) * delta for block in r for j in range(128)]


def test_each_square_is_transposed_by_itself(shares, rng):
    (squares,) = rows(rng, 128 * 5)
    before = np.reshape(np.array(numbers(squares), object), (5, 128))
    shares.transpose_squares(squares)
    assert numbers(squares) == [
        sum((column >> j & 1) << i for i, column in enumerate(square))
        for square in before
        for j in range(128)
    ]


def test_the_field_is_modulo_the_polynomial_of_gcm(shares):
    assert numbers(shares.hash_blocks(as_rows([1 << 127]), as_rows([2]))) == [0x87]
    edges = [0, 1, 1 << 63, 1 << 64, 1 << 127, ONES >> 64, ONES << 64 & ONES, ONES]
    for a in edges:
        products = [shares.hash_blocks(as_rows([a]), as_rows([b])) for b in edges]
        assert numbers(np.concatenate(products)) == [multiply(a, b) for b in edges]


@pytest.mark.parametrize("count", [0, 1, 19])
def test_the_hash_of_blocks_is_their_weighted_sum(shares, rng, count):
    blocks, weights = rows(rng, count, count)
    expected = inner_product(numbers(blocks), numbers(weights))
    assert numbers(shares.hash_blocks(blocks, weights)) == [expected]


def test_each_columns_hash_is_added_to_what_was_there(shares, rng):
    hashes, columns, weights = rows(rng, 128, 128 * BLOCKS, BLOCKS)
    sums = as_rows(inner_product(numbers(columns[i::128]), numbers(weights)) for i in range(128))
    expected = hashes ^ sums
    shares.hash_columns(hashes, columns, weights)
    assert np.array_equal(hashes, expected)


@pytest.mark.parametrize("count", [0, 1, 128, 129, 300])
def test_pack_sums_each_run_by_itself(shares, rng, count):
    (blocks,) = rows(rng, count)
    runs = [numbers(blocks[top : top + 128]) for top in range(0, count, 128)]
    expected = [xor(multiply(block, 1 << j) for j, block in enumerate(run)) for run in runs]
    assert numbers(shares.pack(blocks)) == expected
