"""A call to the peer that gets no reply names the cause, and no address or path."""

import socket
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from threading import Thread

import pytest

from computations.monitoring import health
from computations.peer import client, transport
from computations.peer.messages import Empty
from computations.peer.transport import post
from tests.partialgc.client.support import Relay, self_signed


@pytest.fixture
def peer(world, tmp_path, monkeypatch):
    """A TLS server that the cloud reaches at `peer.url`, by the real transport."""
    certificate, tls = self_signed(tmp_path)
    with Relay("http://127.0.0.1", tls=tls) as server:
        server.meddle = lambda *_: (200, b"{}")
        server.certificate = str(certificate)
        monkeypatch.setattr(transport, "post", lambda url, *rest: post(server.url, *rest))
        yield server


def fault(world):
    with world.cloud.bound(), pytest.raises(client.PeerUnavailable) as caught:
        client.call("ping", Empty(), Empty)
    return str(caught.value).removeprefix("the generator cannot be reached: ")


def test_a_certificate_is_verified_by_the_given_file(world, peer):
    assert fault(world).startswith("its TLS certificate does not verify (self")
    assert peer.seen == []
    world.cloud.conf.peer_ca = peer.certificate
    assert fault(world) == "the generator's answer does not bear its signature"


def test_a_certificate_of_another_name_is_told_without_the_name(world, peer):
    world.cloud.conf.peer_ca = peer.certificate
    peer.url = peer.url.replace("127.0.0.1", "localhost")
    assert fault(world) == "its TLS certificate is for another name"


@pytest.mark.parametrize("file", ["missing.pem", "key.pem"])
def test_a_useless_ca_file_is_told_without_its_path(world, peer, tmp_path, file):
    world.cloud.conf.peer_ca = str(tmp_path / file)
    assert fault(world) == "the file in PARTIALGC_PEER_CA is unreadable or no certificate"


def test_a_peer_that_speaks_plain_http_is_told_from_one_that_is_down(world, peer):
    def answer(server):
        with server.accept()[0] as connection, suppress(OSError):
            connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        Thread(target=answer, args=(server,), daemon=True).start()
        peer.url = f"https://127.0.0.1:{server.getsockname()[1]}"
        assert fault(world).startswith("TLS fails (")
    assert fault(world) == "it refuses the connection"


@pytest.mark.medium
def test_a_peer_that_drips_meets_the_deadline(world, peer):
    conf = world.cloud.conf
    conf.peer_ca, conf.limits = peer.certificate, replace(conf.limits, peer_seconds=0.2)
    peer.meddle = lambda *_: (None, b"HTTP/1.1 200 OK\r\nX: " + b"x" * 5000)
    assert fault(world) == "it does not answer in time"


def test_readyz_and_the_log_give_each_new_cause(world, peer, monkeypatch, caplog):
    monkeypatch.setattr(health, "_PROBES", {"peer": health._PROBES["peer"]})

    def shown():
        world.now += timedelta(seconds=health.FRESH_SECONDS + 1)
        return world.cloud.request("GET", "/readyz").data["peer_fault"]

    first = shown()
    assert "TLS certificate does not verify" in first
    assert shown() == first
    world.cloud.conf.peer_ca = peer.certificate
    second = shown()
    logged = [it.getMessage() for it in caplog.records if it.name == health.__name__]
    assert logged == [f"the peer is not ready: {cause}" for cause in (first, second)]
