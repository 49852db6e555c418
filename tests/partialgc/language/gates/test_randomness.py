import itertools
import time
from collections import Counter
from datetime import UTC, datetime

import pytest

from partialgc import (
    Application,
    Array,
    Bytes,
    CompileError,
    InvalidValue,
    ProgramWarning,
    Record,
    Text,
    UInt,
)
from partialgc_protocol.crypto import bits


def giving(value):
    app = Application("chance")
    app.program("main")(lambda run: run.evaluator_output("x", value(run)))
    return app


def draws(value, count, seed=0, **inputs):
    sim = giving(value).simulate(seed=seed)
    return [sim.run("main", **inputs)["x"] for _ in range(count)]


def below_an_input(run):
    return run.random_below(run.evaluator_input("n", UInt(4)))


def assert_uniform(values, expected):
    """Each count is within five standard deviations."""
    counts, mean = Counter(values), len(values) / len(expected)
    assert set(counts) == set(expected)
    assert all(abs(count - mean) < 5 * mean**0.5 for count in counts.values())


def test_a_seed_repeats_the_draws_and_nothing_else_does():
    def two(run):
        return [run.random(Bytes(16)), run.random(Bytes(16))]

    assert draws(two, 2, seed=1) == draws(two, 2, seed=1)
    drawn = [x for seed in (1, 2, None, None) for pair in draws(two, 2, seed) for x in pair]
    assert len(set(drawn)) == 16


@pytest.mark.parametrize("n", [1, 2, 6, 8])
def test_a_number_below_a_plain_or_secret_limit_is_uniform(n):
    assert_uniform(draws(lambda run: run.random_below(n), 600), range(n))
    assert_uniform(draws(below_an_input, 600, n=n), range(n))


def test_the_limit_itself_fits_the_result_and_a_secret_zero_gives_zero():
    assert_uniform(draws(lambda run: run.random_below(4) + 1, 100), range(1, 5))
    assert set(draws(below_an_input, 9, n=0)) == {0}


@pytest.mark.parametrize("n", [3, 7, 1000, 2**40 - 1])
def test_each_number_gets_its_share_of_the_random_bits_to_within_one(n):
    """So the distance from uniform is under n / 2**bits."""
    bundle = giving(lambda run: run.random_below(n)).compile()
    (stage,) = bundle.manifest.stages

    def result(drawn):
        given = bits.join([bits.zeros(16), bits.from_int(drawn, stage.random_bits)])
        return bits.to_int(bundle.circuit(stage).evaluate(given))

    assert n << 40 < 2**stage.random_bits
    for value in 1, n // 2, n - 1:
        first = -(-(value << stage.random_bits) // n)
        assert (result(first - 1), result(first)) == (value - 1, value)
    assert result(2**stage.random_bits - 1) == n - 1


def test_a_shuffle_gives_every_order_alike():
    orders = draws(lambda run: run.shuffle(["a", "b", "c"]), 600)
    assert_uniform([tuple(order) for order in orders], list(itertools.permutations("abc")))
    assert draws(lambda run: run.shuffle([7]), 1) == [[7]]


def test_a_shuffle_keeps_records_whole_and_leaves_its_argument_alone():
    cards = [{"suit": k % 4, "rank": k} for k in range(13)]

    def both(run):
        deck = run.evaluator_input("deck", Array(Record(suit=UInt(2), rank=UInt(4)), 13))
        return [run.shuffle(deck), deck]

    ((shuffled, original),) = draws(both, 1, deck=cards)
    assert sorted(shuffled, key=lambda card: card["rank"]) == original == cards != shuffled
    # Two of the 78 pairs have equal tags with a chance under 2**-40.
    assert 2 ** (giving(both).cost("main").random_bits // 13) > 78 << 40


def test_a_draw_crosses_a_checkpoint_unchanged():
    def later(run):
        drawn = run.random(UInt(64))
        kept = drawn + 1
        run.checkpoint()
        return [kept - drawn, drawn ^ run.random(UInt(64))]

    ((one, mixed),) = draws(later, 1)
    assert (one, mixed != 0) == (1, True)


def test_showing_a_draw_before_the_last_stage_is_warned_of():
    def early(run):
        run.evaluator_output("won", run.random_below(6) == 0)
        run.checkpoint()
        return True

    with pytest.warns(ProgramWarning, match="cancel and draw again"):
        giving(early).compile()


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (lambda run: run.random(Array(Record(name=Text(4)), 2)), "no text"),
        (lambda run: run.random(6), "expected a type"),
        (lambda run: run.random_below(0), "from 1 up"),
        (lambda run: run.random_below(2.5), "from 1 up"),
        (lambda run: run.shuffle([]), "with items"),
        (lambda run: run.shuffle(run.caller), "an array or a list"),
    ],
)
def test_a_draw_that_means_nothing_is_refused(value, words):
    with pytest.raises(CompileError, match=words):
        giving(value).compile()


def test_a_simulations_time_is_the_real_one_until_it_is_set():
    sim, before = giving(lambda run: run.now).simulate(), int(time.time())
    assert before <= sim.run("main")["x"] <= time.time()
    sim.member(2).now = datetime(2030, 1, 1, tzinfo=UTC)
    sim.now += 5
    assert sim.run("main") == {"x": 1_893_456_005}
    for wrong in -1, 2**40, "noon", float("nan"):
        with pytest.raises(InvalidValue, match="Unix seconds"):
            sim.now = wrong


def test_each_stage_has_its_own_time():
    def waited(run):
        start = run.now
        run.checkpoint()
        return run.now - start

    sim = giving(waited).simulate()
    sim.now, steps = 1000, sim.begin("main")
    steps.next()
    sim.now = 1042
    assert steps.next() == {"x": 42}
