"""Settings that need checking. A URL may hold a password, so no error repeats a value."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import environ

from computations.keys import Misconfigured

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL")


def database(data: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {"ENGINE": "django.db.backends.sqlite3", "NAME": str(data / "site.sqlite3")}
    # The locks are written for these two databases alone.
    if url.startswith(("postgres://", "postgresql://", "sqlite://")):
        with suppress(ValueError):
            return dict(environ.Env.db_url_config(url))
    raise Misconfigured("DATABASE_URL must be like postgres://user:password@host:5432/name")


def broker_url(data: Path) -> str:
    url = os.environ.get("PARTIALGC_BROKER_URL")
    if not url:
        return f"redis+socket://{quote(bytes(data / 'redis.sock'))}"
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0:
            return url
        if parts.scheme == "redis+socket" and parts.path:
            return url
    raise Misconfigured("PARTIALGC_BROKER_URL must be like redis://host:6379/0")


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
