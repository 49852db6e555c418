"""The dialler that leads a local site's connections through the relay of `partialgc.local`."""

import os
import socket
from typing import Any

import httpcore

from computations.peer.transport import NoReply
from computations.site.dialling import Dialler
from computations.site.settings import site


class WireDialler(Dialler):
    def __init__(self, relay_path: str) -> None:
        self._relay_path = relay_path

    def connect(self, host: str, port: int, seconds: float) -> socket.socket:
        connection = super().connect(host, port, seconds)
        self._reroute(connection, seconds)
        return connection

    def connect_tcp(self, *arguments: Any, **options: Any) -> httpcore.NetworkStream:
        stream = super().connect_tcp(*arguments, **options)
        try:
            self._reroute(stream.get_extra_info("socket"), site().limits.peer_seconds)
        except TimeoutError as error:
            raise httpcore.ConnectTimeout from error
        except OSError as error:
            raise NoReply("the wire between the local sites is down") from error
        return stream

    def _reroute(self, connection: socket.socket, seconds: float) -> None:
        """Hand the connection to the relay, and put the relay's substitute under its descriptor."""
        try:
            with socket.socket(socket.AF_UNIX) as relay:
                relay.settimeout(seconds)
                relay.connect(self._relay_path)
                socket.send_fds(relay, [b"?"], [connection.fileno()])
                if not (substitutes := socket.recv_fds(relay, 1, 1)[1]):
                    raise ConnectionResetError
        except OSError:
            connection.close()
            raise
        os.dup2(substitutes[0], connection.fileno(), inheritable=False)
        os.close(substitutes[0])
        connection.settimeout(connection.gettimeout())  # This gives the substitute the same mode.
