"""A PostgreSQL primary and its synchronous standby, which a test may kill and promote."""

import os
import pwd
import signal
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psycopg

from partialgc.local.machine import LOOPBACK
from tests.support.services import eventually, free_port, need


def program(name):
    """Debian keeps the server's programs off the PATH."""
    need("pg_virtualenv")
    return max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda it: int(it.parts[-3]))


class Server:
    def __init__(self, folder, account):
        self.folder, self.port, self._account = folder, free_port(), account
        self._process = None

    def run(self, name, *arguments):
        command = [program(name), "--pgdata", self.folder, "--username=site", *arguments]
        subprocess.run(command, check=True, capture_output=True, timeout=120, **self._account)

    def start(self, **settings):
        settings |= {"port": self.port, "listen_addresses": LOOPBACK, "fsync": "off"}
        settings |= {"unix_socket_directories": "", "dynamic_shared_memory_type": "mmap"}
        options = [f"--{name}={value}" for name, value in settings.items()]
        command = [program("postgres"), "-D", self.folder, *options]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._account)
        eventually(self._answers)

    def url(self, database="postgres"):
        return f"postgres://site@{LOOPBACK}:{self.port}/{database}"

    def ask(self, query, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(query)
            return [row[0] for row in cursor] if cursor.description else None

    def kill(self):
        """As a power cut would, with no word to anybody."""
        if self._process is None:
            return
        pid = self._process.pid
        os.kill(pid, signal.SIGSTOP)
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with suppress(ProcessLookupError):
                os.kill(int(child), signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        self._process = None
        lock = self.folder / "postmaster.pid"
        shared_memory = lock.read_text().splitlines()[6].split()[1]
        subprocess.run(["ipcrm", "--shmem-id", shared_memory], check=True)
        lock.unlink()

    def _answers(self):
        assert self._process.poll() is None
        with suppress(psycopg.OperationalError):
            return self.ask("SELECT 1")


class Replicated(ExitStack):
    """The primary is set up as badly as may be: left to itself, it would wait for nothing."""

    PRIMARY = {"synchronous_standby_names": "*", "synchronous_commit": "off"}

    def __enter__(self):
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            account = {"cwd": folder, "env": {"LC_ALL": "C"}}
            if os.getuid() == 0:  # PostgreSQL refuses to run as root.
                nobody = pwd.getpwnam("nobody")
                os.chown(folder, nobody.pw_uid, nobody.pw_gid)
                account |= {"user": nobody.pw_uid, "group": nobody.pw_gid}
            self.primary, self.standby = (Server(folder / name, account) for name in "ab")
            stack.callback(self.primary.kill)
            stack.callback(self.standby.kill)
            self.primary.run("initdb", "--auth=trust", "--no-sync", "--encoding=UTF8")
            self.primary.start(**self.PRIMARY)
            source = f"--host={LOOPBACK}", f"--port={self.primary.port}"
            options = "--write-recovery-conf", "--checkpoint=fast", "--no-sync"
            self.standby.run("pg_basebackup", *source, *options)
            self.start_standby()
            self.push(stack.pop_all())
        return self

    def start_standby(self):
        self.standby.start()
        eventually(self._sender)

    def url(self, database="postgres"):
        """The standby comes first, so that a client has to look for the primary."""
        hosts = ",".join(f"{LOOPBACK}:{server.port}" for server in (self.standby, self.primary))
        return f"postgres://site@{hosts}/{database}"

    def cut_off_standby(self):
        """From now on it gets nothing, and the primary does not know why."""
        (sender,) = self._sender()
        os.kill(sender, signal.SIGSTOP)

    def fail_over(self):
        self.primary.kill()
        assert self.standby.ask("SELECT pg_promote()") == [True]

    def _sender(self):
        return self.primary.ask("SELECT pid FROM pg_stat_replication WHERE sync_state = 'sync'")
