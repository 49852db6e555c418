"""Every backend, the reference too, authenticates bits and works in GF(2^128)."""

import numpy as np
import pytest

from tests.protocol.kernel.cases import keystream
from tests.protocol.kernel.integers import as_rows, inner_product, multiply, numbers, xor
from tests.protocol.kernel.share_cases import rows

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
