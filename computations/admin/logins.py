"""Makes django-axes count failed logins by address alone.

A count for each name would let any stranger lock an operator out.
"""

import re
from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network, ip_address

from django.conf import settings
from django.http import HttpRequest

_UNKNOWN = "0.0.0.0"
# Some proxies write 192.0.2.1:51234, [2001:db8::1]:51234 or [2001:db8::1].
_WITH_PORT = re.compile(r"\A(?:\[(.*)\]|([\d.]+))(?::\d+)?\Z")


def address(request: HttpRequest) -> str:
    """Only the last forwarded address comes from the proxy. A client can forge the others."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR") if settings.SECURE_PROXY_SSL_HEADER else ""
    text = forwarded.rpartition(",")[2].strip() if forwarded else request.META.get("REMOTE_ADDR")
    with suppress(ValueError):
        found = ip_address(_WITH_PORT.sub(r"\1\2", text or ""))  # check: login-address
        if isinstance(found, IPv6Address):  # One subscriber has a whole /64.
            return str(found.ipv4_mapped or IPv6Network((int(found), 64), strict=False)[0])
        return str(found)
    return _UNKNOWN


def no_name(request: HttpRequest, credentials: object) -> str:
    """People type passwords into the name's field, so no name is stored or logged."""
    return ""
