"""HTTP to one site. A token goes to that site alone, and no answer is taken on trust."""

import hashlib
import ipaddress
import re
import ssl
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import httpx
import msgspec

from partialgc.client.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.files import StrPath
from partialgc.client.records import Page, Problem, SiteRecord, printable
from partialgc.errors import Error, InvalidValue, Refused, Unreachable, Untrusted
from protocol.header import VERSION
from protocol.manifest import Manifest

T = TypeVar("T")

CONNECT_SECONDS = 5.0
PAGE_SIZE = 500
MAX_ANSWER_BYTES = 16 << 20
MAX_PAGE_BYTES = 128 << 20
MAX_LIST_BYTES = 512 << 20


class NotTaken(Unreachable):
    """The site cannot have acted on the request: there was no connection, or it was too busy."""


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
        self._http = _connect(self.url, token.strip(), ca_file)

    def close(self) -> None:
        self._http.close()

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

    def items(self, path: str, item: type[T], **filters: object) -> Iterator[T]:
        query = {"page_size": str(PAGE_SIZE)}
        query |= {name: str(value) for name, value in filters.items() if value is not None}
        deadline, traffic, seen = Deadline(), Traffic(), set()
        while True:
            data = self.request("GET", path, query=query, traffic=traffic, limit=MAX_PAGE_BYTES)
            page = self._parse(data, Page[item])  # type: ignore[valid-type]
            yield from page.results
            if page.next is None:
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
        """The answer's body. A `body` of bytes goes as it is, and any other as JSON."""
        if self._http.is_closed:
            raise Error("this client is closed")
        content, headers = b"", {}
        if isinstance(body, bytes):
            content, headers = body, {"Content-Type": "application/octet-stream"}
        elif body is not None:
            content, headers = msgspec.json.encode(body), {"Content-Type": "application/json"}
        timeout = httpx.Timeout(seconds, connect=min(seconds, CONNECT_SECONDS))
        request = self._http.build_request(
            method, path, content=content, headers=headers, params=query, timeout=timeout
        )
        status, data = self._exchange(request, seconds, limit)
        if traffic is not None:
            traffic.sent += len(content)
            traffic.received += len(data)
        if not 200 <= status < 300:
            raise self._problem(status, data)
        return data

    def _exchange(self, request: httpx.Request, seconds: float, limit: int) -> tuple[int, bytes]:
        end, first = time.monotonic() + seconds, True
        try:
            try:
                return self._send(request, end, limit)
            except (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError):
                # The site may have closed a kept connection just as it was reused.
                first = False
                return self._send(request, end, limit)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            kind = NotTaken if first else Unreachable
            raise kind(f"cannot reach {self.name}: {_cause(error)}") from None
        except httpx.TimeoutException:
            raise Unreachable(f"{self.name} did not answer in {seconds:.0f} s") from None
        except httpx.HTTPError as error:
            raise Unreachable(f"the connection to {self.name} broke: {_cause(error)}") from None

    def _send(self, request: httpx.Request, end: float, limit: int) -> tuple[int, bytes]:
        response = self._http.send(request, stream=True)
        try:
            data = bytearray()
            for chunk in response.iter_raw():
                data += chunk
                if len(data) > limit:
                    raise Untrusted(f"{self.name} sent an answer of more than {limit:,} bytes")
                if time.monotonic() > end:
                    raise httpx.ReadTimeout("the answer trickles")
            return response.status_code, bytes(data)
        finally:
            response.close()

    def _parse(self, data: bytes, answer: type[T]) -> T:
        try:
            return msgspec.json.decode(data, type=answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Untrusted(f"{self.name} sent a malformed answer: {_cause(error)}") from None

    def _problem(self, status: int, data: bytes) -> Error:
        problem = Problem()
        with suppress(Untrusted):
            problem = self._parse(data, Problem)
        detail = problem.detail or problem.title or f"HTTP status {status}"
        code = problem.type.removeprefix("urn:partialgc:")
        if 300 <= status < 400:
            return Refused(f"{self.name} answers with a redirect; give its final URL", status)
        if status == 429:
            return NotTaken(f"{self.name} takes no more for now: {detail}")
        if status >= 500 or status == 408:
            return Unreachable(f"{self.name} cannot serve now: {detail}")
        if status == 401:
            return Refused(f"{self.name} does not accept this token: {detail}", status, code)
        if not problem.type:
            return Refused(f"{self.name} does not answer as a PartialGC site: {detail}", status)
        return Refused(f"the {self.role} refused: {detail}", status, code)


def _connect(url: httpx.URL, token: str, ca_file: StrPath | None) -> httpx.Client:
    try:
        return httpx.Client(
            base_url=f"{url}/api/v1/",
            # An encoded body could inflate past any limit.
            headers={"Authorization": f"Bearer {token}", "Accept-Encoding": "identity"},
            verify=_tls(url, ca_file),
            trust_env=not _is_loopback(url.host),
            follow_redirects=False,
            limits=httpx.Limits(max_connections=None, max_keepalive_connections=32),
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
    if url.scheme == "http" and not _is_loopback(url.host):
        raise InvalidValue(f"the {role}'s URL must use https; plain HTTP is for loopback only")
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(url: httpx.URL, ca_file: StrPath | None) -> ssl.SSLContext | bool:
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused; loading the usual roots is slow
    if ca_file is None:
        return True
    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, TypeError, ValueError) as error:
        raise InvalidValue(f"cannot use the CA file {ca_file}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return printable(str(error)[:300]) or type(error).__name__
