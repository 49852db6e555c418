"""Notifications, through a real Redis."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from computations.site import notifications
from computations.site.broker import Broker

FOR_EVER = 3600


@pytest.fixture
def url(services, monkeypatch):
    """Nobody gives up waiting to look for themselves."""
    for name in "_POLL_SECONDS", "_UNSUBSCRIBED_SECONDS":
        monkeypatch.setattr(notifications, name, FOR_EVER)
    return services.broker()


def subscribed(url):
    listener = Broker(url)
    with listener.subscribe("anything") as wait:
        wait(FOR_EVER)  # the subscription's start wakes everyone
    return listener


def test_news_wakes_all_who_wait_for_it_in_every_process_and_nobody_else(url):
    processes, sender = [subscribed(url), subscribed(url)], Broker(url)
    ready = threading.Barrier(42)

    def await_news(listener, topic):
        with listener.subscribe(topic) as wait:
            ready.wait()
            wait(FOR_EVER)

    with ThreadPoolExecutor(41) as pool:
        other = pool.submit(await_news, processes[0], "other")
        waiters = pool.map(await_news, processes * 20, ["ours"] * 40)
        ready.wait()
        assert len(sender.redis.client_list()) == 3
        sender.notify("ours")
        list(waiters)
        is_woken = other.done()
        sender.notify("other")
    assert not is_woken


def test_news_that_comes_between_the_look_and_the_wait_is_not_missed(url):
    listener = subscribed(url)
    with listener.subscribe("ours") as wait, listener.subscribe("later") as wait_for_later:
        listener.notify("ours")
        listener.notify("later")
        wait_for_later(FOR_EVER)
        wait(FOR_EVER)


def test_a_subscription_that_broke_is_made_anew_and_everyone_looks_again(url):
    listener = subscribed(url)
    with listener.subscribe("ours") as wait:
        assert listener.redis.client_kill_filter(_type="pubsub") == 1
        wait(FOR_EVER)
        assert listener.redis.publish(notifications.CHANNEL, "ours") == 1
        wait(FOR_EVER)
