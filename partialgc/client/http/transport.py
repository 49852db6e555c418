"""HTTP to one site. A token goes to that site alone, and no answer is taken on trust."""

import copy
import hashlib
import math
import re
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar
from urllib.parse import urlencode

import httpcore
import httpx
import msgspec

from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.pacing import asked_wait
from partialgc.client.http.proxies import proxy_for
from partialgc.client.records import Page, Problem, SiteRecord, printable
from partialgc.errors import Error, InvalidValue, Refused, Unreachable, Untrusted, Upgraded
from partialgc.user_files import StrPath
from partialgc_http import deadlines
from partialgc_http.loopback import is_loopback
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.evaluator.header import VERSION

T = TypeVar("T")

ANY_ROLE = "site"
"""For an operator's own site, which says what it is."""
CONNECT_SECONDS = 5.0
KEEP_SECONDS = 5.0
UPLOAD_SECONDS = 300
PAGE_SIZE = 500
MAX_ANSWER_BYTES = 16 << 20
MAX_PAGE_BYTES = 128 << 20
MAX_LIST_BYTES = 512 << 20


class NotTaken(Unreachable):
    """There was no connection, or the site answered every sending with "too busy"."""


class ResendRefused(Refused):
    """The request went out twice, and the site may have acted on the first."""


class Pruned(Refused):
    """The session ended so long ago that the site has forgotten how. It may have counted."""


def not_taken(error: Error) -> bool:
    """Whether a site that is honest cannot have acted on the request."""
    return isinstance(error, NotTaken | Refused) and not isinstance(error, ResendRefused | Pruned)


@dataclass
class Traffic:
    """Bytes of request and answer bodies."""

    sent: int = 0
    received: int = 0


class _Reply(NamedTuple):
    status: int
    body: bytes
    retry_after: float
    """0 unless the site asks for the request to be sent again later."""


class Site:
    """Safe to share between threads. Every request that it makes can be repeated."""

    def __init__(self, role: str, url: str, token: str, ca_file: StrPath | None = None) -> None:
        self.role = role
        self.url = _check_url(role, url)
        self.name = f"the {role} at {self.url}"
        self._headers = [*self._common_headers(), self._authorization(token)]
        self._pool = _connect(self.url, ca_file)
        self._closed = False
        self._root = self.url.raw_path.rstrip(b"/") + b"/api/v1/"

    def bearing(self, token: str | None) -> Self:
        """The same site on the same connections, with another token or none."""
        other = copy.copy(self)
        other._headers = self._common_headers() + ([self._authorization(token)] if token else [])
        return other

    def close(self) -> None:
        self._closed = True
        self._pool.close()

    def describe(self) -> SiteRecord:
        """`identify`, and the token is found right too."""
        site = self.identify()
        if site.user is None:
            raise Refused(f"{self.name} does not accept this token", 401)
        return site

    def identify(self) -> SiteRecord:
        """Who the site says that it is, once its role and protocol are found right."""
        site = self.call("GET", "site", SiteRecord)
        if self.role == ANY_ROLE:
            self.role, self.name = site.role, f"the {site.role} at {self.url}"
        if site.role != self.role:
            raise Untrusted(f"{self.url} was given as the {self.role}, but it is a {site.role}")
        if site.protocol != VERSION:
            raise Untrusted(
                f"{self.name} speaks protocol {site.protocol}, and this release protocol {VERSION}"
            )
        return site

    def upload(self, bundle: Bundle) -> None:
        path = f"applications/{bundle.manifest.digest}"
        try:
            self.request("HEAD", path)
        except Refused as refusal:
            if refusal.status != 404:
                raise
            self.request("PUT", path, body=bundle.to_bytes(), seconds=UPLOAD_SECONDS)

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
            is_stuck = page.next in seen or not page.results
            if is_stuck or deadline.passed or traffic.received > MAX_LIST_BYTES:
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
        until: Deadline | None = None,
        traffic: Traffic | None = None,
        limit: int = MAX_ANSWER_BYTES,
    ) -> bytes:
        """The answer's body, within `seconds` of its sending. `path` must be quoted.

        A `body` of bytes goes as it is, and any other as JSON. A busy site that says when to come
        back gets the request again, if that is within `until`, or else within `seconds`.
        """
        if self._closed:
            raise Error("this client is closed")
        content, headers = None, self._headers
        if isinstance(body, bytes):
            content, headers = body, [*headers, (b"Content-Type", b"application/octet-stream")]
        elif body is not None:
            content = msgspec.json.encode(body)
            headers = [*headers, (b"Content-Type", b"application/json")]
        search = f"?{urlencode(query, errors='replace')}" if query else ""
        target = self._root + (path + search).encode()
        send = partial(self._send, method, target, headers, content, limit)
        until, resent = until or Deadline(seconds), False
        while True:
            reply, resent = self._exchange(send, seconds, resent)
            if traffic is not None:
                traffic.sent += len(content or b"")
                traffic.received += len(reply.body)
            if 200 <= reply.status < 300:
                return reply.body
            if not 0 < reply.retry_after < until.left:
                raise self._problem(reply, resent)
            # check: only-429-untaken
            resent |= reply.status != 429  # a database that fails may still have committed
            time.sleep(reply.retry_after)
            seconds = until.patience_up_to(seconds)

    def _common_headers(self) -> list[tuple[bytes, bytes]]:
        return [
            (b"Host", self.url.netloc),
            (b"User-Agent", b"partialgc"),
            (b"Accept-Encoding", b"identity"),  # an encoded body could inflate past any limit
        ]

    def _authorization(self, token: object) -> tuple[bytes, bytes]:
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,500}", token.strip()):
            raise InvalidValue(f"the {self.role}'s token is malformed; a token looks like pgc_…")
        return b"Authorization", f"Bearer {token.strip()}".encode()

    def _exchange(
        self, send: Callable[[], _Reply], seconds: float, resent: bool
    ) -> tuple[_Reply, bool]:
        """The reply, and whether the site may have acted on an earlier sending."""
        try:
            with deadlines.within(seconds):
                # The site may have closed a kept connection just as it was reused.
                with suppress(
                    httpcore.ReadError, httpcore.WriteError, httpcore.RemoteProtocolError
                ):
                    return send(), resent
                resent = True
                return send(), resent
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
    ) -> _Reply:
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
            is_busy = response.status in (429, 503)
            return _Reply(
                response.status, bytes(data), asked_wait(response.headers) if is_busy else 0
            )

    def _parse(self, data: bytes, answer: type[T]) -> T:
        try:
            return msgspec.json.decode(data, type=answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Untrusted(f"{self.name} sent a malformed answer: {_cause(error)}") from None

    def _problem(self, reply: _Reply, resent: bool) -> Error:
        status, problem = reply.status, Problem()
        with suppress(Untrusted):
            problem = self._parse(reply.body, Problem)
        detail = problem.detail or problem.title or f"HTTP status {status}"
        if problem.names_the_unknown:
            detail = f"{detail.rstrip('.')}; it may run an older release, which lacks this feature"
        if reply.retry_after:
            detail += f"; try again in {math.ceil(reply.retry_after)} s"
        if status == 429:
            busy = (Unreachable if resent else NotTaken)(
                f"{self.name} takes no more for now: {detail}"
            )
        elif status >= 500 or status == 408:
            busy = Unreachable(f"{self.name} cannot serve now: {detail}")
        else:
            return self._refusal(
                status, problem.type.removeprefix("urn:partialgc:"), detail, resent
            )
        busy.retry_after = reply.retry_after
        return busy

    def _refusal(self, status: int, code: str, detail: str, resent: bool) -> Refused:
        refused = ResendRefused if resent else Refused
        if 300 <= status < 400:
            return refused(f"{self.name} answers with a redirect; give its final URL", status)
        if status == 401:
            return refused(f"{self.name} does not accept this token: {detail}", status, code)
        if not code:
            return refused(f"{self.name} does not answer as a PartialGC site: {detail}", status)
        if code == "upgraded":  # which a site never says of a request that it has taken before
            return Upgraded(f"the {self.role} refused: {detail}")
        if code == "pruned":
            return Pruned(f"{detail}; it may have counted", status, code)
        return refused(f"the {self.role} refused: {detail}", status, code)


def _connect(url: httpx.URL, ca_file: StrPath | None) -> httpcore.ConnectionPool:
    try:
        proxy = None if is_loopback(url.host) else proxy_for(url)
        return deadlines.pool(
            _tls(url, ca_file),
            keep_seconds=KEEP_SECONDS,
            connect_seconds=CONNECT_SECONDS,
            proxy=proxy,
        )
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
    if url.scheme == "http" and not is_loopback(url.host):
        raise InvalidValue(f"the {role}'s URL must use https; plain HTTP is for loopback only")
    return url


def _tls(url: httpx.URL, ca_file: StrPath | None) -> ssl.SSLContext:
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused; loading the usual roots is slow
    if ca_file is None:
        return httpx.create_ssl_context(trust_env=not is_loopback(url.host))
    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, TypeError, ValueError) as error:
        raise InvalidValue(f"cannot use the CA file {ca_file}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return printable(str(error)[:300]) or type(error).__name__
