"""Small applications, and a relay that stands between a client and a real site."""

import json
import re
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from partialgc import Application, Run, SessionEnded, UInt
from tests.support import services

CIRCUITS = 8
either_site_lies = pytest.mark.parametrize("liar", ["generator", "cloud"])

tally = Application("tally")
total = tally.state("total", UInt(32))


@tally.program()
def add(run: Run) -> None:
    run.save(total, run.load(total) + run.evaluator_input("amount", UInt(32)))


@tally.program(owner_only=True)
def report(run: Run) -> None:
    run.evaluator_output("total", run.load(total))


@tally.program()
def add_with_bonus(run: Run) -> None:
    """Waits until the operator gives `bonus`."""
    amount = run.evaluator_input("amount", UInt(32))
    new = run.load(total) + amount + run.generator_input("bonus", UInt(32))
    run.save(total, new)
    run.evaluator_output("total", new)
    run.generator_output("seen", new)


@tally.program()
def staged(run: Run) -> None:
    """Adds 2a + b + c."""
    so_far = run.evaluator_input("a", UInt(32)) * 2
    run.evaluator_output("doubled", so_far)
    run.checkpoint()
    so_far += run.evaluator_input("b", UInt(32))
    run.checkpoint()
    new = run.load(total) + so_far + run.public_input("c", UInt(32))
    run.save(total, new)
    run.evaluator_output("total", new)


def counter(step=1, **options):
    app = Application("counter", upgradable=True, **options)
    count = app.state("count", UInt(8))

    @app.program()
    def tick(run):
        run.save(count, run.load(count) + step)
        run.evaluator_output("count", run.load(count))

    return app


@contextmanager
def labels_missing(site):
    """Takes away the labels saved last, so that sessions fail. Yields a way to mend it sooner."""
    path = max(site.folder.glob("**/labels/*"), key=lambda path: path.stat().st_mtime_ns)
    aside = path.rename(site.folder / "labels-aside")

    def mend():
        with suppress(FileNotFoundError):
            aside.rename(path)

    try:
        yield mend
    finally:
        mend()


def failed_ticket(sites, computation, path):
    """A ticket for adding 5 to a total of 1, saved at any `path`, whose first try has failed."""
    computation.run("add", amount=1)
    with labels_missing(sites.cloud):
        ticket = computation.submit("add", amount=5)
        if path:
            ticket.save(path)
        # Sessions run in order, so this one's end comes after the ticket's.
        with pytest.raises(SessionEnded):
            computation.run("report")
    return ticket


def self_signed(folder):
    """A certificate's file for 127.0.0.1, and a server's context that presents it."""
    certificate, key = services.self_signed(folder, "relay", "relay.invalid,IP:127.0.0.1")
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(certificate, key)
    return certificate, server


@dataclass
class Exchange:
    method: str
    target: str
    body: bytes
    headers: dict = field(repr=False)

    @property
    def path(self):
        return urlsplit(self.target).path.removeprefix("/api/v1/")

    def is_session(self, method):
        return self.method == method and "/sessions/" in self.path


def is_record(exchange):
    return exchange.method == "GET" and bool(re.fullmatch("computations/[^/]*", exchange.path))


def each(**lie):
    """A change for `Relay.rewrite_lists`, which puts `lie` in every record."""
    return lambda records: [record | lie for record in records]


class HangUp(Exception):
    """Raised by a relay's `meddle`, it closes the connection with no answer."""


class Relay(ThreadingHTTPServer):
    """`meddle(exchange, forward)` gives the status, the body, and optionally headers.

    With a status of None, the body is all that is sent, and drips a byte at a time.
    """

    def __init__(self, site_url, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.site = urlsplit(site_url).netloc
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.seen = []
        self.answered_bytes = 0
        self.connections = []
        self.pass_all()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def pass_all(self):
        self.meddle = lambda exchange, forward: forward()

    def answer(self, *reply, when=lambda exchange: True):
        """Give `reply` to each exchange that `when` picks, which the site never sees."""
        self.meddle = lambda exchange, forward: reply if when(exchange) else forward()

    def rewrite_lists(self, change):
        """Pass the records of each page of a list through `change`."""
        self.rewrite(
            lambda exchange: exchange.method == "GET" and exchange.path.endswith("s"),
            lambda page: page | {"results": change(page["results"])},
        )

    def rewrite(self, when, change):
        """Pass each JSON answer to an exchange that `when` picks through `change`."""

        def meddle(exchange, forward):
            status, body = forward()
            if status >= 300 or not when(exchange):
                return status, body
            return status, json.dumps(change(json.loads(body))).encode()

        self.meddle = meddle

    def forward(self, exchange):
        connection = HTTPConnection(self.site, timeout=60)
        try:
            headers = {k: v for k, v in exchange.headers.items() if k.lower() != "host"}
            connection.request(exchange.method, exchange.target, exchange.body, headers)
            answer = connection.getresponse()
            return answer.status, answer.read()
        finally:
            connection.close()

    def halves(self):
        return [json.loads(it.body) for it in self.seen if it.is_session("PUT")]

    def go_down(self):
        self.shutdown()
        self.server_close()
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *exception):
        self.go_down()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.server.connections.append(self.connection)

    def handle(self):
        with suppress(HangUp, OSError):
            super().handle()

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        exchange = Exchange(self.command, self.path, body, dict(self.headers))
        self.server.seen.append(exchange)
        status, answer, *headers = self.server.meddle(
            exchange, lambda: self.server.forward(exchange)
        )
        self.server.answered_bytes += len(answer)
        if status is None:
            for byte in answer:
                self.wfile.write(bytes([byte]))
                time.sleep(0.1)
            raise HangUp
        self.send_response(status)
        for name, value in [("Content-Length", len(answer)), *headers]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_POST = do_PUT = do_DELETE = do_HEAD = relay

    def log_message(self, *arguments):
        pass
