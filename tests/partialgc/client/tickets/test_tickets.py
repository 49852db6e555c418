"""With real sites, a session counts once or not at all, and the client says which."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from partialgc import SessionEnded, SessionError, Timeout, Unreachable
from partialgc.client.tickets.plan import MAX_TRIES
from tests.partialgc.client.support import CIRCUITS, HangUp, labels_missing, tally

pytestmark = pytest.mark.medium


def statuses(computation):
    return [session.status for session in computation.sessions()]


def test_resubmission_is_bounded_and_the_cause_is_told(sites, computation):
    computation.run("add", amount=1)
    with labels_missing(sites.cloud), pytest.raises(SessionEnded) as caught:
        computation.run("add", amount=5)
    assert caught.match("failed 3 times and did not count.*missing")
    assert (caught.value.status, caught.value.counted) == ("failed", False)
    with pytest.raises(SessionEnded):
        caught.value.ticket.result()
    assert statuses(computation) == ["succeeded"] + ["failed"] * MAX_TRIES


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
    assert caught.value.counted is False
    sites.operator().open(computation.id).set_input(bonus=2)
    with pytest.raises(SessionEnded, match="cancelled"):
        caught.value.ticket.result()
    assert computation.run("report") == {"total": 0}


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


def test_a_ticket_of_a_deleted_computation_does_not_wait(host):
    made = host.create(tally, circuits=CIRCUITS)
    ticket = made.submit("add_with_bonus", amount=1)
    made.delete()
    with pytest.raises(SessionError, match="no such computation") as caught:
        ticket.result()
    assert not isinstance(caught.value, Timeout)


def test_a_cloud_that_drips_cannot_keep_a_run_from_being_cancelled(relayed):
    drip = None, b"HTTP/1.1 200 OK\r\nX: " + b"x" * 5000  # It would take minutes.
    relayed.cloud.meddle = lambda it, forward: drip if it.is_session("GET") else forward()
    with pytest.raises(Timeout, match="did not count"):
        relayed.tally.run("add_with_bonus", amount=1, timeout=0.1)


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
