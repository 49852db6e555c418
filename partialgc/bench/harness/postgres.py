"""A PostgreSQL cluster of the benchmark's own, on a private socket, with fsync left on."""

import importlib.util
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from partialgc.local import machine
from partialgc_protocol.errors import Error

_TIMEOUT = 120
_SETTINGS = ("--listen_addresses=", "--max_connections=300")
# The shell stops the server when its input ends, which it does however this process ends.
_UNTIL_INPUT_ENDS = '"$@" & read -r line; kill -INT $!; wait'


@dataclass(frozen=True)
class Cluster:
    url: str
    pid: int

    def compact_bytes(self) -> int:
        """The size of the tables and their indexes, with dead rows cleared out."""
        import psycopg

        with psycopg.connect(self.url, autocommit=True) as connection:
            tables = "FROM pg_stat_user_tables"
            for (table,) in connection.execute(f"SELECT relid::regclass {tables}").fetchall():
                connection.execute(f"VACUUM FULL {table}")
            sizes = connection.execute(f"SELECT pg_total_relation_size(relid) {tables}")
            return sum(size for (size,) in sizes)


def why_unavailable() -> str | None:
    if _bin_folder() is None:
        return "needs PostgreSQL's initdb, which is not installed"
    if importlib.util.find_spec("psycopg") is None:
        return "needs psycopg: install partialgc[postgres]"
    return None


def _bin_folder() -> Path | None:
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    on_debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest = max(on_debian, key=lambda it: [*map(int, re.findall(r"\d+", str(it)))], default=None)
    return newest.parent if newest else None


@contextmanager
def cluster(parent: Path) -> Iterator[Cluster]:
    """PostgreSQL will not run as root, so for root it runs as nobody, in /var/tmp."""
    programs, is_root = _bin_folder(), os.geteuid() == 0
    assert programs
    with ExitStack() as stack:
        data = Path(tempfile.mkdtemp(prefix="postgres-", dir="/var/tmp" if is_root else parent))
        sockets = data if is_root else machine.socket_folder()
        for folder in data, sockets:
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        log = Path(parent, f"{data.name}.log")
        options = _process_options(data, stack.enter_context(log.open("wb")), is_root)
        create = ["-D", str(data), "-U", "bench", "-A", "trust", "-E", "UTF8", "--no-locale", "-N"]
        if subprocess.run([programs / "initdb", *create], timeout=_TIMEOUT, **options).returncode:
            raise Error(f"PostgreSQL's initdb failed; see {log}")
        command = [str(programs / "postgres"), "-D", str(data), "-k", str(sockets), *_SETTINGS]
        shell = subprocess.Popen(
            ["sh", "-c", _UNTIL_INPUT_ENDS, "sh", *command], stdin=subprocess.PIPE, **options
        )
        stack.callback(shell.communicate, timeout=_TIMEOUT)
        url = f"postgres://bench@/postgres?host={quote(str(sockets))}"
        yield Cluster(url, _wait_for_server(data, log))


def _process_options(data: Path, log: object, is_root: bool) -> dict[str, Any]:
    """No PG* variable is passed on, so nothing can lead to another cluster."""
    options = {"stdout": log, "stderr": log, "cwd": data, "start_new_session": True}
    options["env"] = machine.inherited_environment()
    if is_root:
        import pwd

        nobody = pwd.getpwnam("nobody")
        os.chown(data, nobody.pw_uid, nobody.pw_gid)
        options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
    return options


def _wait_for_server(data: Path, log: Path) -> int:
    """Return the server's process id, once the last line of its pid file says "ready"."""
    deadline = time.monotonic() + _TIMEOUT
    while time.monotonic() < deadline and b"FATAL" not in log.read_bytes():
        with suppress(OSError):
            words = (data / "postmaster.pid").read_text().split()
            if words[-1:] == ["ready"]:
                return int(words[0])
        time.sleep(0.05)
    raise Error(f"PostgreSQL did not start; see {log}")
