from types import SimpleNamespace

import pytest

from partialgc.bench import plan
from partialgc.bench.harness import postgres
from partialgc.bench.results import Target, WrongAnswer
from partialgc.bench.sections.crowds import Addition, check_totals, crowd
from partialgc.bench.sections.cut_and_choose import ageing


@pytest.mark.parametrize(("bound", "beyond"), [("at most", 2.01), ("at least", 1.99)])
def test_a_target_is_met_up_to_its_limit(bound, beyond):
    assert [Target("it", it, bound, 2, "x").met for it in (2, beyond, None)] == [True, False, None]


def test_ageing_is_told_apart_from_noise():
    noisy = [1 + k % 5 / 100 for k in range(17)]
    assert ageing(noisy, noisy[::-1], 1000).met
    slower = ageing(noisy, [time + 0.1 for time in noisy], 1000)
    assert slower.met is False
    assert slower.measured == pytest.approx(1.1, abs=0.01)


@pytest.mark.parametrize(
    ("totals", "counted", "total"),
    [((1, 111, 101), 3, 111), ((1, None, 101), 2, 101), ((1, None, 111), 3, 111)],
)
def test_additions_may_count_in_any_order(totals, counted, total):
    check_totals(list(map(Addition, (1, 10, 100), totals)), counted, total)


@pytest.mark.parametrize(
    ("totals", "counted", "total"),
    [
        pytest.param((1, 21, 121), 4, 121, id="one counted twice"),
        pytest.param((1, 11, 101), 3, 101, id="one overwritten"),
        pytest.param((1, 11, 111), 3, 11, id="the last lost"),
        pytest.param((1, 11, 110), 3, 111, id="one told wrongly"),
        pytest.param((1, 11, 111), 4, 111, id="a version too many"),
        pytest.param((1, 11, 111), 2, 111, id="a version too few"),
    ],
)
def test_totals_that_no_order_gives_are_a_wrong_answer(totals, counted, total):
    with pytest.raises(WrongAnswer):
        check_totals(list(map(Addition, (1, 10, 100), totals)), counted, total)


def test_without_postgresql_the_crowd_is_left_out_and_says_why(monkeypatch):
    monkeypatch.setattr(postgres, "_bin_folder", lambda: None)
    results = SimpleNamespace(targets=[], left_out=[])
    crowd(SimpleNamespace(plan=plan.Plan(crowd_members=1), results=results))
    (target,) = results.targets
    assert target.met is None
    assert target.detail == "needs PostgreSQL's initdb, which is not installed"
