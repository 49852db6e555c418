"""Calling the other site."""

import ssl
import time
from functools import cache
from typing import TypeVar
from uuid import UUID

import httpx
import msgspec

from computations.conf import site
from computations.models import Computation
from computations.peer import signatures
from computations.peer.messages import About, Empty
from protocol.errors import Error

Reply = TypeVar("Reply", bound=msgspec.Struct)

_SPARE_BYTES = 4 << 20


class PeerUnavailable(Error):
    """No sound answer came. The call may or may not have taken effect."""


def call(verb: str, message: msgspec.Struct, reply: type[Reply]) -> Reply:
    peer, body, now = site().peer, msgspec.json.encode(message), signatures.now()
    signature = signatures.sign(signatures.request_text(peer.fingerprint, verb, now, body))
    headers = {signatures.TIME: now, signatures.SIGNATURE: signature}
    try:
        status, countersignature, content = post(f"{peer.url}/peer/v1/{verb}", headers, body)
    except httpx.HTTPError as error:
        raise PeerUnavailable(f"the {peer.role} cannot be reached") from error
    if status != httpx.codes.OK:
        raise PeerUnavailable(f"the {peer.role} answers its peer with HTTP status {status}")
    if not signatures.is_peers(countersignature, signatures.reply_text(signature, status, content)):
        raise PeerUnavailable(f"the {peer.role}'s answer does not bear its signature")
    try:
        return msgspec.json.decode(content, type=reply)
    except (msgspec.DecodeError, UnicodeError):
        raise PeerUnavailable(f"the {peer.role}'s answer is malformed") from None


def tell_abort(computation: UUID) -> bool:
    """Tell the peer of an abort that it has not heard of, if there is one, and nothing of why."""
    untold = Computation.objects.filter(pk=computation, abort_untold=True)
    if not untold.exists():
        return False
    call("abort", About(computation), Empty)
    untold.update(abort_untold=False)
    return True


def post(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    """The reply's status, signature and body."""
    try:
        return _exchange(url, headers, body)
    except (httpx.RemoteProtocolError, httpx.ReadError, httpx.WriteError):
        # The peer may have closed a kept connection just as it was used.
        return _exchange(url, headers, body)


def _exchange(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    limits = site().limits
    deadline = time.monotonic() + limits.peer_seconds
    # The largest reply holds one decoding bit for each label of an output.
    most = limits.max_live_labels // 6 + _SPARE_BYTES
    http = _http(site().peer_ca, url.startswith("https:"))
    with http.stream("POST", url, headers=headers, content=body, timeout=limits.peer_seconds) as r:
        content = bytearray()
        for chunk in r.iter_raw():
            content += chunk
            if len(content) > most or time.monotonic() > deadline:
                raise httpx.ReadTimeout("the reply is too long or too slow")
        return r.status_code, r.headers.get(signatures.SIGNATURE, ""), bytes(content)


@cache
def _http(ca_file: str, secure: bool) -> httpx.Client:
    """Plain HTTP is for loopback, so it never goes through a proxy, and trusts no certificate."""
    headers = {"Content-Type": "application/json", "Accept-Encoding": "identity"}
    if secure:
        tls = ssl.create_default_context(cafile=ca_file or None)
    else:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return httpx.Client(verify=tls, trust_env=secure, headers=headers)
