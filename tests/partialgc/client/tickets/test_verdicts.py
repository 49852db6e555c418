"""Whether a session counted is never said on one site's word."""

import json
import pickle

import pytest

from partialgc import (
    Application,
    BadOutput,
    Declined,
    Error,
    Refused,
    SessionEnded,
    SessionError,
    Timeout,
    UInt,
    Unreachable,
)
from partialgc.client.http.transport import Site
from partialgc.client.tickets import ticket
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS, Exchange, HangUp, failed_ticket, tally

NO = {
    400: b'{"type": "urn:partialgc:invalid", "detail": "try again"}',
    401: b'{"type": "urn:partialgc:unauthenticated"}',
    429: b'{"type": "urn:partialgc:too-many"}',
}


def commit(relay, put):
    """Hands a half to the cloud, and waits until its session has succeeded."""
    relay.forward(put)
    headers = {"Authorization": put.headers["Authorization"]}
    look = Exchange("GET", f"{put.target}?wait=20", b"", headers)
    while (status := json.loads(relay.forward(look)[1])["status"]) != "succeeded":
        assert status in ("waiting", "running", "prepared")


def commit_and_refuse(relay, status, then=None, stage=0):
    def meddle(exchange, forward):
        if exchange.is_session("PUT") and json.loads(exchange.body)["header"]["stage"] == stage:
            commit(relay, exchange)
            if then:
                relay.meddle = then
            return status, NO[status]
        return forward()

    relay.meddle = meddle


def says(relay, status, when):
    relay.rewrite(when, lambda record: record | {"status": status})


@pytest.mark.parametrize("status", NO)
def test_a_cloud_that_commits_and_refuses_is_found_out(relayed, status):
    commit_and_refuse(relayed.cloud, status)
    with pytest.raises(SessionError, match="the session counted") as caught:
        relayed.tally.run("report")
    assert (caught.value.counted, caught.value.ticket.result()) == (True, {"total": 0})


@pytest.mark.parametrize("status", NO)
def test_a_cloud_that_commits_and_keeps_refusing_leaves_it_unknown(relayed, status):
    commit_and_refuse(relayed.cloud, status, then=lambda *_: (status, NO[status]))
    with pytest.raises(SessionError, match=r"not known.*generator says succeeded") as caught:
        relayed.tally.submit("report")
    assert caught.value.counted is None
    relayed.cloud.pass_all()
    assert caught.value.ticket.result() == {"total": 0}


@pytest.mark.parametrize("status", NO)
def test_the_refusal_of_a_resend_is_not_the_clouds_word_on_the_first(relayed, status):
    def lose_the_answer(exchange, forward):
        commit(relayed.cloud, exchange)
        relayed.cloud.meddle = lambda *_: (status, NO[status])
        raise HangUp

    relayed.cloud.meddle = lose_the_answer
    says(relayed.generator, "cancelled", lambda it: it.is_session("DELETE"))
    with pytest.raises(SessionError, match="not known") as caught:
        relayed.tally.run("add", amount=1)
    assert caught.value.counted is None


@pytest.mark.parametrize(("status", "plain"), [(400, Refused), (401, Refused), (429, Unreachable)])
def test_a_refusal_is_a_plain_error_only_if_the_generator_confirms(relayed, status, plain):
    relayed.cloud.meddle = lambda *_: (status, NO[status])
    with pytest.raises(plain):
        relayed.tally.run("add", amount=1)
    relayed.generator.meddle = lambda it, forward: forward() if it.method == "PUT" else (503, b"")
    with pytest.raises(SessionError, match="not known") as caught:
        relayed.tally.run("add", amount=1)
    assert caught.value.counted is None


def test_a_later_stage_that_is_committed_and_refused_gives_its_result(relayed):
    commit_and_refuse(relayed.cloud, 400, stage=2)
    ticket = relayed.tally.submit("staged", a=1, b=10, c=100)
    assert ticket.result() == {"doubled": 2, "total": 112}


def test_a_refusal_while_waiting_leaves_it_unknown(relayed):
    ticket = relayed.tally.submit("add", amount=1)
    relayed.cloud.meddle = lambda *_: (400, NO[400])
    with pytest.raises(SessionError, match="try again") as caught:
        ticket.result()
    assert (caught.value.counted, caught.value.ticket) == (None, ticket)


def test_a_ticket_of_a_deleted_computation_does_not_wait(host):
    made = host.create(tally, circuits=CIRCUITS)
    ticket = made.submit("add_with_bonus", amount=1)
    made.delete()
    with pytest.raises(SessionError, match="no such computation") as caught:
        ticket.result()
    assert not isinstance(caught.value, Timeout)


@pytest.mark.parametrize(("liar", "lie"), [("cloud", "cancelled"), ("generator", "rejected")])
def test_a_copy_finds_a_later_try_whatever_is_said_of_the_first(sites, relayed, path, liar, lie):
    original = failed_ticket(sites, relayed.tally, path)
    first = str(original._plan.header().session)
    assert relayed.client.load_ticket(path).result() == {}
    says(getattr(relayed, liar), lie, lambda it: first in it.path)
    assert relayed.client.load_ticket(path).cancel() is False
    assert relayed.client.load_ticket(path).result() == {}
    assert original.result() == {}
    assert relayed.tally.run("report") == {"total": 6}


@pytest.mark.parametrize("saved", ["before", "after"])
def test_no_copy_retries_once_it_is_said_not_to_count(sites, relayed, path, saved):
    ticket = failed_ticket(sites, relayed.tally, path if saved == "before" else None)
    says(relayed.cloud, "cancelled", lambda it: str(ticket._plan.header().session) in it.path)
    with pytest.raises(SessionEnded):
        ticket.result()
    relayed.cloud.pass_all()
    if saved == "after":
        ticket.save(path)
    with pytest.raises(SessionEnded, match="cancelled"):
        relayed.client.load_ticket(path).result()
    assert relayed.tally.run("report") == {"total": 1}


@pytest.mark.parametrize("other", ["silent", "prepared"])
@pytest.mark.parametrize("liar", ["generator", "cloud"])
def test_one_sites_succeeded_does_not_make_it_count(relayed, monkeypatch, liar, other):
    monkeypatch.setattr(ticket, "CANCEL_SECONDS", 0.2)
    lying, honest = relayed.generator, relayed.cloud
    if liar == "cloud":
        lying, honest = honest, lying
    says(lying, "succeeded", lambda it: it.is_session("DELETE"))
    if other == "silent":
        honest.meddle = lambda it, forward: (503, b"") if it.method == "DELETE" else forward()
    else:
        says(honest, other, lambda it: it.is_session("DELETE"))
    kind = BadOutput if liar == "cloud" else Timeout
    with pytest.raises(kind, match="not known") as caught:
        relayed.tally.run("add_with_bonus", amount=1, timeout=0)
    assert caught.value.counted is pickle.loads(pickle.dumps(caught.value)).counted is None
    with pytest.raises(SessionError, match="not known"):
        caught.value.ticket.cancel(0.2)


def test_a_verified_output_counts_whatever_the_generator_says(relayed):
    commit_and_refuse(relayed.cloud, 400)
    says(relayed.generator, "cancelled", lambda it: it.is_session("DELETE"))
    with pytest.raises(SessionError) as caught:
        relayed.tally.run("report")
    assert caught.value.counted is True


def test_a_bad_output_leaves_nothing_in_flight(relayed, computation):
    says(relayed.cloud, "succeeded", lambda it: it.is_session("GET"))
    with pytest.raises(BadOutput) as caught:
        relayed.tally.run("add_with_bonus", amount=1, timeout=2)
    assert caught.value.counted is False
    assert [it.status for it in computation.sessions()] == ["cancelled"]


# Each would drip for minutes.
DRIPS = {
    "header": b"HTTP/1.1 200 OK\r\nX: " + b"x" * 5000,
    "interim": b"HTTP/1.1 102 \r\n\r\n" * 300,
}


@pytest.mark.parametrize("drip", DRIPS)
def test_a_time_out_covers_the_whole_answer(relayed, drip):
    relayed.cloud.meddle = lambda *_: (None, DRIPS[drip])
    with pytest.raises(Unreachable, match="did not answer"):
        Site("cloud", relayed.cloud.url, "pgc_any").request("GET", "site", seconds=0.3)


def test_a_cloud_that_drips_cannot_keep_a_run_from_being_cancelled(relayed):
    drip = None, DRIPS["header"]
    relayed.cloud.meddle = lambda it, forward: drip if it.is_session("GET") else forward()
    with pytest.raises(Timeout, match="did not count"):
        relayed.tally.run("add_with_bonus", amount=1, timeout=0.1)


def unsure_steps(relayed, computation=None):
    """Steps whose call to add 5 has counted, and has ended without knowing it."""
    steps = (computation or relayed.tally).begin("add")
    commit_and_refuse(relayed.cloud, 400, then=lambda *_: (400, NO[400]))
    for _ in range(2):
        with pytest.raises(SessionError) as caught:
            steps.next(amount=5)
        assert caught.value.counted is None
    relayed.cloud.pass_all()
    return steps


@attack(
    "The cloud commits a step and denies it, to have it repeated",
    "`next` first settles the call before",
    "it counts once",
)
@without("step-not-repeated", "ticket._may_count")
def test_a_step_that_is_repeated_after_an_unknown_end_counts_once(relayed):
    steps = unsure_steps(relayed)
    assert (steps.next(amount=5), steps.done) == ({}, True)
    assert relayed.tally.run("report") == {"total": 5}


@attack(
    "The cloud commits a last step and denies it, so that it seems cancelled",
    "`cancel` first settles that step",
    "`SessionError`, counted",
)
@without("step-may-count", "not unsettled.cancel()")
def test_a_step_that_counted_unheard_is_neither_cancelled_nor_replaced(relayed):
    steps = unsure_steps(relayed)
    for call, cause in [(steps.cancel, "too late"), (lambda: steps.next(amount=6), "call before")]:
        with pytest.raises(SessionError, match=cause) as caught:
            call()
        assert caught.value.counted is True
    assert relayed.tally.run("report") == {"total": 5}


def test_a_step_that_was_declined_unheard_says_nothing_of_other_inputs(relayed):
    app = Application("picky")

    @app.program()
    def add(run):
        run.require(run.evaluator_input("amount", UInt(8)) > 5, "too little")

    steps = unsure_steps(relayed, relayed.client.create(app, circuits=CIRCUITS))
    with pytest.raises(SessionError, match="call before") as caught:
        steps.next(amount=6)
    with pytest.raises(Declined, match="too little"):
        caught.value.ticket.result()


def test_a_step_that_turns_out_not_to_have_counted_goes_anew(relayed):
    steps = relayed.tally.begin("add")
    relayed.cloud.meddle = lambda *_: (503, b"")
    with pytest.raises(SessionError, match="not known"):
        steps.next(amount=5)
    relayed.cloud.pass_all()
    steps.next(amount=6)
    assert relayed.tally.run("report") == {"total": 6}


def test_a_step_under_way_admits_no_second(relayed):
    steps = relayed.tally.begin("add")

    def again(done, total):
        with pytest.raises(Error, match="under way"):
            steps.next(amount=5)

    steps.next(amount=5, progress=again)
    assert relayed.tally.run("report") == {"total": 5}
