"""Programs with checkpoints, whose stages are consecutive sessions."""

import pytest

from partialgc import Error, Interrupted, InvalidValue, Refused, RunOpen, SessionEnded, Timeout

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


def test_a_saved_ticket_carries_a_run_on_and_its_copy_repeats_nothing(host, computation, tmp_path):
    computation.submit("staged", **INPUTS).save(tmp_path / "ticket")
    for _ in range(2):
        assert host.load_ticket(tmp_path / "ticket").result() == RESULT
    assert succeeded_stages(computation) == [0, 1, 2]


@pytest.mark.parametrize("done", [1, 2])
def test_an_interrupted_run_goes_on_from_its_ticket(host, computation, tmp_path, done):
    interruption = interrupted_after(done, computation)
    assert interruption.counted is False
    assert f"{done} of 3 stages done" in str(interruption)
    interruption.ticket.save(tmp_path / "ticket")
    assert host.load_ticket(tmp_path / "ticket").result() == RESULT
    assert succeeded_stages(computation) == [0, 1, 2]


def test_a_run_interrupted_after_its_last_stage_has_counted(computation):
    interruption = interrupted_after(3, computation)
    assert interruption.counted is True
    assert interruption.ticket.result() == RESULT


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


def test_a_stale_copy_cancels_a_run_wherever_it_has_got_to(host, computation, tmp_path):
    ticket = computation.submit("staged", **INPUTS)
    ticket.save(tmp_path / "ticket")

    def cancel_the_copy(done, total):
        if done == 2:
            assert host.load_ticket(tmp_path / "ticket").cancel() is True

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
