"""The sharing behind the split proof."""

import itertools

import numpy as np
import pytest

from partialgc_protocol.cut_and_choose import shamir
from partialgc_protocol.cut_and_choose.phases.set_up import draw_split
from partialgc_protocol.evaluator.parameters import Parameters


def test_any_threshold_of_shares_recovers_the_secret_and_fewer_do_not():
    secret, shares = shamir.deal(3, 6)
    for held in itertools.product((0, 1), repeat=6):
        assert (shamir.recover(shares, np.array(held, np.uint8)) == secret) == (sum(held) >= 3)


@pytest.mark.parametrize("circuits", [3, 128, 1024])
def test_the_secret_is_recovered_at_every_size(circuits):
    checked = draw_split(Parameters(circuits))
    for held in checked, checked ^ 1:
        secret, shares = shamir.deal(int(held.sum()), circuits)
        assert shamir.recover(shares, held) == secret


def test_a_share_past_the_modulus_is_reduced():
    assert shamir.recover(b"\xff" * 16, np.ones(1, np.uint8)) == (1).to_bytes(16, "little")
