"""Both sites in one process, with a clock, a task queue and faults that the test controls.

Databases, blobs, keys, views, signatures and the TLS link are the real ones. Code learns which
site it is from `settings.site()` and Django's default connection, so `with site.bound():` swaps
both for the calling thread.
"""

import io
import json
import threading
from collections import deque
from contextlib import contextmanager, suppress
from datetime import timedelta

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connections
from django.test import Client
from django.test.client import ClientHandler
from django.utils import timezone

from computations.models import Computation, Session
from computations.peer import transport
from computations.rules.attempts import leases
from computations.rules.members import tokens
from computations.rules.statuses import OPEN
from computations.site import blobs, broker, keys, settings
from tests.support.broker import Broker
from workers import cloud, sweep, tasks
from workers.link import link, link_pool

LIMITS = settings.Limits(dial_seconds=0.05)
_TASKS = {broker.SERVE: tasks.serve, broker.GARBLE: tasks.garble}
_TASKS[broker.TELL_CLOUD] = tasks.tell_cloud
_here = threading.local()
# One for all clients, since loading the middleware lists every static file.
_HANDLER = ClientHandler(enforce_csrf_checks=True)


def browser(**options):
    """Django's test client, with no cookies yet."""
    client = Client(SERVER_NAME="localhost", **options)
    client.handler = _HANDLER
    return client


class Crash(BaseException):
    """The site's processes are gone. No `except Exception` sees it, and no later I/O works."""


class Storage(blobs.DurableStorage):
    def save(self, name, content, max_length=None):
        with _here.site.step("save a blob"):
            return super().save(name, content, max_length)

    def delete(self, name):
        with _here.site.step("delete a blob"):
            super().delete(name)


class Listener(link.Listener):
    """Waits for a worker of the generator that lives, however slow, and not for a dead one."""

    def accept(self, attempt):
        while _here.site.world.is_garbling:
            if found := self.wait_for(attempt, _here.site.conf.limits.dial_seconds):
                return found
        return super().accept(attempt)


class Site:
    """`on_step(name, moment)` is called before and after each durable step, and may raise."""

    def __init__(self, world, role, folder):
        self.world, self.role, self.folder = world, role, folder
        self.url = f"https://{role}.invalid"
        self.on_step = None
        self.life = 0
        """How many times the site has crashed."""
        self._idle, self._opened = deque(), []
        self.conf = settings.Site(
            folder / "keys", Storage(str(folder / "blobs")), Broker(self), LIMITS
        )
        self.conf.now = lambda: world.now

    @contextmanager
    def bound(self):
        outer = getattr(_here, "site", None), getattr(_here, "life", 0), connections["default"]
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._connect()
        _here.site, _here.life, connections["default"] = self, self.life, connection
        try:
            yield self
            self._idle.append(connection)
        except BaseException:
            connection.close()
            raise
        finally:
            _here.site, _here.life, connections["default"] = outer

    def call(self, function, *arguments, **options):
        with self.bound():
            return function(*arguments, **options)

    def manage(self, *arguments):
        """Run a command of `partialgc-site`, and return what it prints."""
        self.call(call_command, *arguments, stdout=(printed := io.StringIO()))
        return printed.getvalue()

    def crash(self):
        """Kill whatever runs at this site, and empty its Redis. It is up again at once."""
        self.life += 1
        self.conf.broker.redis.clear()
        self.world.forget_tasks(self)
        link_pool.close_all(self.conf.keys_folder)
        raise Crash

    @contextmanager
    def step(self, name):
        self._reach(name, "before")
        yield
        self._reach(name, "after")

    def request(self, method, path, body=None, token=None, headers=None):
        """A response, with `.data` if it is JSON. A path without a leading slash is the API's."""
        headers = dict(headers or {})
        if token:
            headers["Authorization"] = f"Bearer {token}"
        is_json = not isinstance(body, bytes)
        with self.bound():
            response = browser(raise_request_exception=False).generic(
                method,
                path if path.startswith("/") else f"/api/v1/{path}",
                "" if body is None else json.dumps(body) if is_json else body,
                headers.pop("Content-Type", "application/json"),
                secure=True,
                headers=headers,
            )
        if response.content and "json" in response.get("Content-Type", ""):
            response.data = json.loads(response.content)
        return response

    def user(self, name, **fields):
        """A new token for `name`, who is made if need be."""
        with self.bound():
            return tokens.issue(User.objects.get_or_create(username=name, defaults=fields)[0])

    def blobs(self, folder=blobs.LABELS):
        return sorted((self.folder / "blobs" / folder).glob("*"))

    def close(self):
        link_pool.close_all(self.conf.keys_folder)
        for connection in self._opened:
            connection.close()

    def _reach(self, name, moment):
        self._check_alive()
        if self.on_step:
            self.on_step(name, moment)

    def _check_alive(self):
        if _here.life != self.life:
            raise Crash

    def _connect(self):
        """Each binding has a connection to itself, as each of a site's processes would."""
        connection = connections[self.role].copy("default")
        connection.inc_thread_sharing()
        connection.execute_wrappers.append(self._execute)
        commit = connection._commit

        def commit_as_a_step():
            try:
                with self.step("commit"):
                    commit()
            except Crash:
                connection._rollback()
                raise

        connection._commit = commit_as_a_step
        self._opened.append(connection)
        return connection

    def _execute(self, execute, sql, params, many, context):
        writes = sql.startswith(("UPDATE", "INSERT", "DELETE"))
        if writes and not context["connection"].in_atomic_block:
            with self.step("write a row"):
                return execute(sql, params, many, context)
        if not sql.startswith(("ROLLBACK", "RELEASE")):
            self._check_alive()
        return execute(sql, params, many, context)


class World:
    """`on_call(verb, deliver)` stands for the network between the sites' peer APIs."""

    def __init__(self, folder, monkeypatch):
        self.now = timezone.now()
        self.elapsed = 0
        """The monotonic clock, which only `tick` moves."""
        self.on_call = lambda verb, deliver: deliver()
        self.calls = []
        self._queue, self._threads, self._errors = deque(), [], []
        self.sites = self.generator, self.cloud = tuple(
            Site(self, role, folder / role) for role in ("generator", "cloud")
        )
        pairings = [
            keys.create(site.folder / "keys", site.role, site.url, ("127.0.0.1",))
            for site in self.sites
        ]
        for site, peer in zip(self.sites, reversed(pairings), strict=True):
            keys.pair(site.folder / "keys", peer)
        monkeypatch.setattr(settings, "_current", lambda: _here.site.conf)
        monkeypatch.setattr(leases, "monotonic", lambda: self.elapsed)
        monkeypatch.setattr(transport, "post", self._post)
        monkeypatch.setattr(cloud, "Listener", Listener)

    @property
    def is_garbling(self):
        return any(thread.is_alive() for thread in self._threads)

    def dispatch(self, site, task, ids):
        """The generator's worker runs beside the cloud's. Other tasks wait for `drain`."""
        if task == broker.GARBLE:
            thread = threading.Thread(target=self._run, args=(site, task, ids))
            self._threads.append(thread)
            thread.start()
        else:
            self._queue.append((site, task, ids))

    def forget_tasks(self, site):
        self._queue = deque(entry for entry in self._queue if entry[0] is not site)

    def drain(self, tolerate=()):
        """Run what is enqueued, and what that enqueues. No time passes."""
        while self._queue or self._threads:
            if self._queue:
                self._run(*self._queue.popleft())
            while self._threads:
                self._threads.pop().join()
        while self._errors:
            if not isinstance(error := self._errors.pop(), tolerate):
                raise error

    def tick(self, seconds=LIMITS.sweep_seconds):
        """Let time pass, and both sites sweep."""
        self.now += timedelta(seconds=seconds)
        self.elapsed += seconds
        for site in self.sites:
            with suppress(Crash), site.bound():
                sweep.sweep()
        self.drain()

    def settle(self, seconds=30):
        """Let the sites finish all that they can, with nobody's help, in `seconds` at most."""
        deadline = self.now + timedelta(seconds=seconds)
        self.drain()
        while self._is_busy():
            assert self.now < deadline, f"the sites are still busy after {seconds} s"
            self.tick()

    def close(self):
        for thread in self._threads:
            thread.join()
        for site in self.sites:
            site.close()

    def _is_busy(self):
        for site in self.sites:
            with site.bound():
                # A half that waits at the generator alone is nobody's business until it expires.
                unfinished = OPEN if site is self.cloud else OPEN[1:]
                if (
                    Session.objects.filter(status__in=unfinished).exists()
                    or Session.objects.filter(
                        unreported=True, computation__status="active"
                    ).exists()
                    or Computation.objects.filter(abort_untold=True).exists()
                ):
                    return True
        return False

    def _run(self, site, task, ids):
        try:
            with suppress(Crash), site.bound():
                _TASKS[task].run(*ids)
        except Exception as error:
            self._errors.append(error)

    def _post(self, url, headers, body):
        caller, verb = _here.site, url.rpartition("/")[2]
        (callee,) = (site for site in self.sites if url.startswith(site.url))

        def deliver():
            try:
                response = callee.request("POST", f"/peer/v1/{verb}", body, headers=headers)
            except Crash:
                raise ConnectionError("the peer crashed") from None
            self.calls.append((verb, body, response.content))
            return response.status_code, response.get("PartialGC-Signature", ""), response.content

        with caller.step(f"call {verb}"):
            return self.on_call(verb, deliver)
