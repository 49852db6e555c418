"""Settings that need checking. A URL may hold a password, so no error repeats a value."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import environ

from computations.site.keys import Misconfigured
from partialgc_http.hosts import to_ascii

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")
_DEFAULT_PORTS = {"http": 80, "https": 443}
_STORAGE = "computations.site.blobs.DurableStorage"
_DATABASE_STORAGE = "computations.database_storage.DatabaseStorage"
_STORAGES = {
    "": _STORAGE,
    "files": _STORAGE,
    "database": _DATABASE_STORAGE,
    "computations.site.database_storage.DatabaseStorage": _DATABASE_STORAGE,  # its earlier name
    "computations.blobs.DurableStorage": _STORAGE,  # its name in the first release
}


def database(data: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {"ENGINE": "partialgc_site.sqlite3", "NAME": str(data / "site.sqlite3")}
    # The locks are written for these two databases alone.
    if url.startswith(("postgres://", "postgresql://", "sqlite://")):
        with suppress(ValueError):
            found = dict(environ.Env.db_url_config(url)) | _several_hosts(url)
            return found | {"HOST": ",".join(map(_database_host, found["HOST"].split(",")))}
    raise Misconfigured("DATABASE_URL must be like postgres://user:password@host:5432/name")


def _database_host(host: str) -> str:
    return host if host.startswith(("/", "@")) else to_ascii(host)  # / and @ start Unix sockets.


def _several_hosts(url: str) -> dict[str, str]:
    """django-environ would give one host's port to another, and keep IPv6's brackets."""
    addresses = re.split("[/?]", url.partition("://")[2])[0].rpartition("@")[2]
    if "," not in addresses:
        return {}
    hosts = [urlsplit(f"//{address}") for address in addresses.split(",")]
    return {
        "HOST": ",".join(unquote(host.hostname or "") for host in hosts),
        "PORT": ",".join(str(host.port or "") for host in hosts),
    }


def allowed_hosts() -> list[str]:
    """Spells the hosts as a Host header does. A leading dot stands for every subdomain."""
    texts = [text.strip() for text in os.environ.get("PARTIALGC_ALLOWED_HOSTS", "").split(",")]
    with suppress(ValueError):
        return [".".join(map(to_ascii, text.split("."))) for text in texts if text]
    raise Misconfigured("PARTIALGC_ALLOWED_HOSTS must be host names, with commas between them")


def cors_origins() -> list[str]:
    texts = os.environ.get("PARTIALGC_CORS_ORIGINS", "").split(",")
    return [_origin(text.strip()) for text in texts if text.strip()]


def _origin(text: str) -> str:
    """Spells an origin as a browser does. Refuses a pattern or a path, which would never match."""
    with suppress(ValueError):
        url = urlsplit(text)
        host, port = url.hostname or "", url.port
        is_bare = text.lower().removesuffix("/") == f"{url.scheme}://{url.netloc}".lower()
        if is_bare and host and url.scheme in _DEFAULT_PORTS and not set("*@ ") & set(text):
            host = f"[{host}]" if ":" in host else to_ascii(host)
            suffix = "" if port in (None, _DEFAULT_PORTS[url.scheme]) else f":{port}"
            return f"{url.scheme}://{host}{suffix}"
    raise Misconfigured(
        "PARTIALGC_CORS_ORIGINS is a comma-separated list of origins such as "
        f"https://app.example.org, and {text!r} is not one"
    )


def storage() -> str:
    name = os.environ.get("PARTIALGC_STORAGE", "")
    if name not in _STORAGES and "." not in name:
        raise Misconfigured("PARTIALGC_STORAGE must be files, database, or a storage's class")
    return _STORAGES.get(name, name)


def storage_options(data: Path) -> dict[str, Any]:
    text = os.environ.get("PARTIALGC_STORAGE_OPTIONS")
    if not text:
        return {"location": str(data / "blobs")}
    with suppress(ValueError):
        if isinstance(options := json.loads(text), dict):
            return options
    raise Misconfigured("PARTIALGC_STORAGE_OPTIONS must be a JSON object")


def log_level() -> str:
    level = (os.environ.get("PARTIALGC_LOG_LEVEL") or "INFO").upper()
    if level not in _LEVELS:
        raise Misconfigured(f"PARTIALGC_LOG_LEVEL must be one of {', '.join(_LEVELS)}")
    return level
