"""The kernel's checks reach the rows, lanes and gates that vectors and threads leave over."""

import numpy as np
import pytest

from tests.mutations.marks import attack, without
from tests.protocol.kernel import cases


@attack("Rows that differ only in their last bit", "every row and lane is compared", "noticed")
@without("rows-agree", "a ^ b", "({})[:-1]", case="numpy-130-259")
@without("whole-row", "row", "row[:-1]", case="numpy-130-259")
@pytest.mark.parametrize(("rows", "lanes"), [(3, 1), (3, 128), (130, 259), (1550, 509)])
def test_rows_that_differ_only_in_the_last_bit_do_not_agree(kernel, load, rng, rows, lanes):
    """The largest size is enough work for three threads."""
    kernel, offsets = load(kernel.name, 3), cases.offsets(rng, lanes)
    right, wrong = np.zeros((2, rows, lanes, 2), np.uint64)
    assert kernel.agree(right, wrong, offsets)
    wrong[-1, -1, -1] = 1 << 63
    assert not kernel.agree(right, wrong, offsets)


@attack("A last gate whose slot is out of range", "each backend checks every gate", "refused")
@without("kernel-slots", "gates[:, :2] >= slots", "({})[:-1]", case="numpy-5")
@pytest.mark.parametrize("gates", [5, 6, 7])
def test_a_last_gate_with_a_slot_out_of_range_is_refused(kernel, rng, gates):
    """Native code checks four gates at a time, and then the rest."""
    given = cases.arguments(rng, "evaluate", gates, 4)
    given[0][-1, 1] = cases.SLOTS
    cases.assert_refused(kernel.evaluate, given, "out of range")
