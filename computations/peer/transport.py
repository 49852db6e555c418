"""HTTP to the peer, with one deadline for a whole exchange.

HTTP libraries time each read alone, so a peer could hold a worker by dripping its headers.
"""

import ssl
import time
from contextvars import ContextVar
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import httpcore

from computations.conf import site
from computations.peer import signatures

_SPARE_BYTES = 4 << 20
_WRITE_BYTES = 16 << 10
_BROKEN = (httpcore.NetworkError, httpcore.ProtocolError)
_deadline: ContextVar[float] = ContextVar("deadline")


def post(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    """The reply's status, signature and body. Raises `ConnectionError` if there is none."""
    _deadline.set(time.monotonic() + site().limits.peer_seconds)
    try:
        try:
            return _exchange(url, headers, body)
        except (httpcore.RemoteProtocolError, httpcore.ReadError, httpcore.WriteError):
            # The peer may have closed a kept connection just as it was used.
            return _exchange(url, headers, body)
    except (*_BROKEN, httpcore.TimeoutException) as error:
        raise ConnectionError(type(error).__name__) from error


def _exchange(url: str, headers: dict[str, str], body: bytes) -> tuple[int, str, bytes]:
    # The largest reply holds one decoding bit for each label of an output, in base64.
    most = site().limits.max_live_labels // 6 + _SPARE_BYTES
    pool = _pool(site().peer_ca, url.startswith("https:"))
    fields = [*headers.items(), ("Content-Type", "application/json")]
    fields.append(("Host", urlsplit(url).netloc))  # httpcore would drop an IPv6 host's brackets
    with pool.stream("POST", url, headers=fields, content=body) as reply:
        content = bytearray()
        for chunk in reply.iter_stream():
            content += chunk
            if len(content) > most:
                raise ConnectionError("the reply is too long")
    found = {name.decode().lower(): value for name, value in reply.headers}
    signature = found.get(signatures.SIGNATURE.lower(), b"").decode("latin-1")
    return reply.status, signature, bytes(content)


@cache
def _pool(ca_file: str, secure: bool) -> httpcore.ConnectionPool:
    tls = ssl.create_default_context(cafile=ca_file or None) if secure else None
    return httpcore.ConnectionPool(
        tls, max_connections=None, keepalive_expiry=60, network_backend=_Backend()
    )


def _left() -> float:
    left = _deadline.get() - time.monotonic()
    if left <= 0:
        raise httpcore.ReadTimeout
    return left


class _Backend(httpcore.SyncBackend):
    def connect_tcp(self, host: str, port: int, *_: Any, **__: Any) -> httpcore.NetworkStream:
        return _Stream(super().connect_tcp(host, port, _left()))


class _Stream(httpcore.NetworkStream):
    def __init__(self, inner: httpcore.NetworkStream) -> None:
        self._inner = inner

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        return self._inner.read(max_bytes, _left())

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        for start in range(0, len(buffer), _WRITE_BYTES):
            self._inner.write(buffer[start : start + _WRITE_BYTES], _left())

    def start_tls(
        self, ssl_context: ssl.SSLContext, server_hostname: str | None = None, timeout: Any = None
    ) -> httpcore.NetworkStream:
        return _Stream(self._inner.start_tls(ssl_context, server_hostname, _left()))

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)

    def close(self) -> None:
        self._inner.close()
