"""Answers that the real web server gives before it has read the request's body."""

import http.client
import json
import socket
from contextlib import closing

import httpx
import pytest

from tests.mutations.marks import attack, without

MEGABYTE = bytes(1 << 20)
COMPUTATION = "/api/v1/computations/00000000-0000-4000-8000-000000000000"


@pytest.fixture
def cloud(sites):
    """Like a browser, this client reads nothing until it has sent its whole body."""
    port = httpx.URL(sites.cloud_url).port
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        yield connection


@pytest.fixture
def headers(sites):
    token = sites.tokens("early")[1]
    return {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize(
    ("path", "has_token", "status", "words"),
    [
        (COMPUTATION, True, 413, "at most 4,194,304 bytes"),
        (COMPUTATION, False, 401, "credentials"),
        ("/api/v1/site", True, 405, "PUT"),
    ],
)
def test_a_sender_of_a_large_body_gets_the_refusal_and_can_go_on(
    cloud, headers, is_chunked, path, has_token, status, words
):
    body = iter([MEGABYTE] * 16) if is_chunked else MEGABYTE * 16
    cloud.request("PUT", path, body, headers if has_token else {})
    answer = cloud.getresponse()
    assert (answer.status, answer.headers["Connection"]) == (status, "close")
    assert words in json.load(answer)["detail"]
    cloud.request("GET", "/healthz")
    assert cloud.getresponse().status == 200


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_refusal_of_a_body_that_was_read_keeps_the_connection(cloud, headers, is_chunked):
    cloud.request("PUT", COMPUTATION, iter([b"{}"]) if is_chunked else b"{}", headers)
    answer = cloud.getresponse()
    assert (answer.status, answer.headers["Connection"]) == (400, "keep-alive")


@attack(
    "Sending a refused body without end",
    "what follows an answer is dropped for 5 seconds and 256 MiB at most",
    "the connection is reset",
)
@without("bounded-linger", put="close_graceful(conn.sock, 600, 1 << 40)")
@pytest.mark.medium
def test_a_refused_body_that_never_ends_is_cut_off(sites):
    head = f"PUT {COMPUTATION} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {1 << 40}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", httpx.URL(sites.cloud_url).port), 30) as sender:
        sender.sendall(head.encode())
        assert sender.recv(100).startswith(b"HTTP/1.1 401 ")
        with pytest.raises(ConnectionError):  # noqa: PT012
            for _ in range(400):
                sender.sendall(MEGABYTE)
