"""How a site reaches its peer: directly, or through the slow wire of two local sites."""

import os
import socket

from computations.site.settings import site


def connect(host: str, port: int, seconds: float) -> socket.socket:
    connection = socket.create_connection((host, port), seconds)
    put_on_wire(connection, seconds)
    return connection


def put_on_wire(connection: socket.socket, seconds: float) -> None:
    """If the site has a wire, lead a new connection through it. Failing that, close it.

    The wire's relay takes the connection, and gives back one that takes its place.
    """
    if not site().wire:
        return
    try:
        substitute = _exchange(connection, site().wire, seconds)
    except OSError:
        connection.close()
        raise
    os.dup2(substitute, connection.fileno(), inheritable=False)
    os.close(substitute)
    connection.settimeout(connection.gettimeout())  # The substitute must block, or not, alike.


def _exchange(connection: socket.socket, wire: str, seconds: float) -> int:
    with socket.socket(socket.AF_UNIX) as relay:
        relay.settimeout(seconds)
        relay.connect(wire)
        socket.send_fds(relay, [b"?"], [connection.fileno()])
        if not (given := socket.recv_fds(relay, 1, 1)[1]):
            raise ConnectionResetError
        return given[0]
