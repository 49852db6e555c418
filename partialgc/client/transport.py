"""HTTP to one site. A token goes to that site alone, and no answer is taken on trust."""

import hashlib
import ipaddress
import re
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

import httpcore
import httpx
import msgspec

from partialgc.client import network
from partialgc.client.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.files import StrPath
from partialgc.client.records import Page, Problem, SiteRecord, printable
from partialgc.errors import Error, InvalidValue, Refused, Unreachable, Untrusted
from protocol.header import VERSION
from protocol.manifest import Manifest

T = TypeVar("T")

PAGE_SIZE = 500
MAX_ANSWER_BYTES = 16 << 20
MAX_PAGE_BYTES = 128 << 20
MAX_LIST_BYTES = 512 << 20


class NotTaken(Unreachable):
    """There was no connection, or the site answered the only sending with "too busy"."""


class ResendRefused(Refused):
    """The request went out twice, and the site may have acted on the first."""


def not_taken(error: Error) -> bool:
    """Whether a site that is honest cannot have acted on the request."""
    return isinstance(error, NotTaken | Refused) and not isinstance(error, ResendRefused)


@dataclass
class Traffic:
    """Bytes of request and answer bodies."""

    sent: int = 0
    received: int = 0


class Site:
    """Safe to share between threads. Every request that it makes can be repeated."""

    def __init__(self, role: str, url: str, token: str, ca_file: StrPath | None = None) -> None:
        self.role = role
        self.url = _check_url(role, url)
        self.name = f"the {role} at {self.url}"
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,500}", token.strip()):
            raise InvalidValue(f"the {role}'s token is malformed; a token looks like pgc_…")
        self._pool = _connect(self.url, ca_file)
        self._closed = False
        self._root = self.url.raw_path.rstrip(b"/") + b"/api/v1/"
        self._headers = [
            (b"Host", self.url.netloc),
            (b"User-Agent", b"partialgc"),
            (b"Authorization", f"Bearer {token.strip()}".encode()),
            (b"Accept-Encoding", b"identity"),  # an encoded body could inflate past any limit
        ]

    def close(self) -> None:
        self._closed = True
        self._pool.close()

    def describe(self) -> SiteRecord:
        """Who the site says that it is, once its role, protocol and token are found right."""
        site = self.call("GET", "site", SiteRecord)
        if site.role != self.role:
            raise Untrusted(f"{self.url} was given as the {self.role}, but it is a {site.role}")
        if site.protocol != VERSION:
            raise Untrusted(
                f"{self.name} speaks protocol {site.protocol}, and this release protocol {VERSION}"
            )
        if site.user is None:
            raise Refused(f"{self.name} does not accept this token", 401)
        return site

    def manifest(self, application: str) -> Manifest:
        text = self.request("GET", f"applications/{application}")
        if hashlib.sha256(text).hexdigest() != application:
            raise Untrusted(f"{self.name} sent a manifest that is not the application's")
        try:
            return Manifest.from_bytes(text)
        except Error as error:
            raise Untrusted(printable(str(error))) from None

    def call(self, method: str, path: str, answer: type[T], **options: Any) -> T:
        return self._parse(self.request(method, path, **options), answer)

    def items(
        self, path: str, item: type[T], at_most: int | None = None, **filters: object
    ) -> Iterator[T]:
        query = {"page_size": str(min(at_most or PAGE_SIZE, PAGE_SIZE))}
        query |= {name: str(value) for name, value in filters.items() if value is not None}
        deadline, traffic, seen = Deadline(), Traffic(), set()
        while True:
            data = self.request("GET", path, query=query, traffic=traffic, limit=MAX_PAGE_BYTES)
            page = self._parse(data, Page[item])  # type: ignore[valid-type]
            yield from page.results[:at_most]
            if at_most is not None:
                at_most = max(0, at_most - len(page.results))
            if page.next is None or at_most == 0:
                return
            if page.next in seen or deadline.passed or traffic.received > MAX_LIST_BYTES:
                raise Untrusted(f"{self.name} sent a list that does not end")
            seen.add(page.next)
            # Only the link's query is used, so it cannot lead the token anywhere else.
            try:
                query = dict(httpx.URL(page.next).params)
            except (httpx.InvalidURL, UnicodeError):
                raise Untrusted(
                    f"{self.name} sent a malformed link to a list's next page"
                ) from None

    def request(
        self,
        method: str,
        path: str,
        *,
        body: object = None,
        query: Mapping[str, Any] | None = None,
        seconds: float = REQUEST_SECONDS,
        traffic: Traffic | None = None,
        limit: int = MAX_ANSWER_BYTES,
    ) -> bytes:
        """The answer's body, within `seconds` in all. `path` must be quoted.

        A `body` of bytes goes as it is, and any other as JSON.
        """
        if self._closed:
            raise Error("this client is closed")
        content, headers = None, self._headers
        if isinstance(body, bytes):
            content, headers = body, [*headers, (b"Content-Type", b"application/octet-stream")]
        elif body is not None:
            content = msgspec.json.encode(body)
            headers = [*headers, (b"Content-Type", b"application/json")]
        target = self._root + (f"{path}?{urlencode(query)}" if query else path).encode()
        send = partial(self._send, method, target, headers, content, limit)
        status, data, resent = self._exchange(send, seconds)
        if traffic is not None:
            traffic.sent += len(content or b"")
            traffic.received += len(data)
        if not 200 <= status < 300:
            raise self._problem(status, data, resent)
        return data

    def _exchange(
        self, send: Callable[[], tuple[int, bytes]], seconds: float
    ) -> tuple[int, bytes, bool]:
        """The status, the body, and whether the request went out twice."""
        resent = False
        try:
            with network.within(seconds):
                # The site may have closed a kept connection just as it was reused.
                with suppress(
                    httpcore.ReadError, httpcore.WriteError, httpcore.RemoteProtocolError
                ):
                    return *send(), resent
                resent = True
                return *send(), resent
        except (httpcore.ConnectError, httpcore.ConnectTimeout) as error:
            kind = Unreachable if resent else NotTaken
            raise kind(f"cannot reach {self.name}: {_cause(error)}") from None
        except httpcore.TimeoutException:
            raise Unreachable(f"{self.name} did not answer in {seconds:.0f} s") from None
        except (httpcore.NetworkError, httpcore.ProtocolError, httpcore.ProxyError) as error:
            raise Unreachable(f"the connection to {self.name} broke: {_cause(error)}") from None

    def _send(
        self,
        method: str,
        target: bytes,
        headers: list[tuple[bytes, bytes]],
        content: bytes | None,
        limit: int,
    ) -> tuple[int, bytes]:
        site = self.url
        url = httpcore.URL(
            scheme=site.raw_scheme, host=site.raw_host, port=site.port, target=target
        )
        with self._pool.stream(method, url, headers=headers, content=content) as response:
            data = bytearray()
            for chunk in response.iter_stream():
                data += chunk
                if len(data) > limit:
                    raise Untrusted(f"{self.name} sent an answer of more than {limit:,} bytes")
            return response.status, bytes(data)

    def _parse(self, data: bytes, answer: type[T]) -> T:
        try:
            return msgspec.json.decode(data, type=answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Untrusted(f"{self.name} sent a malformed answer: {_cause(error)}") from None

    def _problem(self, status: int, data: bytes, resent: bool) -> Error:
        busy, refused = (Unreachable, ResendRefused) if resent else (NotTaken, Refused)
        problem = Problem()
        with suppress(Untrusted):
            problem = self._parse(data, Problem)
        detail = problem.detail or problem.title or f"HTTP status {status}"
        code = problem.type.removeprefix("urn:partialgc:")
        if 300 <= status < 400:
            return refused(f"{self.name} answers with a redirect; give its final URL", status)
        if status == 429:
            return busy(f"{self.name} takes no more for now: {detail}")
        if status >= 500 or status == 408:
            return Unreachable(f"{self.name} cannot serve now: {detail}")
        if status == 401:
            return refused(f"{self.name} does not accept this token: {detail}", status, code)
        if not problem.type:
            return refused(f"{self.name} does not answer as a PartialGC site: {detail}", status)
        return refused(f"the {self.role} refused: {detail}", status, code)


def _connect(url: httpx.URL, ca_file: StrPath | None) -> httpcore.ConnectionPool:
    try:
        proxy = None if _is_loopback(url.host) else network.proxy_for(url)
        return network.pool(_tls(url, ca_file), proxy)
    except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
        settings = "the environment's proxy or certificate settings"
        raise InvalidValue(f"cannot use {settings}: {_cause(error)}") from None


def _check_url(role: str, text: object) -> httpx.URL:
    try:
        url = httpx.URL(text.strip().rstrip("/") if isinstance(text, str) else "")
        sound = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 1 << 16
    except (httpx.InvalidURL, UnicodeError):
        sound = False
    # The text is never repeated: a token given in its place must stay out of the error.
    if not sound or url.userinfo or url.query or url.fragment:
        raise InvalidValue(f"the {role}'s URL must look like https://{role}.example.org")
    if url.scheme == "http" and not _is_loopback(url.host):
        raise InvalidValue(f"the {role}'s URL must use https; plain HTTP is for loopback only")
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(url: httpx.URL, ca_file: StrPath | None) -> ssl.SSLContext:
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused; loading the usual roots is slow
    if ca_file is None:
        return httpx.create_ssl_context(trust_env=not _is_loopback(url.host))
    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, TypeError, ValueError) as error:
        raise InvalidValue(f"cannot use the CA file {ca_file}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return printable(str(error)[:300]) or type(error).__name__
