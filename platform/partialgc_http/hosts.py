"""Host names as DNS, certificates and browsers spell them."""

import idna


def to_ascii(address: str) -> str:
    """Encode a host, which may have a port. Raises `ValueError` if it has no ASCII form.

    Use it before a name reaches `socket` or `ssl`. Their own codec follows the rules of 2003, and
    turns `straße.example` into `strasse.example`, which may be somebody else's.
    """
    if address.isascii():
        return address
    host, colon, port = address.partition(":")
    return idna.encode(host, uts46=True).decode() + colon + port  # check: host-spelling
