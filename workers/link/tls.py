"""The link's connections: mutual TLS 1.3 with pinned certificates."""

import socket
import ssl
from functools import cache
from pathlib import Path

from computations.site import keys
from computations.site.settings import site

_REUSES_LINKS = "partialgc-kept/1"
"""By this name in the handshake (ALPN), an end says that it reuses links between attempts."""

_der = cache(ssl.PEM_cert_to_DER_cert)

_KEEP_ALIVE_SECONDS = 20
"""This is less than firewalls and NATs commonly take to forget a silent connection."""


def wrap(plain: socket.socket, *, server: bool) -> ssl.SSLSocket:
    _tune(plain)
    context = _context(site().keys_folder / keys.LINK_IDENTITY, site().peer.certificate, server)
    return context.wrap_socket(plain, server, do_handshake_on_connect=False)


def shake_hands(connection: ssl.SSLSocket) -> None:
    """Raises `OSError` unless the other end is the peer. It costs little to do again."""
    connection.do_handshake()
    if connection.getpeercert(binary_form=True) != _der(site().peer.certificate):
        raise ssl.SSLError(ssl.SSL_ERROR_SSL, "the peer's certificate is not the pinned one")


def both_reuse(connection: ssl.SSLSocket) -> bool:
    return connection.selected_alpn_protocol() == _REUSES_LINKS


def _tune(plain: socket.socket) -> None:
    """SO_SNDBUF and SO_RCVBUF stay unset. Either would stop Linux from growing that buffer to fit
    the path, and is by default capped far below what it grows to.
    """
    plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    plain.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name in ("TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL"):  # macOS has the second.
        if hasattr(socket, name):
            plain.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), _KEEP_ALIVE_SECONDS)


@cache
def _context(identity: Path, pinned: str, server: bool) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(cadata=pinned)
    context.load_cert_chain(identity)
    context.set_alpn_protocols([_REUSES_LINKS])
    if server:
        context.num_tickets = 0
    return context
