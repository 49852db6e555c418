"""HTTP to the peer, with one deadline for a whole exchange, so that it cannot hold a worker."""

import os
import socket
import ssl
from functools import cache
from urllib.parse import urlsplit

import httpcore

from computations.peer import signatures
from computations.site.dialling import Dialler
from computations.site.settings import site
from partialgc_http import deadlines

_SPARE_BYTES = 4 << 20
_KEEP_SECONDS = 60
_WRONG_NAME = (62, 64)
"""OpenSSL's codes for a certificate of another host or address. Their texts name ours."""


class NoReply(ConnectionError):
    """Evaluators read this error's text, so it holds no address, path or text of the peer's."""


def post(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    """Returns the reply's status, signature and body, or raises `NoReply`."""
    try:
        with deadlines.within(site().limits.peer_seconds):
            try:
                return _exchange(url, headers, body)
            except (httpcore.RemoteProtocolError, httpcore.ReadError, httpcore.WriteError):
                # The peer may have closed a pooled connection just as it was used.
                return _exchange(url, headers, body)
    except (httpcore.NetworkError, httpcore.ProtocolError, httpcore.TimeoutException) as error:
        raise NoReply(_cause(error)) from error


def _exchange(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    # The largest reply holds one decoding bit for each label of an output, in base64.
    limit = site().limits.max_live_labels // 6 + _SPARE_BYTES
    pool = _pool(site().peer_ca, url.startswith("https:"), site().dialler)
    fields = [*headers.items(), ("Content-Type", "application/json")]
    fields.append(("Host", urlsplit(url).netloc))  # httpcore would drop an IPv6 host's brackets
    with pool.stream("POST", url, headers=fields, content=body) as reply:
        content = bytearray()
        for chunk in reply.iter_stream():
            content += chunk
            if len(content) > limit:
                raise NoReply("its reply is too long")
    found = {name.decode().lower(): value for name, value in reply.headers}
    signature = found.get(signatures.SIGNATURE.lower(), b"").decode("latin-1")
    return reply.status, signature, bytes(content)


@cache
def _pool(ca_file: str, secure: bool, dialler: Dialler) -> httpcore.ConnectionPool:
    try:
        tls = ssl.create_default_context(cafile=ca_file or None) if secure else None
    except OSError as error:
        raise NoReply("the file in PARTIALGC_PEER_CA is unreadable or no certificate") from error
    return deadlines.pool(tls, keep_seconds=_KEEP_SECONDS, backend=dialler)


# A worker's main process calls the peer too, and its children must not share that connection.
os.register_at_fork(after_in_child=_pool.cache_clear)


def _cause(error: Exception) -> str:
    if isinstance(error, httpcore.TimeoutException):
        return "it does not answer in time"
    match error.args:  # httpcore wraps the socket's own error
        case [ssl.SSLCertVerificationError() as failure] if failure.verify_code in _WRONG_NAME:
            return "its TLS certificate is for another name"
        case [ssl.SSLCertVerificationError() as failure]:
            return f"its TLS certificate does not verify ({failure.verify_message})"
        case [ssl.SSLError() as failure]:
            reason = getattr(failure, "reason", None) or "connection closed"
            return f"TLS fails ({reason.lower().replace('_', ' ')})"
        case [socket.gaierror()]:
            return "its name does not resolve"
        case [ConnectionRefusedError()]:
            return "it refuses the connection"
    return "the connection fails"
