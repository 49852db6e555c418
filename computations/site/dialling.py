"""How a site opens connections to its peer. A local site with a slow wire injects a subclass."""

import socket

import httpcore


class Dialler(httpcore.SyncBackend):
    """The link calls `connect`, and the peer API's HTTP pool calls the inherited `connect_tcp`."""

    def connect(self, host: str, port: int, seconds: float) -> socket.socket:
        return socket.create_connection((host, port), seconds)


DIRECT = Dialler()
