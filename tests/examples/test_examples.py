"""The examples that start two sites: by their one command, and their rules in a simulation."""

import ast
import math
import re
import runpy
import statistics
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from partialgc import Declined

EXAMPLES = Path(__file__).parents[2] / "examples"
WEIGHTS, FACTS = [0.04, 0.09, 0.7, -0.25], [54, 27.5, 1, 2.5]


def printed_by(name):
    command = [sys.executable, "-W", "error::UserWarning", EXAMPLES / f"{name}.py"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def app_of(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["app"]


def figures_of(salaries):
    figures = statistics.mean, statistics.pstdev, statistics.median
    values = [figure(salaries) for figure in figures]
    return pytest.approx(dict(zip(("mean", "deviation", "median"), values, strict=True)), abs=0.01)


def assert_declined(message, member, program, **inputs):
    with pytest.raises(Declined, match=message):
        member.run(program, **inputs)


@pytest.mark.slow
def test_the_key_backup_takes_under_two_megabytes_a_guess_and_locks():
    key, traffic, locked = printed_by("key_backup")
    assert key.endswith("b'a key of thirty-two bytes, kept.'")
    assert 0 < int(re.sub(r"\D", "", traffic)) < 2_000_000
    assert locked == "After 10 wrong PINs: no guesses are left"


@pytest.mark.slow
def test_the_salary_survey_reports_once_four_have_answered():
    *early, last = printed_by("salary_survey")
    assert [line.partition(": ")[2] for line in early] == ["fewer than 4 have answered"] * 3
    figures = ast.literal_eval(last.partition(": ")[2])
    assert figures == figures_of([52_000, 61_500, 48_250, 90_001])


@pytest.mark.slow
def test_the_draw_names_an_entrant_after_its_deadline():
    *early, last = printed_by("fair_draw")
    assert set(early) <= {"No winner yet: it is too early"}
    assert re.fullmatch("The winner is (ada|ben|cy)", last)


@pytest.mark.slow
def test_the_risk_score_is_the_models():
    (line,) = printed_by("risk_score")
    odds = math.exp(sum(w * x for w, x in zip(WEIGHTS, FACTS, strict=True)) - 4.5)
    assert float(line.split()[-1]) == pytest.approx(odds / (1 + odds), abs=0.002)


def test_a_right_pin_gives_back_all_the_guesses_and_a_wrong_one_no_key():
    vault = app_of("key_backup").simulate().member(1_000_000)
    assert_declined("no guesses", vault, "recover", pin=0)
    vault.run("store", pin=7, key=b"k" * 32)
    for _ in range(2):
        for _ in range(9):
            assert vault.run("recover", pin=8) == {"right": False, "key": bytes(32)}
        assert vault.run("recover", pin=7) == {"right": True, "key": b"k" * 32}


@pytest.mark.parametrize("salaries", [[1, 5, 2, 2, 9], [2**20 - 1] * 16 + [1] * 16])
def test_a_survey_counts_each_member_once_and_closes(salaries):
    survey = app_of("salary_survey").simulate()
    survey.run("answer", salary=77)
    assert_declined("fewer than", survey, "report")
    for number, salary in enumerate(salaries, 1):
        survey.member(number).run("answer", salary=salary)
    assert survey.run("report") == figures_of(salaries)
    assert_declined("closed", survey.member(6), "answer", salary=3)


@pytest.mark.medium
def test_a_draw_is_fair_and_keeps_to_its_deadline():
    app, winners = app_of("fair_draw"), Counter()
    for seed in range(150):
        draw = app.simulate(seed=seed)
        draw.now = 1000
        draw.run("start", seconds=60)
        for name in "abc":
            draw.member(name).run("enter")
        draw.now = 1060
        winners[draw.run("result")["winner"]] += 1
    assert winners.keys() == {2, 3, 4}
    assert min(winners.values()) > 30
    assert_declined("not open", draw, "enter")
    assert_declined("has started", draw, "start", seconds=60)
    draw.now = 1059
    assert_declined("entered already", draw.member("a"), "enter")
    assert_declined("too early", draw, "result")
    assert_declined("too early", app.simulate(), "result")


def test_a_member_gets_two_scores():
    model = app_of("risk_score").simulate()
    model.set_input(weights=WEIGHTS, bias=-4.5)
    assert model.run("score", facts=FACTS) == model.run("score", facts=FACTS)
    assert_declined("all your scores", model, "score", facts=FACTS)
