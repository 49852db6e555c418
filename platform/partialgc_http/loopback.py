"""Recognises loopback hosts, the only ones for which plain HTTP is allowed."""

import ipaddress


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
