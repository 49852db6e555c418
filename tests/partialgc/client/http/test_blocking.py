"""The blocking driver bounds a whole exchange, and hands Ctrl-C to the call."""

import pytest

from partialgc import Client, Unreachable
from partialgc.client.calls import Lock, Pause, locked, on_disk

DRIPS = {
    "header": b"HTTP/1.1 200 OK\r\nX: " + b"x" * 5000,
    "interim": b"HTTP/1.1 102 \r\n\r\n" * 300,
}


@pytest.mark.medium
@pytest.mark.parametrize("drip", DRIPS)
def test_a_time_out_covers_the_whole_answer(relayed, drip):
    relayed.cloud.answer(None, DRIPS[drip])
    with pytest.raises(Unreachable, match="did not answer"):
        Client._driver.run(relayed.client._sites.cloud.send("GET", "site", seconds=0.3))


def test_a_call_can_go_on_after_ctrl_c_and_finds_its_lock_free(monkeypatch):
    def pause(seconds):
        yield Pause(seconds)

    def sleep(seconds):
        if seconds:
            raise KeyboardInterrupt

    def call(lock):
        with pytest.raises(KeyboardInterrupt):
            yield from locked(lock, pause(1))
        yield from locked(lock, pause(0), if_held=Unreachable())
        return "tidied up"

    monkeypatch.setattr(Client._driver, "sleep", sleep)
    assert Client._driver.run(call(Lock())) == "tidied up"


def test_an_effect_that_raises_stop_iteration_does_not_pass_for_the_calls_end():
    with pytest.raises(RuntimeError, match="StopIteration"):
        Client._driver.run(on_disk(lambda: next(iter([]))))
