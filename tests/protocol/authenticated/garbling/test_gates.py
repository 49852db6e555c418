"""A cheat for each check of steps 8 to 11."""

import pytest

from partialgc_protocol.authenticated.garbling import batches, gates
from partialgc_protocol.authenticated.messages import Kind
from tests.mutations.marks import attack, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, flip_blocks
from tests.protocol.conftest import by_id
from tests.protocol.programs import chain
from tests.protocol.tampering import flip, flip_bits


@attack("A false mask difference, `d` or `e`", "its MAC", "aborted")
@without("differences-mac", case="cloud-0-d")
@pytest.mark.parametrize("byte", [0, -34, -1], ids=["d", "e", "digest"])
def test_a_wrong_mask_difference_aborts(session, cheat, batch, byte):
    cheat.assert_caught(session, Kind.MASK_DIFFERENCES, flip(byte), cheating.DIFFERENCES, batch)


@attack("False mask differences that are chosen to cancel", "`pack` of their MACs", "aborted")
@pytest.mark.parametrize("bits", cheating.CANCELLING.values(), ids=list(cheating.CANCELLING))
def test_wrong_mask_differences_do_not_cancel(session, cheat, bits):
    cheat.assert_caught(session, Kind.MASK_DIFFERENCES, flip_bits(*bits), cheating.DIFFERENCES)


@attack("A false masked value, to read a wire", "it is checked before step 11", "aborted")
@without("masked-values-mac", case="0-first-cloud")
@cheating.by_cloud
@pytest.mark.parametrize("byte", [0, -33, -1], ids=["first", "last", "digest"])
def test_a_false_masked_value_aborts_before_the_gate_check_leaves(session, cheat, batch, byte):
    cheat.assert_caught(session, Kind.MASKED_VALUES, flip(byte), cheating.MASKED_VALUES, batch)


@attack("False masked values that are chosen to cancel", "`pack` of their labels", "aborted")
@without("digest-body", "memory.raw", "__import__('numpy').bitwise_xor.reduce", case="runs-cloud")
@cheating.by_cloud
@pytest.mark.parametrize("bits", cheating.CANCELLING.values(), ids=list(cheating.CANCELLING))
def test_false_masked_values_do_not_cancel(session, cheat, bits):
    cheat.assert_caught(session, Kind.MASKED_VALUES, flip_bits(*bits), cheating.MASKED_VALUES)


@attack("A wrong table, colour or gate check", "the gate check", "aborted")
@cheating.by_generator
@by_id(
    "kind, hook",
    tables=(Kind.TABLES, flip_blocks(64)),
    colour=(Kind.TABLES, flip(-1)),
    digest=(Kind.GATE_CHECK, flip(0)),
)
def test_a_wrong_table_colour_or_gate_check_aborts(tally, cheat, batch, kind, hook):
    """It needs a chain, since an AND of two wires that enter the batch does not use its table."""
    session = chain(tally, 2 * batches.MAX_ANDS).session("chain")
    cheat.assert_caught(session, kind, hook, cheating.GATES, batch)


@attack("Garbling another function, with no other flaw", "the gate check", "aborted")
@without("gate-check", case="one-generator")
@without("gate-abort", "verify'", "{} + expected.tobytes().hex()", case="one-generator")
@cheating.by_generator
@pytest.mark.parametrize("nands", [[0], [0, 1], [0, 128]], ids=["one", "run", "runs"])
def test_nands_that_are_garbled_flawlessly_in_place_of_ands_abort(tally, cheat, nands):
    def invert(garble, server, masks, sigmas):
        masks.ands.gamma.bits[nands] ^= 1
        return garble(server, masks, sigmas)

    cheat.deviate(gates, "garble", invert)
    assert_aborted(cheat.attempt(tally.session("add")), cheating.GATES)
