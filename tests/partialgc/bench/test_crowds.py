from types import SimpleNamespace

import pytest

from partialgc.bench import crowds, million, plan, postgres
from partialgc.bench.crowds import Addition, check_tally
from partialgc.bench.results import Load, Results, Spread, WrongAnswer


def results(*loads):
    blank = {"command": "", "started": "", "aes_circuit": "", "load_at_start": 0}
    return Results(**blank, hardware={}, versions={}, loads=list(loads))


@pytest.mark.parametrize(
    ("totals", "counted", "total"),
    [((1, 111, 101), 3, 111), ((1, None, 101), 2, 101), ((1, None, 111), 3, 111)],
)
def test_a_tally_may_be_added_up_in_any_order(totals, counted, total):
    check_tally(list(map(Addition, (1, 10, 100), totals)), counted, total)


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
def test_a_tally_that_no_order_gives_is_a_wrong_answer(totals, counted, total):
    with pytest.raises(WrongAnswer):
        check_tally(list(map(Addition, (1, 10, 100), totals)), counted, total)


def test_without_postgresql_the_crowd_is_left_out_and_says_why(monkeypatch):
    monkeypatch.setattr(postgres, "_programs", lambda: None)
    bench = SimpleNamespace(plan=plan.Plan(callers=1), results=results())
    crowds.crowd(bench)
    (target,) = bench.results.targets
    assert (target.met, target.detail) == (
        None,
        "needs PostgreSQL's initdb, which is not installed",
    )
    assert not list(million.tables(bench.results))


def test_a_million_members_are_worked_out_from_the_busier_site():
    crowd = Load(
        section="crowd",
        link="loopback",
        database="PostgreSQL",
        members=1000,
        sessions=1000,
        failures=[],
        seconds=10,
        waits=Spread.of([5]),
        busier_bytes=9000,
        cpu_seconds={"generator": {"web": 0.009, "worker": 0.002}, "cloud": {"web": 0.036}},
        member_bytes=500,
    )
    needs, ceilings = million.tables(results(crowd))
    rows = {name: cells for name, *cells in needs.rows}
    assert rows["cores for web processes, in groups"] == ["36 ms", "0.417", "10"]
    assert rows["Mbit/s, in groups"] == ["9 kB", "0.833", "20"]
    assert rows["GB in PostgreSQL for the members"] == ["500 B", "0.5", "0.5"]
    assert ceilings.rows[0] == ["web process, by its CPU time in groups", "27.8", "10"]
    assert [row[1] for row in ceilings.rows[1:]] == ["100", "500", "13,889"]
