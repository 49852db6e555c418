"""The web server without a proxy, which would close some connections for it."""

import io
import resource
import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

import httpx
import pytest
from gunicorn.util import close_graceful

from partialgc_site.serving.bodies import MAX_BODIES, MAX_LARGE_REQUESTS, Body, BodyLimits
from tests.mutations.marks import attack, without
from tests.support.processes import describe
from tests.support.services import eventually


@pytest.fixture
def send(sites):
    """`send(head)` opens a connection to the cloud, and keeps it open."""
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2 * MAX_BODIES), limits[1]))
    with ExitStack() as stack:

        def send(head):
            address = "127.0.0.1", httpx.URL(sites.cloud_url).port
            sender = stack.enter_context(socket.create_connection(address, 60))
            sender.sendall(f"{head}\r\nHost: localhost\r\n\r\n".encode())
            return sender

        yield send


@attack(
    "Stalling more bodies than a process waits for",
    "a newcomer replaces the body that has been silent longest",
    "the silent sender is hung up on",
)
@pytest.mark.medium
def test_past_the_most_bodies_the_longest_silent_is_dropped_and_the_newest_is_heard(sites, send):
    head = f"POST /peer/v1/ping HTTP/1.1\r\nPartialGC-Time: {time.time()}\r\nContent-Length: 2"
    senders = [send(head) for _ in range(MAX_BODIES + 100)]
    earliest = select.poll()
    for sender in senders[:100]:
        earliest.register(sender, select.POLLIN)
    assert earliest.poll(60_000)
    assert describe(sites.cloud, sites.tokens("patient")[1]).json()["user"] == "patient"
    senders[-1].sendall(b"{}")
    assert senders[-1].recv(100).startswith(b"HTTP/1.1 403 ")


@pytest.mark.medium
def test_a_blocked_sender_who_is_hung_up_on_learns_of_it():
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        socket.create_connection(listener.getsockname(), 0.2) as sender,
    ):
        receiver = listener.accept()[0]
        with suppress(TimeoutError):
            sender.sendall(bytes(64 << 20))
        Body(None, receiver, None, BodyLimits()).hang_up()
        close_graceful(receiver, max_drain=64 << 20)
        sender.settimeout(20)
        with pytest.raises(ConnectionError):
            sender.sendall(bytes(64 << 20))


@attack(
    "A sender never closes its connection",
    "the wait is on that request's own thread",
    "the site goes on serving",
)
def test_senders_who_never_close_hold_nobody_up(sites, send):
    """Waited for one by one, they would outlast the last request's time-out."""
    for _ in range(100):
        send("GET /healthz HTTP/1.1\r\nConnection: close")
    assert b" 200 " in send("GET /healthz HTTP/1.1").recv(100)


@attack(
    "Sending large bodies faster than they are dealt with",
    "only so many requests may hold a large body",
    "the others are not read yet",
)
@without("bounded-bodies")
def test_large_bodies_that_wait_for_a_permit_do_not_pile_up(monkeypatch):
    monkeypatch.setattr("partialgc_site.serving.bodies.MAX_LARGE_BODIES", MAX_BODIES)
    limits, is_free, size = BodyLimits(), threading.Event(), 128 << 10
    streams = [io.BytesIO(bytes(size)) for _ in range(MAX_LARGE_REQUESTS + 20)]

    @contextmanager
    def lent():
        yield
        is_free.wait(60)

    def serve(stream):
        with closing(Body(stream, None, SimpleNamespace(lent=lent), limits)) as body:
            return len(body.read(size))

    def have_read(count):
        return sum(stream.tell() >= count for stream in streams)

    with ThreadPoolExecutor(len(streams)) as pool:
        sizes = pool.map(serve, streams)
        eventually(lambda: have_read(size // 2) == len(streams))
        eventually(lambda: have_read(size) >= MAX_LARGE_REQUESTS)
        whole = have_read(size)
        is_free.set()
    assert (whole, set(sizes)) == (MAX_LARGE_REQUESTS, {size})
