"""PostgreSQL databases and Redis servers of the tests' own."""

import os
import secrets
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from urllib.parse import quote

import pytest
import redis

from partialgc.local import machine


def free_port():
    with machine.listen(0) as listener:
        return listener.getsockname()[1]


def eventually(condition, seconds=60):
    """Wait for `condition()` to be true, and return it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result


def accepts(port):
    with suppress(OSError), socket.create_connection((machine.LOOPBACK, port), 1):
        return True
    return False


class Services(ExitStack):
    def __init__(self):
        super().__init__()
        self._sites = {}

    def of(self, folder):
        """The DATABASE_URL and PARTIALGC_BROKER_URL of the site in `folder`."""
        folder = folder.resolve()
        if folder not in self._sites:
            self._sites[folder] = {
                "DATABASE_URL": self.database(),
                "PARTIALGC_BROKER_URL": self.broker(),
            }
        return self._sites[folder]

    def database(self):
        """A new database in pg_virtualenv's cluster, which goes when that ends."""
        import psycopg

        if not {"PGVERSION", "PGPORT", "PGUSER", "PGPASSWORD"} <= os.environ.keys():
            pytest.fail("PostgreSQL tests need a cluster of their own: run `make test-postgres`")
        name = f"site_{secrets.token_hex(6)}"
        with psycopg.connect(autocommit=True, connect_timeout=10) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")
        login = ":".join(quote(os.environ[part], safe="") for part in ("PGUSER", "PGPASSWORD"))
        return f"postgres://{login}@{machine.LOOPBACK}:{os.environ['PGPORT']}/{name}"

    def broker(self):
        port, password = free_port(), secrets.token_hex(16)
        options = ["--bind", machine.LOOPBACK, "--port", str(port), "--requirepass", password]
        server = subprocess.Popen(
            [machine.redis_server(), *options, "--save", ""],
            cwd=self.enter_context(tempfile.TemporaryDirectory()),
            stdout=subprocess.DEVNULL,
        )
        self.callback(server.wait, 10)
        self.callback(server.kill)
        eventually(lambda: server.poll() is not None or accepts(port))
        url = f"redis://:{password}@{machine.LOOPBACK}:{port}/0"
        with redis.Redis.from_url(url) as client:
            assert client.info("server")["process_id"] == server.pid
        return url
