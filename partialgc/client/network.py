"""Connections on which a whole exchange has one deadline.

A socket's time-out starts anew with each read, so a site that drips bytes would never meet it.
"""

import ssl
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any
from urllib.request import getproxies, proxy_bypass

import httpcore
import httpx

CONNECT_SECONDS = 5.0
_WRITE_BYTES = 64 << 10

# A kept connection serves one thread after another, so the deadline goes with the thread.
_end: ContextVar[float] = ContextVar("end")


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Every use of a `pool` is inside this."""
    token = _end.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _end.reset(token)


def pool(tls: ssl.SSLContext, proxy: httpcore.Proxy | None) -> httpcore.ConnectionPool:
    return httpcore.ConnectionPool(
        ssl_context=tls,
        proxy=proxy,
        max_connections=None,
        max_keepalive_connections=32,
        keepalive_expiry=5.0,
        network_backend=_Backend(),
    )


def proxy_for(url: httpx.URL) -> httpcore.Proxy | None:
    """The one that the environment names, if any."""
    proxies = getproxies()
    text = proxies.get(url.scheme) or proxies.get("all")
    if not text or proxy_bypass(url.netloc.decode()):
        return None
    proxy = httpx.Proxy(text if "://" in text else f"http://{text}")
    if proxy.url.scheme.startswith("socks"):
        import_module("socksio")  # httpcore would miss it only at the first request
    return httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)


def _left(late: type[httpcore.TimeoutException]) -> float:
    if (left := _end.get() - time.monotonic()) <= 0:
        raise late("timed out")
    return left


def _left_to_connect() -> float:
    return min(_left(httpcore.ConnectTimeout), CONNECT_SECONDS)


class _Backend(httpcore.NetworkBackend):
    def connect_tcp(
        self,
        host: str,
        port: int,
        timeout: float | None = None,
        local_address: str | None = None,
        socket_options: Iterable[Any] | None = None,
    ) -> httpcore.NetworkStream:
        return _Stream(httpcore.SyncBackend().connect_tcp(host, port, _left_to_connect()))


class _Stream(httpcore.NetworkStream):
    def __init__(self, inner: httpcore.NetworkStream) -> None:
        self._inner = inner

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
            return _Stream(self._inner.start_tls(ssl_context, server_hostname, _left_to_connect()))
        except httpcore.ConnectTimeout:
            self.close()
            raise

    def close(self) -> None:
        self._inner.close()

    def get_extra_info(self, info: str) -> Any:
        return self._inner.get_extra_info(info)
