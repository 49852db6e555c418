"""Parses URLs. It borrows the parser of httpx, and does no I/O."""

from httpx import URL, InvalidURL

from partialgc.errors import InvalidValue
from partialgc_http.loopback import is_loopback


def site_url(role: str, text: object) -> URL:
    try:
        url = URL(text.strip().rstrip("/") if isinstance(text, str) else "")
        sound = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 1 << 16
    except (InvalidURL, UnicodeError):
        sound = False
    # The error never repeats the text, which may be a token that was given by mistake.
    if not sound or url.userinfo or url.query or url.fragment:
        raise InvalidValue(f"the {role}'s URL must look like https://{role}.example.org")
    if url.scheme == "http" and not is_loopback(url.host):
        raise InvalidValue(f"the {role}'s URL must use https; plain HTTP is for loopback only")
    return url


def query_of(link: str) -> dict[str, str] | None:
    """Gives None if the link is malformed."""
    try:
        return dict(URL(link).params)
    except (InvalidURL, UnicodeError):
        return None
