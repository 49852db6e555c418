"""A cheat for each check of steps 1 to 7."""

import numpy as np
import pytest

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.crypto.primitives import BLOCK
from tests.mutations.marks import attack, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, flip_blocks
from tests.protocol.conftest import by_id
from tests.protocol.tampering import flip


@attack("Inconsistent columns, to learn `Δ`", "the columns' digest", "aborted")
@without("columns-digest", case="cloud-1")
def test_corrections_of_different_bits_in_different_groups_abort(session, cheat, batch):
    cheat.assert_caught(session, Kind.CORRECTIONS, flip_blocks(16), cheating.COLUMNS, batch)


@attack("A false answer to the challenge", "the columns' digest", "aborted")
@by_id("byte", hash=cheating.HASH_OF_R, digest=cheating.COLUMNS_DIGEST)
def test_a_wrong_answer_to_the_column_check_aborts(session, cheat, batch, byte):
    cheat.assert_caught(session, Kind.ANSWER, flip(byte), cheating.COLUMNS, batch)


@attack("Errors in two blocks of a column that cancel", "a weight for each block", "aborted")
@without("column-weights", "BLOCK * (blocks - 1))", "BLOCK) * (blocks - 1)", case="cloud")
def test_errors_in_two_blocks_of_a_column_do_not_cancel(session, cheat):
    def hook(body):
        np.frombuffer(body, np.uint8).reshape(-1, 32, BLOCK)[:2, :16, 0] ^= 1

    cheat.assert_caught(session, Kind.CORRECTIONS, hook, cheating.COLUMNS)


@attack("Inconsistent columns in a batch with no AND", "the columns' digest", "aborted")
def test_a_batch_with_no_and_has_its_columns_checked_too(tally, cheat):
    victim = cheat.attempt(tally.session("put"), {Kind.CORRECTIONS: flip_blocks(16)})
    assert_aborted(victim, cheating.COLUMNS)


@attack("A wrong `U` or correction", "equal hashes of the `E`s", "aborted")
@without("triples-digest", case="cloud-1-products")
@by_id(
    "kind, hook",
    products=(Kind.HALF_PRODUCTS, flip_blocks(64, bit=77)),
    correction=(Kind.TRIPLE_CORRECTIONS, flip(-1)),
)
def test_a_wrong_triple_aborts(session, cheat, batch, kind, hook):
    cheat.assert_caught(session, kind, hook, cheating.TRIPLES, batch)


@attack("Errors in triples that cancel in `pack`", "the `E`s are hashed in full", "aborted")
@without("triples-hashed", "s[span]", "kernel.pack({})", case="cloud")
def test_errors_in_two_triples_that_would_cancel_in_pack_abort(tally, cheat):
    def err(half_products, u, s, *rest):
        half_products(u, s, *rest)
        s[:2, 0, 0] ^= np.array([4, 2], np.uint64)

    cheat.deviate(kernel, "half_products", err)
    assert_aborted(cheat.attempt(tally.session("add")), cheating.TRIPLES)


@attack("Choosing the hash or the coin late", "the commitment", "aborted")
@without("opening-matches", case="cloud-0-coin")
@pytest.mark.parametrize("byte", [0, -1], ids=["digest", "coin"])
def test_an_opening_that_was_not_committed_to_aborts(session, cheat, batch, byte):
    cheat.assert_caught(session, Kind.OPENING, flip(byte), cheating.COMMITMENT, batch)
