"""Requests to one site. A token goes to that site alone, and no answer is taken on trust."""

import copy
import hashlib
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import urlencode

import msgspec

from partialgc.client.calls import Call, Close, Driver, Headers, NoReply, Pause, Reply, Request, T
from partialgc.client.http import urls
from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.pacing import asked_wait
from partialgc.client.records import Page, Problem, SiteRecord, printable, short_cause
from partialgc.errors import Error, InvalidValue, Refused, Unreachable, Untrusted, Upgraded
from partialgc.user_files import StrPath
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import Manifest
from partialgc_protocol.evaluator.header import VERSION

ANY_ROLE = "site"
"""The role of an operator's site, until that site has said what it is."""
UPLOAD_SECONDS = 300
PAGE_SIZE = 500
MAX_ANSWER_BYTES = 16 << 20
MAX_PAGE_BYTES = 128 << 20
MAX_LIST_BYTES = 512 << 20


class NotTaken(Unreachable):
    """There was no connection, or the site answered "too busy" each time that it was asked."""


class ResendRefused(Refused):
    """The request went out twice, and the site may have acted on the first."""


class Pruned(Refused):
    """The session ended so long ago that the site has forgotten how. It may have counted."""


def not_taken(error: Error) -> bool:
    """Whether an honest site cannot have acted on the request."""
    return isinstance(error, NotTaken | Refused) and not isinstance(error, ResendRefused | Pruned)


def unless_refused(reason: int | str, call: Call[T]) -> Call[T | None]:
    """Gives None if the site refuses with this HTTP status, or with this problem's code."""
    try:
        return (yield from call)
    except Refused as refusal:
        if reason not in (refusal.status, refusal.code):
            raise
        return None


@dataclass
class Traffic:
    """Counts the bytes in the bodies of requests and answers."""

    sent: int = 0
    received: int = 0


class Site:
    """Threads may share a site, and every request that it makes can be repeated."""

    def __init__(
        self, driver: Driver, role: str, url: str, token: str, ca_file: StrPath | None = None
    ) -> None:
        self.driver = driver
        self.role = role
        self.url = urls.site_url(role, url)
        self._authorization = self._bearer(token)
        self._connection = driver.connect(self.url, ca_file)
        self._closed = False
        self._root = self.url.raw_path.rstrip(b"/") + b"/api/v1/"
        self._headers = [
            (b"Host", self.url.netloc),
            (b"User-Agent", b"partialgc"),
            (b"Accept-Encoding", b"identity"),  # A compressed body could inflate past any limit.
        ]

    @property
    def name(self) -> str:
        return f"the {self.role} at {self.url}"

    def with_token(self, token: str | None) -> Self:
        """The same site on the same connections, with another token or none."""
        other = copy.copy(self)
        other._authorization = self._bearer(token) if token else []
        return other

    def close(self) -> Call[None]:
        self._closed = True
        yield Close(self._connection)

    def authenticate(self) -> Call[SiteRecord]:
        """Does what `identify` does, and checks that the site accepts the token."""
        site = yield from self.identify()
        if site.user is None:
            raise Refused(f"{self.name} does not accept this token", 401)
        return site

    def identify(self) -> Call[SiteRecord]:
        """Asks the site who it is, and checks its role and its protocol."""
        site = yield from self.fetch("GET", "site", SiteRecord)
        if self.role == ANY_ROLE:
            self.role = site.role
        if site.role != self.role:
            raise Untrusted(f"{self.url} was given as the {self.role}, but it is a {site.role}")
        if site.protocol != VERSION:
            raise Untrusted(
                f"{self.name} speaks protocol {site.protocol}, and this release protocol {VERSION}"
            )
        return site

    def upload(self, bundle: Bundle) -> Call[None]:
        path = f"applications/{bundle.manifest.digest}"
        if (yield from unless_refused(404, self.send("HEAD", path))) is None:
            yield from self.send("PUT", path, body=bundle.to_bytes(), seconds=UPLOAD_SECONDS)

    def manifest(self, application: str) -> Call[Manifest]:
        text = yield from self.send("GET", f"applications/{application}")
        if hashlib.sha256(text).hexdigest() != application:
            raise Untrusted(f"{self.name} sent a manifest that is not the application's")
        try:
            return Manifest.from_bytes(text)
        except Error as error:
            raise Untrusted(printable(str(error))) from None

    def fetch(self, method: str, path: str, answer: type[T], **options: Any) -> Call[T]:
        """Does what `send` does, and parses the body as an `answer`."""
        return self._parse((yield from self.send(method, path, **options)), answer)

    def fetch_all(
        self, path: str, item: type[T], at_most: int | None = None, **filters: object
    ) -> Call[list[T]]:
        """Reads a list, page by page."""
        query = {"page_size": str(min(at_most or PAGE_SIZE, PAGE_SIZE))}
        query |= {name: str(value) for name, value in filters.items() if value is not None}
        deadline, traffic, links = Deadline(), Traffic(), set()
        items: list[T] = []
        while True:
            options = {"query": query, "traffic": traffic, "limit": MAX_PAGE_BYTES}
            page = yield from self.fetch("GET", path, Page[item], **options)  # type: ignore[valid-type]
            items += page.results
            if page.next is None or (at_most is not None and len(items) >= at_most):
                return items[:at_most]
            is_stuck = page.next in links or not page.results
            if is_stuck or deadline.passed or traffic.received > MAX_LIST_BYTES:
                raise Untrusted(f"{self.name} sent a list that does not end")
            links.add(page.next)
            # Only the link's query is used, so it cannot lead the token anywhere else.
            if (following := urls.query_of(page.next)) is None:
                raise Untrusted(f"{self.name} sent a malformed link to a list's next page")
            query = following

    def send(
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
    ) -> Call[bytes]:
        """Gives the answer's body, which must come within `seconds`. `path` must be quoted.

        A `body` of bytes goes as it is, and any other as JSON. A busy site that says when to come
        back gets the request again, if that is within `until`, or else within `seconds`.
        """
        if self._closed:
            raise Error("this client is closed")
        content, content_type = _encoded(body)
        headers = [*self._headers, *self._authorization, *content_type]
        search = f"?{urlencode(query, errors='replace')}" if query else ""
        target = self._root + (path + search).encode()
        until, resent = until or Deadline(seconds), False
        while True:
            request = Request(self._connection, method, target, headers, content, limit, seconds)
            reply, resent = yield from self._exchange(request, resent)
            if traffic is not None:
                traffic.sent += len(content or b"")
                traffic.received += len(reply.body)
            if 200 <= reply.status < 300:
                return reply.body
            retry_after = asked_wait(reply.headers) if reply.status in (429, 503) else 0
            if not 0 < retry_after < until.left:
                raise self._problem(reply, retry_after, resent)
            # A site that answers 503 because its database failed may still have committed.
            resent |= reply.status != 429  # check: only-429-untaken
            yield Pause(retry_after)
            seconds = until.patience_up_to(seconds)

    def _bearer(self, token: object) -> Headers:
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]{1,500}", token.strip()):
            raise InvalidValue(f"the {self.role}'s token is malformed; a token looks like pgc_…")
        return [(b"Authorization", f"Bearer {token.strip()}".encode())]

    def _exchange(self, request: Request, resent: bool) -> Call[tuple[Reply, bool]]:
        """Gives the reply, and whether the site may have acted on an earlier copy."""
        deadline = Deadline(request.seconds)
        try:
            try:
                return (yield request), resent
            except NoReply as failure:
                if failure.how != "dropped":
                    raise
            resent = True  # The site may have closed an idle connection just as it was reused.
            return (yield request._replace(seconds=deadline.left)), resent
        except NoReply as failure:
            raise self._failure(failure, request, resent) from None

    def _failure(self, failure: NoReply, request: Request, resent: bool) -> Error:
        if failure.how == "unconnected":
            return (Unreachable if resent else NotTaken)(f"cannot reach {self.name}: {failure}")
        if failure.how == "late":
            return Unreachable(f"{self.name} did not answer in {request.seconds:.0f} s")
        if failure.how == "too large":
            return Untrusted(f"{self.name} sent an answer of more than {request.max_bytes:,} bytes")
        return Unreachable(f"the connection to {self.name} broke: {failure}")

    def _parse(self, data: bytes, answer: type[T]) -> T:
        try:
            return msgspec.json.decode(data, type=answer)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Untrusted(f"{self.name} sent a malformed answer: {short_cause(error)}") from None

    def _problem(self, reply: Reply, retry_after: float, resent: bool) -> Error:
        status, problem = reply.status, Problem()
        with suppress(Untrusted):
            problem = self._parse(reply.body, Problem)
        detail = problem.detail or problem.title or f"HTTP status {status}"
        if problem.is_about_a_missing_feature:
            detail = f"{detail.rstrip('.')}; it may run an older release, which lacks this feature"
        if retry_after:
            detail += f"; try again in {math.ceil(retry_after)} s"
        if status == 429:
            kind = Unreachable if resent else NotTaken
            busy = kind(f"{self.name} takes no more for now: {detail}")
        elif status >= 500 or status == 408:
            busy = Unreachable(f"{self.name} cannot serve now: {detail}")
        else:
            code = problem.type.removeprefix("urn:partialgc:")
            return self._refusal(status, code, detail, resent)
        busy.retry_after = retry_after
        return busy

    def _refusal(self, status: int, code: str, detail: str, resent: bool) -> Refused:
        refused = ResendRefused if resent else Refused
        if 300 <= status < 400:
            return refused(f"{self.name} answers with a redirect; give its final URL", status)
        if status == 401:
            return refused(f"{self.name} does not accept this token: {detail}", status, code)
        if not code:
            return refused(f"{self.name} does not answer as a PartialGC site: {detail}", status)
        if code == "upgraded":  # A site never says this of a request that it has taken before.
            return Upgraded(f"the {self.role} refused: {detail}")
        if code == "pruned":
            return Pruned(f"{detail}; it may have counted", status, code)
        return refused(f"the {self.role} refused: {detail}", status, code)


def _encoded(body: object) -> tuple[bytes | None, Headers]:
    if body is None:
        return None, []
    if isinstance(body, bytes):
        return body, [(b"Content-Type", b"application/octet-stream")]
    return msgspec.json.encode(body), [(b"Content-Type", b"application/json")]
