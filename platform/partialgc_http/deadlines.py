"""Connections on which a whole exchange has one deadline.

A socket's time-out starts anew with each read, so a site that drips bytes would never meet it.
"""

import math
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import httpcore

_WRITE_BYTES = 16 << 10

# A pooled connection serves one thread after another, so the deadline goes with the thread.
_end: ContextVar[float] = ContextVar("end")


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Sets the deadline. Every use of a `pool` must be inside this block."""
    token = _end.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _end.reset(token)


def pool(
    tls: ssl.SSLContext | None,
    *,
    keep_seconds: float,
    connect_seconds: float = math.inf,
    proxy: httpcore.Proxy | None = None,
    backend: httpcore.NetworkBackend | None = None,
) -> httpcore.ConnectionPool:
    """`connect_seconds` bounds connecting, and the TLS handshake, inside the deadline."""
    return httpcore.ConnectionPool(
        ssl_context=tls,
        proxy=proxy,
        max_connections=None,
        max_keepalive_connections=32,
        keepalive_expiry=keep_seconds,
        network_backend=_Backend(backend or httpcore.SyncBackend(), connect_seconds),
    )


def _left(late: type[httpcore.TimeoutException]) -> float:
    if (left := _end.get() - time.monotonic()) <= 0:
        raise late("timed out")
    return left


class _Backend(httpcore.NetworkBackend):
    def __init__(self, inner: httpcore.NetworkBackend, connect_seconds: float) -> None:
        self._inner = inner
        self._connect_seconds = connect_seconds

    def connect_tcp(self, host: str, port: int, *_: Any, **unused: Any) -> httpcore.NetworkStream:
        seconds = min(_left(httpcore.ConnectTimeout), self._connect_seconds)
        return _Stream(self._inner.connect_tcp(host, port, seconds), self._connect_seconds)


class _Stream(httpcore.NetworkStream):
    def __init__(self, inner: httpcore.NetworkStream, connect_seconds: float) -> None:
        self._inner = inner
        self._connect_seconds = connect_seconds

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        return self._inner.read(max_bytes, _left(httpcore.ReadTimeout))

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        for start in range(0, len(buffer), _WRITE_BYTES):
            self._inner.write(buffer[start : start + _WRITE_BYTES], _left(httpcore.WriteTimeout))

    def start_tls(
        self,
        ssl_context: ssl.SSLContext,
        server_hostname: str | None = None,
        timeout: float | None = None,
    ) -> httpcore.NetworkStream:
        try:
            seconds = min(_left(httpcore.ConnectTimeout), self._connect_seconds)
            inner = self._inner.start_tls(ssl_context, server_hostname, seconds)
        except httpcore.ConnectTimeout:
            self.close()
            raise
        return _Stream(inner, self._connect_seconds)

    def close(self) -> None:
        self._inner.close()

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)
