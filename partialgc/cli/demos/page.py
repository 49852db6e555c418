"""Serves the friend finder's static files, from an origin that is neither site's."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlencode

from partialgc.client import Computation
from partialgc.errors import Error
from partialgc.local import LocalSites
from partialgc.local.machine import LOOPBACK

FILES = Path(__file__).resolve().parents[2] / "web"
PAGE = "/friend-finder/"
LINK_FORMAT = 1

_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


class PageServer(ThreadingHTTPServer):
    request_queue_size = 64  # A browser asks for a dozen modules at once.

    def __init__(self, port: int) -> None:
        super().__init__((LOOPBACK, port), _Handler)
        self.origin = f"http://{LOOPBACK}:{self.server_port}"
        self.site_environment = {"PARTIALGC_CORS_ORIGINS": self.origin}
        self.sites: list[str] = []
        """The only URLs that the page may call, whatever a link says."""
        found = (path for path in FILES.rglob("*") if path.suffix in _TYPES)
        self.files = {f"/{path.relative_to(FILES).as_posix()}": path for path in found}
        self.files[PAGE] = self.files[f"{PAGE}index.html"]

    def link(self, invitation: str) -> str:
        """Puts the secret in the link's fragment, which a browser sends to no server."""
        return f"{self.origin}{PAGE}#{invitation}"

    def account_link(self, sites: LocalSites, computation: Computation, name: str) -> str:
        generator_token, cloud_token = sites.tokens(name)
        parts = {
            "v": LINK_FORMAT,
            "generator": sites.generator_url,
            "generator_token": generator_token,
            "cloud": sites.cloud_url,
            "cloud_token": cloud_token,
            "computation": computation.id,
            "application": computation.application,
        }
        return self.link(urlencode(parts, safe=":/"))


@contextmanager
def page_server(port: int = 0) -> Iterator[PageServer]:
    try:
        server = PageServer(port)
    except OSError as error:
        raise Error(f"cannot serve the page on port {port}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 30

    def handle(self) -> None:
        with suppress(ConnectionError):  # The tab may have been closed.
            super().handle()

    def do_GET(self) -> None:
        route = self.path.partition("?")[0]
        if route in ("/", PAGE.rstrip("/")):
            self._answer(HTTPStatus.FOUND, {"Location": PAGE})
        elif path := self.server.files.get(route):
            self._answer(HTTPStatus.OK, {"Content-Type": _TYPES[path.suffix]}, path.read_bytes())
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _answer(self, status: HTTPStatus, headers: dict[str, str], body: bytes = b"") -> None:
        # The page holds the rest of its policy itself, so that any static server can serve it.
        allowed = " ".join(self.server.sites) or "'none'"
        common = {
            "Content-Security-Policy": f"connect-src {allowed}; frame-ancestors 'none'",
            "Cross-Origin-Opener-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-cache",
            "Content-Length": str(len(body)),
        }
        self.send_response(status)
        for name, value in (common | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Logs nothing, since requests would scroll the links off the terminal."""
