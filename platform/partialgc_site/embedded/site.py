"""What a supervisor does for its parent. Django is loaded once, and then the site is forked.

No database connection may be open at a fork, so each method closes the one that it has used.
"""

import fcntl
import gc
import os
import select
import shutil
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TypedDict

import django
import msgspec
from celery.signals import worker_ready
from django.core.management import call_command
from django.db import connection
from redis import RedisError

from computations.site import keys
from computations.site.settings import site
from partialgc_protocol.errors import Error, Failed
from partialgc_site.embedded.children import Children

_START_SECONDS = 60
_LOCK_SECONDS = 10
_SETTLE_SECONDS = 0.7

# These are loaded before the forks, so that no child loads them again.
_SHARED_MODULES = (
    "partialgc_site.wsgi",
    "partialgc_site.serving.server",
    "partialgc_site.urls",
    "partialgc_site.celery",
    "workers.tasks",
    "workers.sweep",
    "celery.apps.worker",
    "kombu.transport.redis",
)


class PrivateRedis(TypedDict):
    program: str
    socket: str


class EmbeddedSite:
    def __init__(self, channel: socket.socket) -> None:
        self.children = Children()
        self._channel = channel
        self._parent = os.getppid()
        self._redis: PrivateRedis | None = None
        self._serving = False
        self._data = Path(os.environ["PARTIALGC_DATA"])
        self._keys = Path(os.environ.get("PARTIALGC_KEYS") or self._data / "keys")

    @property
    def is_orphaned(self) -> bool:
        return os.getppid() != self._parent

    def prepare(
        self,
        role: keys.Role,
        url: str,
        parent: int,
        listener: int,
        redis: PrivateRedis | None,
        workers: int,
        slots: int,
    ) -> object:
        """Make or find the site's keys and database. Returns its pairing file."""
        self._parent, self._redis, self._workers, self._slots = parent, redis, workers, slots
        self._listener = socket.socket(fileno=listener)
        self._lock_folder()
        if redis:
            self._add("redis", partial(_exec_redis, redis))
        pairing = _keys_for(self._keys, role, url)
        django.setup()
        from computations.management.base import lacks_migrations

        with closing(connection):
            if lacks_migrations():
                call_command("migrate", verbosity=0, skip_checks=True)
        for module in _SHARED_MODULES:
            import_module(module)
        return msgspec.to_builtins(pairing)

    def serve(self, peer: object) -> None:
        """Take the peer's pairing file, if given, and return once the site serves requests."""
        from computations.management.base import check_ready
        from partialgc_site.embedded.slow_wire import WireDialler

        if peer:
            keys.pair(self._keys, msgspec.convert(peer, keys.Pairing))
        with closing(connection):
            check_ready()
        if relay_path := os.environ.get("PARTIALGC_LOCAL_WIRE"):
            site().dialler = WireDialler(relay_path)
        gc.freeze()  # Each child's garbage collector would otherwise copy every shared page.
        with ExitStack() as stack:
            self._await_redis()
            readiness = [self._add_worker(stack) for _ in range(self._workers)]
            self._add("web", partial(call_command, "web", bind=f"fd://{self._listener.fileno()}"))
            self._add("sweep", partial(call_command, "sweep"))
            web = stack.enter_context(socket.create_connection(self._listener.getsockname(), 5))
            web.sendall(b"GET /api/v1/site HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
            for ready in (*readiness, web):
                self._await(partial(_is_readable, ready))
        self._serving = True

    def settle(self) -> None:
        """Give running sessions a moment: one that is cut off holds its lease until that lapses."""
        if not self._serving:
            return
        from computations.models import Computation

        deadline = time.monotonic() + _SETTLE_SECONDS
        with closing(connection):
            leased = Computation.objects.filter(lease_until__gt=site().now())
            while leased.exists() and time.monotonic() < deadline:
                time.sleep(0.02)

    def pids(self) -> list[tuple[str, int]]:
        self.children.reap()
        return [(child.kind, child.pid) for child in self.children.all if child.pid]

    def token(self, name: str, known: str, operator: bool) -> str:
        from computations.management import accounts
        from computations.rules.members import tokens

        with closing(connection):
            holder = tokens.holder(known)
            if holder and holder.username == name:
                return known
            return tokens.issue(accounts.ensure_user(name, operator=operator), "local sites")

    def admin(self, name: str, known: str) -> str:
        from computations.management import accounts

        with closing(connection):
            return accounts.ensure_admin(name, known)

    def stop(self) -> None:
        self.children.kill()
        if self._redis:
            shutil.rmtree(Path(self._redis["socket"]).parent, ignore_errors=True)

    def _add(self, kind: str, run: Callable[[], object]) -> None:
        def in_child() -> None:
            self._channel.close()
            if kind != "web":
                self._listener.close()
            run()

        self.children.add(kind, in_child)

    def _add_worker(self, stack: ExitStack) -> socket.socket:
        """Returns a socket that turns readable when the worker takes tasks."""
        ready, far_end = map(stack.enter_context, socket.socketpair())

        def say_ready(**_: object) -> None:
            with suppress(OSError):  # Nobody waits for a worker's replacement.
                far_end.send(b"!")

        def work() -> None:
            worker_ready.connect(say_ready)
            call_command("worker", slots=self._slots)

        self._add("worker", work)
        return ready

    def _await_redis(self) -> None:
        """A worker that finds no Redis would wait whole seconds before it tried again."""
        if self._redis:
            self._await(Path(self._redis["socket"]).exists)
        try:
            site().broker.redis.ping()
        except RedisError as error:
            raise Failed(f"cannot reach the broker: {error}") from None
        finally:
            site().broker.redis.connection_pool.disconnect()

    def _await(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while not is_done():
            self.children.reap()
            for child in self.children.all:
                if child.pid is None:
                    raise Failed(f"its {child.kind} process died at once: {self._last_log_line()}")
            if time.monotonic() > deadline:
                raise Failed(f"it did not start in {_START_SECONDS} s: {self._last_log_line()}")
            if self.is_orphaned or _is_readable(self._channel):
                raise Failed("it was stopped while it started")
            time.sleep(0.005)

    def _last_log_line(self) -> str:
        log = self._data / "site.log"
        lines = log.read_text(errors="replace").strip().splitlines() or ["no message"]
        return f"{lines[-1]} (see {log})"

    def _lock_folder(self) -> None:
        """Waits for the lock, since a site whose parent was just killed may still be stopping."""
        self._lock = (self._data / "lock").open("a")
        deadline = time.monotonic() + _LOCK_SECONDS
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                return fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            time.sleep(0.02)
        raise Error(f"{self._data} is in use by another site's processes")


def _keys_for(folder: Path, role: keys.Role, url: str) -> keys.Pairing:
    if not (folder / keys.OWN_PAIRING).exists():
        return keys.create(folder, role, url, ("127.0.0.1",) if role == "cloud" else ())
    pairing = keys.read_pairing(folder / keys.OWN_PAIRING)
    if pairing.role != role or not pairing.url.startswith("http://"):
        raise keys.Misconfigured(f"{folder} holds the keys of the {pairing.role} at {pairing.url}")
    return pairing if pairing.url == url else keys.move(folder, url, pairing.link_hosts)


def _exec_redis(redis: PrivateRedis) -> None:
    program, path, folder = redis["program"], redis["socket"], str(Path(redis["socket"]).parent)
    private = "--port", "0", "--unixsocket", path, "--unixsocketperm", "600", "--dir", folder
    in_memory = "--save", "", "--appendonly", "no"
    os.execv(program, [program, *private, *in_memory, "--loglevel", "warning"])


def _is_readable(stream: socket.socket) -> bool:
    return bool(select.select([stream], [], [], 0)[0])
