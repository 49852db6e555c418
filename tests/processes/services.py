"""PostgreSQL databases and Redis servers of the tests' own."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from functools import cached_property
from urllib.parse import quote

import pytest
import redis

from partialgc.local import machine


def need(program):
    """The program's path. Without it the test is skipped, or under CI fails."""
    if path := shutil.which(program):
        return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{program} is not installed")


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
        import psycopg

        name = f"site_{secrets.token_hex(6)}"
        with psycopg.connect(f"{self._cluster}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")
        return f"{self._cluster}/{name}"

    @cached_property
    def _cluster(self):
        """The URL of the pg_virtualenv around the tests, or else of one that starts here."""
        names = ("PGUSER", "PGPASSWORD", "PGPORT", "PGVERSION")
        found = {name: os.environ.get(name) for name in names}
        if os.environ.get("PARTIALGC_TEST_DATABASE") != "postgres" or not all(found.values()):
            shell = f"echo cluster ${' $'.join(names)}; read line || true"
            cluster = subprocess.Popen(
                [need("pg_virtualenv"), "-t", "-o", "max_connections=400", "sh", "-c", shell],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={name: text for name, text in os.environ.items() if not name.startswith("PG")},
                text=True,
            )
            self.callback(cluster.communicate, timeout=60)
            line = next(line for line in cluster.stdout if line.startswith("cluster "))
            found = dict(zip(names, line.split()[1:], strict=True))
        login = ":".join(quote(found[name], safe="") for name in ("PGUSER", "PGPASSWORD"))
        return f"postgres://{login}@{machine.LOOPBACK}:{found['PGPORT']}"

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
