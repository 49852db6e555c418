"""Seeded trials at small S. A count may be four standard deviations from its mean."""

import math
from collections import Counter

import pytest

from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.evaluator import halves
from partialgc_protocol.evaluator.parameters import Parameters
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.cut_and_choose.cheating import Ends, deal_keys, invert_saved_bit, labels


def assert_about(count, trials, chance):
    assert abs(count - trials * chance) <= 4 * math.sqrt(trials * chance * (1 - chance))


def corrupt(tally, count):
    """What comes of a generator that changes the saved total in its first `count` circuits."""
    tally.run("put", x=4)
    session = invert_saved_bit(tally.session("add"), slice(count)).attempt()
    if session.ends == Ends.CLOUD_ABORTS_LATE:
        return "caught"
    return {(4, 4): "outvoted", (5, 5): "won"}[session.commit()]


@attack("Corrupting just enough circuits", "the secret split", "wins at the stated odds")
@pytest.mark.medium
@pytest.mark.parametrize(
    ("lanes", "count", "trials"),
    [
        (3, 1, 200),
        (8, 1, 100),
        pytest.param(8, 2, 400, marks=pytest.mark.slow),
        pytest.param(8, 3, 3000, marks=[pytest.mark.slow, pytest.mark.longest]),
        pytest.param(13, 3, 3000, marks=[pytest.mark.slow, pytest.mark.longest]),
    ],
)
def test_a_generator_that_corrupts_circuits_wins_as_often_as_the_formula_says(lanes, count, trials):
    tally, parameters = programs.tally(lanes), Parameters(lanes)
    ends = Counter(corrupt(deal_keys(tally), count) for _ in range(trials))
    evaluated = parameters.evaluated
    unseen = math.comb(lanes - count, evaluated - count) / math.comb(lanes, evaluated)
    lucky = "won" if 2 * count > evaluated else "outvoted"
    assert ends.keys() == {"caught", lucky}
    assert_about(ends[lucky], trials, unseen)
    if count == (evaluated + 1) // 2:
        assert unseen == pytest.approx(2**-parameters.security_bits)


@pytest.mark.slow
@pytest.mark.longest
def test_the_same_odds_hold_through_the_real_set_up():
    ends = Counter(corrupt(programs.tally(3), 1) for _ in range(200))
    assert_about(ends["won"], 200, 1 / 3)


@attack("Guessing the split", "it is uniform")
@without("uniform-split", put="checked.cumsum() != 1 + 0")
def test_every_split_is_equally_likely():
    splits = Counter(set_up.draw_split(Parameters(6)).tobytes() for _ in range(6000))
    assert len(splits) == math.comb(6, 2)
    for split, count in splits.items():
        assert sum(split) == 4
        assert_about(count, 6000, 1 / 15)


@attack("Reading the input off a bad OT row's abort", "the encoding", "even odds always")
@without("random-encoding", put="bits.zeros(extra)")
@pytest.mark.medium
@pytest.mark.parametrize("x", [0, 1])
def test_whether_a_bad_ot_row_is_caught_does_not_depend_on_the_input(x):
    tally, caught, trials = deal_keys(programs.tally(3)), 0, 200
    for _ in range(trials):
        session = tally.session("put", x=x)
        x_g = halves.generator_share(session.submission.generator_half[:16], 4, 0)

        # Without the encoding, the cloud would choose this row exactly when x is 1.
        def hook(body, row=1 ^ x_g[0]):
            labels(body, 3)[row] ^= 2

        caught += session.attempt({Kind.OT_ROWS: hook}).ends == Ends.CLOUD_ABORTS_LATE
    assert_about(caught, trials, 1 / 2)
