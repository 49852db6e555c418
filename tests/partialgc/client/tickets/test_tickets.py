"""A session counts once or not at all, and the client says which."""

import json
import pickle
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from partialgc import (
    Error,
    Interrupted,
    InvalidValue,
    SessionEnded,
    SessionError,
    Timeout,
    Unreachable,
)
from partialgc.client.tickets.plan import MAX_TRIES
from partialgc.client.tickets.session import Session
from tests.partialgc.client.support import CIRCUITS, HangUp, failed_ticket, labels_missing, tally


def statuses(computation):
    return [session.status for session in computation.sessions()]


def test_a_saved_ticket_is_private_versioned_and_holds_no_way_in(sites, computation, path):
    path.write_text("an older file")
    path.chmod(0o644)
    computation.submit("report").save(path)
    text = path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert json.loads(text)["format"] == 1
    assert not any(part in text for part in (*sites.tokens("host"), "127.0.0.1", "http"))
    for _ in range(2):
        assert sites.client("host").load_ticket(path).result() == {"total": 0}
    assert computation.version == 1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "", "not a ticket"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        (lambda text: text.replace('"retries": 0', '"retries": 1'), "checksum"),
    ],
)
def test_a_damaged_ticket_is_refused(host, computation, path, damage, cause):
    computation.submit("add", amount=1).save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InvalidValue, match=cause):
        host.load_ticket(path)


def test_a_ticket_is_its_evaluators_and_needs_a_place(guest, computation, path):
    ticket = computation.submit("report")
    with pytest.raises(Error, match="cannot read the ticket"):
        guest.load_ticket(path)
    with pytest.raises(Error, match="cannot write the ticket"):
        ticket.save(path / "below")
    ticket.save(path)
    with pytest.raises(InvalidValue, match="belongs to 'host'"):
        guest.load_ticket(path)


def test_a_failed_session_goes_out_again_with_fresh_randomness(sites, computation, relayed):
    computation.run("add", amount=1)
    with labels_missing(sites.cloud) as mend:

        def mend_before_the_second_try(exchange, forward):
            if len(relayed.generator.halves()) == 2:
                mend()
            return forward()

        relayed.generator.meddle = mend_before_the_second_try
        relayed.tally.run("add", amount=5)
    for relay in (relayed.generator, relayed.cloud):
        first, second = relay.halves()
        assert first["header"]["session"] != second["header"]["session"]
        assert first["half"][:20] != second["half"][:20]
    assert computation.run("report") == {"total": 6}


def test_resubmission_is_bounded_and_the_cause_is_told(sites, computation):
    computation.run("add", amount=1)
    with labels_missing(sites.cloud), pytest.raises(SessionEnded) as caught:
        computation.run("add", amount=5)
    assert caught.match("failed 3 times and did not count.*missing")
    assert (caught.value.status, caught.value.counted) == ("failed", False)
    with pytest.raises(SessionEnded):
        caught.value.ticket.result()
    assert statuses(computation) == ["succeeded"] + ["failed"] * MAX_TRIES


def test_copies_of_a_ticket_that_all_resubmit_count_once(sites, host, computation, path):
    copies = [
        failed_ticket(sites, computation, path),
        host.load_ticket(path),
        host.load_ticket(path),
    ]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda ticket: ticket.result(), copies)) == [{}, {}, {}]
    late = host.load_ticket(path)
    assert late.cancel() is False
    assert late.result() == {}
    assert computation.run("report") == {"total": 6}


def test_cancelling_one_copy_stops_the_others_resubmitting(sites, host, computation, path):
    assert failed_ticket(sites, computation, path).cancel() is True
    with pytest.raises(SessionEnded, match="cancelled"):
        host.load_ticket(path).result()
    assert computation.run("report") == {"total": 1}


def test_a_tickets_time_out_says_what_it_waits_for_and_cancels_nothing(sites, computation):
    ticket = computation.submit("add_with_bonus", amount=1)
    with pytest.raises(Timeout, match="bonus") as caught:
        ticket.result(timeout=1.5)
    assert caught.value.counted is None
    sites.operator().open(computation.id).set_input(bonus=2)
    assert ticket.result() == {"total": 3}


def test_a_run_that_times_out_is_cancelled_for_good(sites, computation):
    with pytest.raises(Timeout, match="did not count") as caught:
        computation.run("add_with_bonus", amount=1, timeout=0.2)
    assert caught.value.counted is pickle.loads(pickle.dumps(caught.value)).counted is False
    sites.operator().open(computation.id).set_input(bonus=2)
    with pytest.raises(SessionEnded, match="cancelled"):
        caught.value.ticket.result()
    assert computation.run("report") == {"total": 0}


def test_a_run_that_times_out_after_its_commit_says_that_it_counted(relayed, computation):
    def hide_the_end_until_it_is_cancelled(exchange, forward):
        if exchange.is_session("DELETE"):
            relayed.cloud.pass_all()
        if not exchange.is_session("GET"):
            return forward()
        exchange.target = exchange.target.replace("wait=0", "wait=20")
        status, body = forward()
        return status, json.dumps(json.loads(body) | {"status": "running"}).encode()

    relayed.cloud.meddle = hide_the_end_until_it_is_cancelled
    with pytest.raises(Timeout, match="the session counted") as caught:
        relayed.tally.run("report", timeout=0)
    assert caught.value.counted is True
    assert caught.value.ticket.result() == {"total": 0}


def test_a_run_that_cannot_reach_a_site_to_cancel_says_that_it_does_not_know(relayed):
    relayed.cloud.meddle = lambda it, forward: forward() if it.method == "PUT" else (503, b"")
    with pytest.raises(Timeout, match=r"not known.*the cloud does not answer") as caught:
        relayed.tally.run("add_with_bonus", amount=1, timeout=0.1)
    assert caught.value.counted is None
    relayed.cloud.pass_all()
    with pytest.raises(SessionEnded, match="cancelled"):
        caught.value.ticket.result()


def test_ctrl_c_cancels_and_is_still_a_ctrl_c(computation, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Session, "look", interrupt)
    with pytest.raises(Interrupted, match="did not count") as caught:
        computation.run("add_with_bonus", amount=1)
    assert not isinstance(caught.value, Exception)
    assert [[it.status for it in at] for at in caught.value.ticket.sessions()] == [
        ["cancelled"]
    ] * 2


def test_ctrl_c_in_submit_takes_back_what_was_placed(computation, monkeypatch):
    put = Session.put

    def put_and_interrupt(session, site, deadline):
        put(session, site, deadline)
        if site.role == "cloud":
            raise KeyboardInterrupt

    monkeypatch.setattr(Session, "put", put_and_interrupt)
    with pytest.raises(Interrupted, match="did not count"):
        computation.submit("add_with_bonus", amount=1)
    assert statuses(computation) == ["cancelled"]


def test_with_the_generator_down_the_cloud_gets_no_half(relayed):
    relayed.generator.go_down()
    with pytest.raises(Unreachable, match="cannot reach the generator"):
        relayed.tally.run("add", amount=1)
    assert relayed.cloud.seen == []


def test_with_the_cloud_down_the_generators_half_is_taken_back(relayed, computation):
    relayed.cloud.go_down()
    with pytest.raises(Unreachable, match="cannot reach the cloud"):
        relayed.tally.submit("add", amount=1)
    assert [it.method for it in relayed.generator.seen] == ["PUT", "DELETE"]


def test_a_half_that_arrives_after_the_error_cannot_commit(relayed, computation):
    def lose_the_real_half(exchange, forward):
        if exchange.body == relayed.cloud.seen[0].body:
            raise HangUp
        return forward()

    relayed.cloud.meddle = lose_the_real_half
    with pytest.raises(Unreachable, match="broke"):
        relayed.tally.submit("add", amount=1)
    assert relayed.cloud.forward(relayed.cloud.seen[0])[0] == 409
    assert statuses(computation) == ["cancelled"]


def test_lost_answers_do_not_make_a_session_count_twice(relayed, computation):
    def lose_every_other(relay):
        def meddle(exchange, forward):
            answer = forward()
            if len(relay.seen) % 2:
                raise HangUp
            return answer

        relay.meddle = meddle

    lose_every_other(relayed.generator)
    lose_every_other(relayed.cloud)
    relayed.tally.run("add", amount=5)
    assert computation.run("report") == {"total": 5}


def test_cancel_raises_when_it_cannot_know(relayed):
    ticket = relayed.tally.submit("add_with_bonus", amount=1)
    relayed.generator.go_down()
    with pytest.raises(SessionError, match="not known") as caught:
        ticket.cancel()
    assert caught.value.counted is None


@pytest.mark.slow
def test_a_waiting_ticket_rides_out_a_restart_of_each_site(start_sites, tmp_path):
    with start_sites(tmp_path) as sites, ThreadPoolExecutor(1) as pool:
        made = sites.client("host").create(tally, circuits=CIRCUITS)
        waiting = pool.submit(made.submit("add_with_bonus", amount=1).result, 120)
        for site in (sites.cloud, sites.generator):
            site.stop()
            with pytest.raises(Unreachable, match=site.role):
                made.run("add", amount=100)
            site.start()
        sites.operator().open(made.id).set_input(bonus=2)
        assert waiting.result() == {"total": 3}
