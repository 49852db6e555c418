"""Sessions that lack a half or an input cost the others nothing, however many there are."""

import json

import pytest

from partialgc import Application, UInt
from tests.mutations.marks import attack, without
from tests.support.database_work import measured
from tests.support.engines import both_engines
from tests.support.people import Person, ok
from tests.support.races import verbs


def leave_lone_halves(ledger, count):
    lone = [ledger.prepare("add", amount=1) for _ in range(count)]
    for submission in lone:
        ok(submission.put(ledger.world.cloud))
    return lone


def leave_without_input(ledger, count):
    return [ledger.submit("add_bonus") for _ in range(count)]


def cost_of_two_additions(ledger):
    """The queries at both sites, and how many sessions each question to the generator names."""
    world = ledger.world
    additions = [ledger.submit("add", amount=1) for _ in range(2)]
    world.calls.clear()
    with measured() as work:
        world.drain()
    assert {it.statuses for it in additions} == {("succeeded", "succeeded")}
    questions = [json.loads(body) for verb, body, _ in world.calls if verb in ("ready", "start")]
    return work.queries, [len(it.get("sessions") or it.get("company", ())) for it in questions]


@attack(
    "Leaving many sessions without a half or an input, so that the cloud asks about them "
    "before every other",
    "they are parked, and asked about every 10 seconds",
    "the others cost what they would beside one",
    also="test_a_member_cannot_have_its_lone_halves_asked_after_by_ending_runs",
)
@without("parked-skipped", "~is_parked", "Q(pk__gt=0)", case="leave_lone_halves")
@both_engines
@pytest.mark.parametrize("leave", [leave_lone_halves, leave_without_input])
def test_many_parked_sessions_cost_another_no_more_than_one_does(world, ledger, leave):
    leave(ledger, 1)
    world.drain()
    beside_one = cost_of_two_additions(ledger)
    leave(ledger, 8)
    world.drain()
    assert cost_of_two_additions(ledger) == beside_one


def test_a_burst_of_lone_halves_is_parked_in_two_calls_and_asked_after_in_one(world, fresh):
    lone = leave_lone_halves(fresh, 8)
    world.drain()
    assert verbs(world) == ["start", "ready"]
    assert {it.at(world.cloud)["reason_code"] for it in lone} == {"lacks-half"}
    ok(lone[-1].put(world.generator))
    world.calls.clear()
    world.tick()
    assert verbs(world) == ["ready", "start", "commit"]
    assert lone[-1].output() == {"total": 1}
    assert lone[-1].at(world.cloud)["reason_code"] == ""


@without("wake-not-lone", "reasons.Code.LACKS_HALF", "'none'")
def test_a_member_cannot_have_its_lone_halves_asked_after_by_ending_runs(world, fresh):
    (lone,) = leave_lone_halves(fresh, 1)
    world.drain()
    first = fresh.submit("in_stages", first=1)
    world.drain()
    world.calls.clear()
    ok(fresh.owner.ask(world.cloud, "DELETE", f"{fresh.path}/runs/{first.header.run}"))
    world.drain()
    assert (verbs(world), lone.at(world.cloud)["reason_code"]) == ([], "lacks-half")


@attack("Taking the input that a parked session awaits", "the oldest is asked about first", "waits")
@without("parked-skipped", "| Q(pk__in=oldest)", "")
def test_an_input_goes_to_the_oldest_session_even_if_the_cloud_never_hears_of_it(world, fresh):
    first, second = leave_without_input(fresh, 2)
    world.drain()
    fresh.give(queued=True, bonus=10)
    world.forget_tasks(world.generator)
    third = fresh.submit("add_bonus")
    world.drain()
    assert first.output() == {"total": 10}
    assert [it.at(world.cloud)["reason_code"] for it in (second, third)] == ["lacks-input"] * 2


def test_it_goes_to_the_next_if_the_oldest_was_cancelled_at_the_generator(world, fresh):
    first, second = leave_without_input(fresh, 2)
    world.drain()
    ok(fresh.owner.ask(world.generator, "DELETE", first.path))
    fresh.give(queued=True, bonus=10)
    world.forget_tasks(world.generator)
    third = fresh.submit("add_bonus")
    world.drain()
    assert (second.output(), third.at(world.cloud)["status"]) == ({"total": 10}, "waiting")


def test_a_session_that_lacks_another_input_does_not_stand_for_the_rest(world):
    app = Application("two inputs")

    @app.program()
    def both(run):
        run.evaluator_output("first", run.generator_input("a", UInt(8)))
        run.checkpoint()
        run.evaluator_output("second", run.generator_input("b", UInt(8)))

    shared = Person(world, "host").create(app)
    shared.submit("both", stage=1)
    honest = shared.submit("both")
    world.drain()
    shared.give(queued=True, a=7)
    world.forget_tasks(world.generator)
    shared.submit("both")
    world.drain()
    assert honest.output() == {"first": 7}
