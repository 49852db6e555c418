"""The proxy that the environment names."""

from importlib import import_module
from urllib.request import getproxies, proxy_bypass

import httpcore
import httpx


def proxy_for(url: httpx.URL) -> httpcore.Proxy | None:
    proxies = getproxies()
    text = proxies.get(url.scheme) or proxies.get("all")
    if not text or proxy_bypass(url.netloc.decode()):
        return None
    proxy = httpx.Proxy(text if "://" in text else f"http://{text}")
    if proxy.url.scheme.startswith("socks"):
        import_module("socksio")  # httpcore would miss it only at the first request
    return httpcore.Proxy(str(proxy.url), auth=proxy.raw_auth)
