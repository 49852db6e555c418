"""The blocking driver. Nothing else in the client touches the network, sleeps or waits."""

import inspect
import ssl
import threading
import time
from collections.abc import Callable
from importlib import import_module
from typing import Any, cast
from urllib.request import getproxies, proxy_bypass
from weakref import WeakKeyDictionary

import httpcore
import httpx

from partialgc.client import calls
from partialgc.client.calls import Call, NoReply, Reply, Request, T
from partialgc.client.records import short_cause
from partialgc.errors import InvalidValue
from partialgc.user_files import StrPath
from partialgc_http import deadlines
from partialgc_http.loopback import is_loopback

CONNECT_SECONDS = 5.0
IDLE_SECONDS = 5.0


class BlockingDriver:
    """Runs each call on its caller's thread. Any number of threads may share one."""

    def __init__(self) -> None:
        self._locks: WeakKeyDictionary[calls.Lock, threading.Lock] = WeakKeyDictionary()

    def run(self, call: Call[T]) -> T:
        resume: Callable[[Any], calls.Effect] = call.send
        outcome = None
        while True:
            # The inner loop is inside the `try`, so that Ctrl-C between two steps reaches the call.
            try:
                effect = resume(outcome)
                while True:
                    effect = call.send(self.perform(effect))
            except BaseException as error:
                if inspect.getgeneratorstate(call) == inspect.GEN_SUSPENDED:
                    resume, outcome = call.throw, error
                elif isinstance(error, StopIteration):
                    return cast(T, error.value)
                else:
                    raise

    def perform(self, effect: calls.Effect) -> object:
        match effect:
            case Request():
                return self.exchange(effect)
            case calls.Pause(seconds):
                self.sleep(seconds)
            case calls.Close((_, pool)):
                pool.close()
            case calls.OnDisk(work):
                return work()
            case calls.Locked(name, call, if_held):
                lock = self._locks.setdefault(name, threading.Lock())
                if not if_held:
                    with lock:
                        return self.run(call)
                if not lock.acquire(blocking=False):
                    raise if_held
                try:
                    return self.run(call)
                finally:
                    lock.release()
        return None

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def connect(self, url: httpx.URL, ca_file: StrPath | None) -> Any:
        try:
            proxy = None if is_loopback(url.host) else proxy_for(url)
            tls = _tls(url, ca_file)
            return url, deadlines.pool(
                tls, keep_seconds=IDLE_SECONDS, connect_seconds=CONNECT_SECONDS, proxy=proxy
            )
        except (ImportError, OSError, ValueError, httpx.InvalidURL) as error:
            settings = "the environment's proxy or certificate settings"
            raise InvalidValue(f"cannot use {settings}: {short_cause(error)}") from None

    def exchange(self, request: Request) -> Reply:
        try:
            with deadlines.within(request.seconds):
                return _send(request)
        except (httpcore.ConnectError, httpcore.ConnectTimeout) as error:
            raise NoReply("unconnected", short_cause(error)) from None
        except httpcore.TimeoutException:
            raise NoReply("late") from None
        except (httpcore.ReadError, httpcore.WriteError, httpcore.RemoteProtocolError) as error:
            raise NoReply("dropped", short_cause(error)) from None
        except (httpcore.NetworkError, httpcore.ProtocolError, httpcore.ProxyError) as error:
            raise NoReply("broken", short_cause(error)) from None


def _send(request: Request) -> Reply:
    (site, pool), method, target, headers, content, max_bytes, _ = request
    url = httpcore.URL(scheme=site.raw_scheme, host=site.raw_host, port=site.port, target=target)
    with pool.stream(method, url, headers=headers, content=content) as response:
        body = bytearray()
        for chunk in response.iter_stream():
            body += chunk
            if len(body) > max_bytes:
                raise NoReply("too large")
        return Reply(response.status, response.headers, bytes(body))


def _tls(url: httpx.URL, ca_file: StrPath | None) -> ssl.SSLContext:
    if url.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # It is unused, and loading roots is slow.
    if ca_file is None:
        return httpx.create_ssl_context(trust_env=not is_loopback(url.host))
    try:
        return ssl.create_default_context(cafile=ca_file)
    except (OSError, TypeError, ValueError) as error:
        raise InvalidValue(f"cannot use the CA file {ca_file}: {short_cause(error)}") from None


def proxy_for(url: httpx.URL) -> httpcore.Proxy | None:
    """The proxy that the environment names for this URL."""
    proxies = getproxies()
    text = proxies.get(url.scheme) or proxies.get("all")
    if not text or proxy_bypass(url.netloc.decode()):
        return None
    proxy = httpx.Proxy(text if "://" in text else f"http://{text}")
    if proxy.url.scheme.startswith("socks"):
        import_module("socksio")  # httpcore would only find it missing at the first request.
    return httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)
