"""The workers' link, and the signatures on the peer API."""

import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from uuid import uuid4

import pytest

from computations.peer.transport import post
from computations.site import keys
from partialgc_protocol.cut_and_choose import generator
from tests.mutations.marks import attack, without
from workers.link import link

pytestmark = pytest.mark.medium

ATTEMPT = uuid4()


@pytest.fixture
def meet(world, limit):
    """Has the cloud listen while each of `callers` is given its port. What each side got."""
    limit(dial_seconds=1)

    def meet(*callers):
        with (
            world.cloud.bound(),
            ThreadPoolExecutor(1) as pool,
            # Closed first, so that a caller who is left over does not wait for its time-out.
            closing(link.Listener()) as listener,
        ):
            calls = [pool.submit(caller, listener.port) for caller in callers]
            try:
                accepted = listener.accept(ATTEMPT)
                accepted.close()
            except link.LinkDown as error:
                accepted = error
        return accepted, [call.exception() or call.result() for call in calls]

    return meet


def dialler(world, attempt=ATTEMPT, host="127.0.0.1"):
    def dial(port):
        with world.generator.bound(), closing(link.dial(host, port, attempt)) as dialled:
            return dialled._connection.version()

    return dial


def replace_identity(site, tmp_path):
    keys.create(tmp_path / "other", site.role, site.url, ("127.0.0.1",))
    (tmp_path / "other" / keys.LINK_IDENTITY).replace(site.folder / "keys" / keys.LINK_IDENTITY)


@attack("Posing as either worker", "pinned certificates", "refused")
def test_either_end_refuses_a_certificate_that_is_not_pinned(world, meet, tmp_path, site):
    replace_identity(site, tmp_path)
    accepted, (dialled,) = meet(dialler(world))
    assert isinstance(accepted, link.LinkDown)
    assert isinstance(dialled, link.LinkDown)


@attack("Taking the link's port first", "the attempt's id", "dropped")
@without("link-attempt-id")
def test_strangers_and_stale_attempts_do_not_keep_the_generator_out(world, meet, limit):
    def noise(port):
        with socket.create_connection(("127.0.0.1", port), 5) as plain:
            plain.sendall(b"GET / HTTP/1.1\r\n\r\n")

    def without_a_certificate(port):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        with context.wrap_socket(socket.create_connection(("127.0.0.1", port), 5)) as secured:
            secured.sendall(ATTEMPT.bytes)
            return secured.recv(4)

    def silent(port):
        for start in [b"", b"\x16\x03\x01"] * 10:
            idle.enter_context(socket.create_connection(("127.0.0.1", port), 5)).sendall(start)

    limit(world.cloud, dial_seconds=20)
    with ExitStack() as idle:
        accepted, (_, *results) = meet(
            silent, noise, without_a_certificate, dialler(world, uuid4()), dialler(world)
        )
    assert isinstance(accepted, link.Link)
    assert isinstance(results[1], OSError)
    assert isinstance(results[2], link.LinkDown)
    assert results[3] == "TLSv1.3"


@attack("Sending the generator to another host", "its allow-list, when it dials", "refused")
@without("dial-allowed-host")
def test_the_generator_dials_only_its_allow_list(world, meet):
    _, (dialled,) = meet(dialler(world, host="localhost"))
    assert "allow-list" in str(dialled)


def test_a_generator_that_hangs_fails_the_session(world, ledger, monkeypatch, limit):
    limit(world.cloud, link_seconds=1)

    def hang(circuits, computation, job, stream, *rest):
        stream.read_into(memoryview(bytearray(1 << 20)))

    with monkeypatch.context() as patch:
        patch.setattr(generator, "run", hang)
        submission = ledger.submit("add", amount=1)
        world.settle()
    assert submission.at(world.cloud)["reason"] == "the generator fell silent on the link"
    assert ledger.run("add", amount=1) == {"total": 101}


def test_a_generator_that_never_dials_leaves_the_submission_unspent(world, ledger, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(world.generator.conf.broker, "enqueue", lambda *lost, of: None)
        submission = ledger.submit("add", amount=1)
        world.drain()
    assert "has dialled" in submission.at(world.cloud)["reason"]
    world.settle()
    assert submission.output() == {"total": 101}


def test_a_peer_that_drips_its_headers_times_out(world, limit):
    def drip(server):
        with server.accept()[0] as connection, suppress(OSError):
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nX: ")
            for _ in range(200):
                connection.sendall(b"x")
                time.sleep(0.05)
            connection.sendall(b"\r\n\r\n")

    limit(world.cloud, peer_seconds=1)
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        pool.submit(drip, server)
        with world.cloud.bound(), pytest.raises(ConnectionError, match="not answer in time"):
            post(f"http://127.0.0.1:{server.getsockname()[1]}/", {}, b"")


def test_a_peer_at_an_ipv6_address_is_named_in_brackets(world):
    def answer(server):
        with server.accept()[0] as connection:
            request = connection.recv(4096)
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
            return request.decode()

    try:
        server = socket.create_server(("::1", 0), family=socket.AF_INET6)
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    with server, ThreadPoolExecutor(1) as pool, world.cloud.bound():
        request, host = pool.submit(answer, server), f"[::1]:{server.getsockname()[1]}"
        assert post(f"http://{host}/", {}, b"")[0] == 200
        assert f"Host: {host}\r\n" in request.result()
