"""The generator's inputs, while sessions use them."""

from uuid import uuid4

from computations.rules.lifecycle import computations
from partialgc_protocol.authenticated.sessions import greeting
from tests.mutations.marks import attack, without
from tests.support.answers import refused
from tests.support.engines import authenticated
from tests.support.people import b64, ok
from tests.support.races import just_before, pending
from workers.link import link


@attack("Withdrawing an input that an attempt holds", "the attempt's mark on it", "refused")
@without("withdraw-unheld")
@without("hold-input")
def test_an_input_cannot_be_withdrawn_while_an_attempt_holds_it(world, fresh):
    path = fresh.give(queued=True, bonus=7)
    submission, _ = pending(fresh, "add_bonus")
    refused(fresh.operator.ask(world.generator, "DELETE", path), 409, "a session is using")
    world.settle()
    assert submission.output() == {"total": 7}


@attack("Leaving a session out, to keep its input held", "requeueing frees the input", "withdrawn")
@without("release-inputs")
@authenticated
def test_a_session_that_is_left_out_holds_no_input(world, fresh, monkeypatch):
    monkeypatch.setattr(greeting, "_receive_sessions", lambda *_: {})
    path = fresh.give(queued=True, bonus=7)
    submission = fresh.submit("add_bonus")
    world.drain()
    assert submission.statuses == ("waiting", "waiting")
    assert fresh.operator.ask(world.generator, "DELETE", path).status_code == 204


@attack("Withdrawing an input as its attempt starts", "it is taken under the lock", "failed")
@without("input-still-there")
def test_an_input_withdrawn_as_the_attempt_starts_fails_the_session(world, fresh, monkeypatch):
    site, path = world.generator, fresh.give(bonus=7)
    submission = fresh.submit("add_bonus")
    just_before(
        monkeypatch, site, link, "dial", lambda: ok(fresh.operator.ask(site, "DELETE", path))
    )
    world.settle()
    assert submission.statuses == ("failed", "failed")
    assert submission.at(site)["reason"] == "the generator's input 'bonus' was withdrawn"


@attack("An input to a computation that has ended", "the computation's status", "refused")
@without("inputs-if-alive")
def test_a_computation_that_has_ended_takes_no_input(world, fresh):
    world.generator.call(computations.close, fresh.id)
    path, values = f"{fresh.path}/generator-inputs/{uuid4()}", {"bonus": b64(bytes(2))}
    refused(fresh.operator.ask(world.generator, "PUT", path, {"values": values}), 409, "is closed")
