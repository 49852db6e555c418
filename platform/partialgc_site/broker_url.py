"""PARTIALGC_BROKER_URL, rewritten so that Celery's Kombu and redis-py read the same from it.

Each library knows options that the other ignores or fails on. The URL may hold a password, so no
error repeats a value.
"""

import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import SplitResult, parse_qsl, quote, urlencode, urlsplit

from computations.site.keys import Misconfigured
from partialgc_http.hosts import to_ascii

_SOCKET = "redis+socket"
_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_ca_data", "ssl_certfile", "ssl_keyfile")
_OPTIONS = {
    "redis": (),
    "rediss": ("ssl_cert_reqs", "ssl_check_hostname", "ssl_ciphers", "ssl_password", *_TLS_FILES),
    _SOCKET: ("client_name", "retry_on_timeout"),
}
"""The options that both libraries take with each scheme, besides the database's number."""


def from_environment(data: Path) -> str:
    default = f"{_SOCKET}://{quote(bytes(data / 'redis.sock'))}"
    url, options = _split(os.environ.get("PARTIALGC_BROKER_URL") or default)
    database = _pop_database(url, options)
    if unknown := sorted(options.keys() - _OPTIONS[url.scheme]):
        known = ", ".join(["db", *_OPTIONS[url.scheme]])
        raise Misconfigured(
            f"PARTIALGC_BROKER_URL cannot have the option {unknown[0]!r}; "
            f"with {url.scheme}:// it takes only {known}"
        )
    if url.scheme == "rediss":
        options = _verifying(options)
    if url.scheme == _SOCKET and database:
        options["virtual_host"] = str(database)
    path = url.path if url.scheme == _SOCKET else f"/{database}"
    return f"{url.scheme}://{url.netloc}{path}?{urlencode(options)}".removesuffix("?")


def _split(text: str) -> tuple[SplitResult, dict[str, str]]:
    with suppress(ValueError):
        # Kombu would take a semicolon for the start of a second URL.
        url = urlsplit(text.replace(";", "%3B"))
        has_address = url.path if url.scheme == _SOCKET else url.hostname and url.port != 0
        if url.scheme in _OPTIONS and has_address:
            login, at, address = url.netloc.rpartition("@")
            url = url._replace(netloc=login + at + to_ascii(address))
            return url, dict(parse_qsl(url.query))
    raise Misconfigured("PARTIALGC_BROKER_URL must be like redis://host:6379/0")


def _pop_database(url: SplitResult, options: dict[str, str]) -> int:
    """The database's number is the path, redis-py's option `db`, or Kombu's `virtual_host`."""
    in_path = "" if url.scheme == _SOCKET else url.path.strip("/")
    given = {in_path, options.pop("db", ""), options.pop("virtual_host", "")} - {""}
    if len(given) > 1 or not all(map(str.isdecimal, given)):
        raise Misconfigured("PARTIALGC_BROKER_URL must name one database, by its number")
    return int(given.pop()) if given else 0


def _verifying(given: dict[str, str]) -> dict[str, str]:
    """Kombu checks no certificate unless it is told to, and treats unknown values differently."""
    options = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    if authority := os.environ.get("PARTIALGC_BROKER_CA"):
        options["ssl_ca_certs"] = authority
    options |= given
    mode = options["ssl_cert_reqs"] = options["ssl_cert_reqs"].lower().removeprefix("cert_")
    if mode not in ("required", "optional", "none"):
        raise Misconfigured("ssl_cert_reqs in PARTIALGC_BROKER_URL must be required or none")
    # These are redis-py's spellings of false. Kombu knows only the last.
    is_off = options["ssl_check_hostname"].lower() in ("0", "n", "no", "f", "false")
    options["ssl_check_hostname"] = "false" if is_off else "true"
    return options
