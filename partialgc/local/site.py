"""One local site, as its operator sees it."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from partialgc.local import machine
from partialgc.local.credentials import CredentialsFile, SiteCredentials
from partialgc.local.supervisor import Supervisor
from partialgc_protocol.errors import Error

ADMIN = "site-admin"

_COMMAND_SECONDS = 300
_SETTLE_SECONDS = 2


class LocalSite:
    """One site and its processes: `sites.generator` or `sites.cloud`."""

    def __init__(
        self,
        role: str,
        folder: Path,
        credentials_file: CredentialsFile,
        extra_environment: Mapping[str, str],
        workers: int,
        slots: int,
    ) -> None:
        self.role = role
        self.folder = folder
        self.log = folder / "site.log"
        self.environment = {
            **machine.inherited_environment(),
            "PARTIALGC_DATA": str(folder),
            "PARTIALGC_LINK_PORTS": "0",
            **extra_environment,
        }
        """The environment of the site's processes. A change applies from the next `start`."""
        own_redis = "PARTIALGC_BROKER_URL" not in extra_environment
        self._redis_server = machine.redis_server() if own_redis else None
        self._sizes = {"workers": workers, "slots": slots}
        self._file = credentials_file
        self._saved: SiteCredentials = getattr(credentials_file.content, role)
        self._supervisor: Supervisor | None = None
        self._socket_folder: Path | None = None
        self._checked_tokens: set[str] = set()
        self._lock = threading.Lock()

    @property
    def url(self) -> str:
        return f"http://{machine.LOOPBACK}:{self._saved.port}"

    @property
    def is_running(self) -> bool:
        return self._supervisor is not None and self._supervisor.process.poll() is None

    def start(self) -> None:
        """Start a stopped site again, at the same URL."""
        if self.is_running:
            return
        self.stop()
        try:
            try:
                with machine.listen(self._saved.port) as listener:
                    self._launch(listener)
            except OSError as error:
                raise Error(f"cannot start the {self.role} site at {self.url}: {error}") from None
            self._running().receive()
            self._running().ask("serve", peer=None)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        stop_together([self])

    def pids(self) -> dict[str, list[int]]:
        """The processes of kind "supervisor", "redis", "web", "worker" and "sweep".

        Each gunicorn or Celery parent comes before its children. Any but the supervisor is
        replaced if it dies.
        """
        if not self.is_running:
            return {}
        supervisor = self._running()
        found = {"supervisor": [supervisor.process.pid]}
        for kind, leader in supervisor.ask("pids"):
            found.setdefault(kind, []).extend(machine.process_group(leader))
        return found

    def manage(self, *arguments: str) -> str:
        """Run `partialgc-site` at this site, and return what it prints."""
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "partialgc_site.manage", *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                cwd=self.folder,
                env=self.environment,
                timeout=_COMMAND_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise Error(f"the command at the {self.role} site timed out") from None
        if done.returncode:
            raise Error(f"the command at the {self.role} site failed: {done.stderr.strip()}")
        return done.stdout

    def admin_login(self) -> tuple[str, str]:
        """The user name and password for `url` + "/admin/"."""
        with self._lock:
            known = self._saved.admin_password
            self._saved.admin_password = self._running().ask("admin", name=ADMIN, known=known)
            if self._saved.admin_password != known:
                self._file.save()
            return ADMIN, self._saved.admin_password

    def _token(self, name: str, *, operator: bool = False) -> str:
        """Gives the saved token if the site still accepts it, or else a new one."""
        with self._lock:
            known = self._saved.tokens.get(name, "")
            if known and (name in self._checked_tokens or not self.is_running):
                return known
            token: str = self._running().ask("token", name=name, known=known, operator=operator)
            if token != known:
                self._saved.tokens[name] = token
                self._file.save()
            self._checked_tokens.add(name)
            return token

    def _running(self) -> Supervisor:
        if self._supervisor is None:
            raise Error(f"the {self.role} site is stopped")
        return self._supervisor

    def _launch(self, listener: socket.socket) -> None:
        """Start the supervisor, whose first answer will be the site's pairing file."""
        self._saved.port = listener.getsockname()[1]
        self.folder.mkdir(mode=0o700, exist_ok=True)
        redis = None
        if self._redis_server:
            self._socket_folder = machine.socket_folder()
            path = self._socket_folder / "redis.sock"
            redis = {"program": self._redis_server, "socket": str(path)}
            self.environment["PARTIALGC_BROKER_URL"] = f"redis+socket://{quote(bytes(path))}"
        self._supervisor = Supervisor(self.role, self.log, self.environment, listener)
        self._supervisor.send(
            "prepare",
            role=self.role,
            url=self.url,
            parent=os.getpid(),
            listener=listener.fileno(),
            redis=redis,
            **self._sizes,
        )


def start_together(generator: LocalSite, cloud: LocalSite) -> None:
    """Start both at once, and hand each the other's pairing file."""
    with (
        machine.listen_preferring(generator._saved.port) as generator_listener,
        machine.listen_preferring(cloud._saved.port) as cloud_listener,
    ):
        generator._launch(generator_listener)
        cloud._launch(cloud_listener)
    generator._file.save()
    supervisors = [generator._running(), cloud._running()]
    pairings = [supervisor.receive() for supervisor in supervisors]
    for supervisor, peer in zip(supervisors, reversed(pairings), strict=True):
        supervisor.send("serve", peer=peer)
    for supervisor in supervisors:
        supervisor.receive()


def stop_together(sites: Sequence[LocalSite]) -> None:
    """A site that is ending a session needs its peer, so all finish theirs before any stops."""
    supervisors = [site._supervisor for site in sites if site._supervisor]
    try:
        for supervisor in supervisors:
            supervisor.send("settle")
        for supervisor in supervisors:
            with suppress(Error):
                supervisor.receive(_SETTLE_SECONDS)
    finally:
        for supervisor in supervisors:
            supervisor.hang_up()
        for supervisor in supervisors:
            supervisor.wait()
        for site in sites:
            if site._socket_folder:
                shutil.rmtree(site._socket_folder, ignore_errors=True)
            site._supervisor = site._socket_folder = None
