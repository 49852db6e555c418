"""Programs with checkpoints, whose stages are consecutive sessions."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from partialgc import Application, UInt
from partialgc.errors import (
    Declined,
    Error,
    Interrupted,
    InvalidValue,
    Refused,
    RunOpen,
    SessionEnded,
    SessionError,
    Timeout,
)
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import CIRCUITS

pytestmark = pytest.mark.medium

INPUTS = {"a": 1, "b": 10, "c": 100}
RESULT = {"doubled": 2, "total": 112}


def interrupted_after(stages, computation):
    def progress(done, total):
        if done == stages:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        computation.run("staged", progress=progress, **INPUTS)
    return caught.value


def succeeded_stages(computation):
    return [session.stage for session in computation.sessions(status="succeeded")]


def test_a_run_is_its_stages_in_order_with_one_result(computation, capsys):
    reports = []
    assert computation.run("staged", progress=lambda *it: reports.append(it), **INPUTS) == RESULT
    assert reports == [(0, 3), (1, 3), (2, 3), (3, 3)]
    assert succeeded_stages(computation) == [0, 1, 2]
    assert len({session.run for session in computation.sessions()}) == 1
    assert capsys.readouterr() == ("", "")
    computation.run("staged", progress=True, **INPUTS)
    assert "3/3" in capsys.readouterr().err


def test_a_saved_ticket_carries_a_run_on_and_its_copy_repeats_nothing(host, computation, path):
    computation.submit("staged", **INPUTS).save(path)
    for _ in range(2):
        assert host.load_ticket(path).result() == RESULT
    assert succeeded_stages(computation) == [0, 1, 2]


def test_threads_that_share_a_ticket_send_each_half_once(relayed):
    ticket = relayed.tally.submit("staged", **INPUTS)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: ticket.result(), range(4))) == [RESULT] * 4
    for relay in relayed.generator, relayed.cloud:
        assert sum(exchange.is_session("PUT") for exchange in relay.seen) == 3


@pytest.mark.parametrize("done", [1, 2])
def test_an_interrupted_run_goes_on_from_its_ticket(host, computation, path, done):
    interruption = interrupted_after(done, computation)
    assert interruption.counted is False
    assert f"{done} of 3 stages done" in str(interruption)
    interruption.ticket.save(path)
    assert host.load_ticket(path).result() == RESULT
    assert succeeded_stages(computation) == [0, 1, 2]


def test_a_run_interrupted_after_its_last_stage_has_counted(computation):
    interruption = interrupted_after(3, computation)
    assert interruption.counted is True
    assert interruption.ticket.result() == RESULT


def test_a_callback_that_raises_stop_iteration_halts_the_run_and_gives_no_result(computation):
    reports = iter(range(1))
    with pytest.raises(RuntimeError, match="StopIteration"):
        computation.run("staged", progress=lambda *_: next(reports), **INPUTS)
    assert succeeded_stages(computation) == [0]
    assert computation.resume(**INPUTS) == {"total": 112}


def test_without_a_ticket_run_refuses_and_resume_finishes(host, computation):
    interrupted_after(1, computation)
    later = host.open(computation.id, allow_weak=True)
    for program, inputs in [("staged", INPUTS), ("add", {"amount": 1})]:
        with pytest.raises(RunOpen, match=r"staged is still open.*resume\(\)"):
            later.run(program, **inputs)
    with pytest.raises(InvalidValue, match="'c'"):
        later.resume(b=10)
    assert later.resume(**INPUTS) == {"total": 112}
    assert succeeded_stages(computation) == [0, 1, 2]
    with pytest.raises(Error, match="no open run"):
        later.resume(**INPUTS)


def test_others_wait_for_a_run_until_it_is_cancelled(guest, computation):
    interrupted_after(2, computation)
    view = guest.open(computation.id, allow_weak=True)
    ticket = view.submit("add", amount=5)
    with pytest.raises(Timeout, match="member 1's run of staged is open"):
        ticket.result(timeout=0.2)
    with pytest.raises(Refused, match="not yours"):
        view.cancel_run()
    assert computation.cancel_run() is True
    assert ticket.result() == {}
    assert computation.run("report") == {"total": 5}
    assert computation.cancel_run() is False


def test_a_stale_copy_cancels_a_run_wherever_it_has_got_to(host, computation, path):
    ticket = computation.submit("staged", **INPUTS)
    ticket.save(path)

    def cancel_the_copy(done, total):
        if done == 2:
            assert host.load_ticket(path).cancel() is True

    with pytest.raises(SessionEnded, match="cancelled"):
        ticket.result(progress=cancel_the_copy)
    assert computation.run("report") == {"total": 0}


def test_steps_take_each_input_after_the_last_output(computation):
    steps = computation.begin("staged")
    doubled = steps.next(a=4)["doubled"]
    with pytest.raises(InvalidValue, match="unknown input 'c'"):
        steps.next(c=1)
    assert steps.next(b=doubled) == {}
    assert not steps.done
    assert steps.next(c=1) == {"total": 17}
    assert steps.done
    with pytest.raises(Error, match="no stage left"):
        steps.next()


def test_cancelled_steps_leave_the_state_as_it_was(computation):
    steps = computation.begin("staged")
    steps.next(a=4)
    steps.cancel()
    assert steps.done
    assert computation.run("report") == {"total": 0}


@attack(
    "The cloud has lost a try that another copy of the ticket sent",
    "the generator's record must still be `waiting`",
    "the cloud gets no half",
)
@without("generator-waiting", put="True")
def test_an_older_copy_learns_from_the_generator_that_the_cloud_had_its_half(relayed, path):
    ticket = interrupted_after(1, relayed.tally).ticket
    ticket.save(path)
    copy = shutil.copy(path, path.with_name("copy"))
    assert ticket.result() == RESULT
    relayed.cloud.seen.clear()
    missing = 404, b'{"type": "urn:partialgc:not-found"}'
    relayed.cloud.meddle = lambda it, forward: missing if it.is_session("GET") else forward()
    assert relayed.client.load_ticket(copy).result() == RESULT
    assert relayed.cloud.halves() == []


def test_a_step_under_way_admits_no_second(relayed):
    steps = relayed.tally.begin("add")

    def again(done, total):
        with pytest.raises(Error, match="under way"):
            steps.next(amount=5)

    steps.next(amount=5, progress=again)
    assert relayed.tally.run("report") == {"total": 5}


def test_a_step_that_was_declined_unseen_says_nothing_of_other_inputs(relayed, host):
    app = Application("picky")

    @app.program()
    def add(run):
        run.require(run.evaluator_input("amount", UInt(8)) > 5, "too little")

    def commit_and_refuse(exchange, forward):
        forward()
        while not host.open(made.id, allow_weak=True).version:
            time.sleep(0.01)
        return 400, b""

    made = relayed.client.create(app, circuits=CIRCUITS)
    steps, relayed.cloud.meddle = made.begin("add"), commit_and_refuse
    with pytest.raises(SessionError, match="not known"):
        steps.next(amount=5)
    relayed.cloud.pass_all()
    with pytest.raises(SessionError, match="call before") as caught:
        steps.next(amount=6)
    with pytest.raises(Declined, match="too little"):
        caught.value.ticket.result()
