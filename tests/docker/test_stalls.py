"""Senders who stall in a request's body, at a site with one web process behind docker/Caddyfile."""

import re
import socket
import ssl
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from uuid import uuid4

import httpx
import pytest

from partialgc import apps, local_sites
from partialgc.client import Client
from tests.mutations.marks import attack
from tests.support.processes import tally
from tests.support.services import Services, free_port, need, self_signed

pytestmark = pytest.mark.slow

CADDYFILE = Path(__file__).parents[2] / "docker" / "Caddyfile"
STALLED = 500
MEGABYTE = 1 << 20
BUNDLE = f"/api/v1/applications/{'0' * 64}"
FORM = f"Content-Type: application/x-www-form-urlencoded\r\nCookie: partialgc_cloud_csrf={'a' * 32}"
ROUTES = {
    "peer": "POST /peer/v1/ping HTTP/1.1\r\nPartialGC-Time: {now}",
    "login": f"POST /admin/login/ HTTP/1.1\r\nOrigin: https://localhost\r\n{FORM}",
    "stranger": "PUT /api/v1/computations/{id} HTTP/1.1",
    "user": "PUT /api/v1/computations/{id} HTTP/1.1\r\nAuthorization: Bearer {token}",
    "upload": f"PUT {BUNDLE} HTTP/1.1\r\nAuthorization: Bearer {{token}}",
}
FRAMINGS = {
    "length": b"Content-Length: 2000000\r\n\r\n",
    "chunked": b"Transfer-Encoding: chunked\r\n\r\n1e8480\r\n",
}


class Cloud:
    """The cloud of two local sites, as the world sees it through the proxy."""

    def __init__(self, sites, services, folder):
        self.sites, self.port = sites, free_port()
        self.url, self.token = f"https://localhost:{self.port}", sites.tokens("ada")[1]
        self.certificate, key = self_signed(folder, "cloud")
        self.tls = ssl.create_default_context(cafile=self.certificate)
        environment = {
            "HOME": str(folder),
            "PARTIALGC_ADDRESS": f"localhost:{self.port}",
            "PARTIALGC_TLS": f"{self.certificate} {key}",
            "PARTIALGC_TLS_BIND": "127.0.0.1",
            "PARTIALGC_UPSTREAM": sites.cloud_url,
        }
        command = [need("caddy"), "run", "--config", CADDYFILE, "--adapter", "caddyfile"]
        services.serve(command, self.port, env=environment, stderr=subprocess.DEVNULL)

    def stall(self, stack, route, framing, sent=8192):
        """Enough is sent to fill the proxy's buffer, or the site would not hear of the request."""
        head = ROUTES[route].format(now=time.time(), id=uuid4(), token=self.token)
        plain = socket.create_connection(("127.0.0.1", self.port), 60)
        sender = stack.enter_context(self.tls.wrap_socket(plain, server_hostname="localhost"))
        with suppress(ConnectionError, ssl.SSLError):  # A request may be refused unread.
            sender.sendall(f"{head}\r\nHost: localhost\r\n".encode() + FRAMINGS[framing])
            sender.sendall(bytes(sent))
        return sender

    def client(self):
        generator = self.sites.generator_url, self.sites.tokens("ada")[0]
        return closing(Client(*generator, self.url, self.token, ca_file=self.certificate))

    def status(self, field):
        """A number of the web process's, from /proc."""
        text = Path(f"/proc/{self.sites.cloud.pids()['web'][1]}/status").read_text()
        return int(re.search(rf"{field}:\s+(\d+)", text)[1])


@pytest.fixture(scope="module")
def cloud(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stalls")
    with local_sites(folder / "sites") as sites, Services() as services:
        yield Cloud(sites, services, folder)


def is_answered(sender):
    sender.setblocking(False)
    with suppress(ssl.SSLWantReadError):
        sender.recv(1)
        return True
    return False


def assert_serves(cloud):
    with cloud.client() as client:
        assert client.create(tally, circuits=5).run("add", amount=3, timeout=60) == {"total": 3}


@attack(
    "A stranger or a user stalls hundreds of request bodies, on any route",
    "a request that waits for its body gives up its turn and its database connection",
    "the site goes on serving",
)
@pytest.mark.parametrize(
    ("route", "framing"),
    [*((route, "length") for route in ROUTES), ("peer", "chunked"), ("user", "chunked")],
)
def test_a_site_serves_sessions_while_500_bodies_stall(cloud, route, framing):
    with ExitStack() as stack:
        senders = [cloud.stall(stack, route, framing) for _ in range(STALLED)]
        assert_serves(cloud)
        if route != "stranger":  # who is refused unread
            assert not any(map(is_answered, senders))


@attack(
    "Stalling large bodies, to fill memory",
    "a web process waits for 64 large bodies at most",
    "the longest silent is hung up on",
)
def test_stalled_megabytes_do_not_pile_up_or_keep_a_large_upload_out(cloud):
    before = cloud.status("VmRSS")
    with ExitStack() as stack:
        for _ in range(STALLED):
            cloud.stall(stack, "peer", "length", sent=3 * MEGABYTE // 2)
        assert_serves(cloud)
        assert (cloud.status("VmHWM") - before) * 1024 < STALLED * 3 * MEGABYTE // 4
        with cloud.client() as client:
            assert client.create(apps.matrix_mult(4), circuits=5).id
        headers = {"Authorization": f"Bearer {cloud.token}"}
        with httpx.Client(verify=cloud.tls, headers=headers, timeout=120, trust_env=False) as http:
            answer = http.put(cloud.url + BUNDLE, content=bytes(128 * MEGABYTE))
    # Only a body that has come whole is looked into.
    assert answer.status_code == 400
    assert "bundle" in answer.json()["detail"]


@pytest.mark.parametrize("megabytes", [5, 64])
def test_a_refusal_of_a_large_body_comes_through_the_proxy(cloud, megabytes):
    headers = {"Authorization": f"Bearer {cloud.token}"}
    with httpx.Client(verify=cloud.tls, headers=headers, timeout=60, trust_env=False) as http:
        for _ in range(3):
            url = f"{cloud.url}/api/v1/computations/{uuid4()}"
            answer = http.put(url, content=bytes(megabytes * MEGABYTE))
            assert answer.status_code == 413
            assert "at most 4,194,304 bytes" in answer.json()["detail"]
