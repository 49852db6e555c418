"""Both sites in one process, with a clock, a task queue and faults that the test controls.

Databases, blobs, keys, views, signatures and the TLS link are the real ones. Code learns which
site it is from `conf.site()` and Django's default connection, so `with site.bound():` swaps both
for the calling thread.
"""

# Django must be set up before the models are imported.
# ruff: noqa: E402

import copy
import json
import os
import shutil
import tempfile
import threading
from collections import deque
from contextlib import contextmanager, suppress
from datetime import timedelta
from functools import cache
from pathlib import Path

import django
import environ
import psycopg

import partialgc_site  # noqa: F401 - names the settings module

_UNUSED = tempfile.TemporaryDirectory()
os.environ["PARTIALGC_DATA"] = _UNUSED.name
django.setup()
del os.environ["PARTIALGC_DATA"]

from django.conf import settings
from django.contrib.auth.models import User
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import connections
from django.db.utils import load_backend
from django.test import RequestFactory
from django.utils import timezone

from computations import blobs, broker, conf, keys, tokens
from computations.models import Computation, Session
from computations.peer import transport
from computations.statuses import OPEN
from workers import sweep, tasks

LIMITS = conf.Limits(dial_seconds=1)
_TASKS = {broker.SERVE: tasks.serve, broker.GARBLE: tasks.garble}
_TASKS[broker.TELL_CLOUD] = tasks.tell_cloud
_here = threading.local()


class Crash(BaseException):
    """The site's processes are gone. No `except Exception` sees it, and no later I/O works."""


class Storage(blobs.DurableStorage):
    def save(self, name, content, max_length=None):
        with _here.site.step("save a blob"):
            return super().save(name, content, max_length)

    def delete(self, name):
        with _here.site.step("delete a blob"):
            super().delete(name)


class Memory(dict):
    """The few commands that the quarantine gives Redis."""

    set = dict.__setitem__
    exists = dict.__contains__

    def delete(self, key):
        self.pop(key, None)


class Broker:
    def __init__(self, site):
        self.site, self.redis, self.messages = site, Memory(), []

    def enqueue(self, task, *ids):
        with self.site.step(f"enqueue {task}"):
            self.messages.append((task, *map(str, ids)))
            self.site.world.dispatch(self.site, task, [str(id_) for id_ in ids])

    def count(self, name, seconds):
        self.redis[name] = self.redis.get(name, 0) + 1
        return self.redis[name]

    def backlog(self):
        return 0

    def notify(self, topic):
        pass

    def await_news(self, topic, seconds):
        threading.Event().wait(min(seconds, 0.02))


class Site:
    """`on_step(name, moment)` is called before and after each durable step, and may raise."""

    def __init__(self, world, role, folder, database):
        self.world, self.role, self.folder, self.database = world, role, folder, database
        self.url = f"https://{role}.invalid"
        self.on_step = None
        self.life = 0
        self._idle, self._opened = deque(), []
        self.conf = conf.Site(folder / "keys", Storage(str(folder / "blobs")), Broker(self), LIMITS)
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

    def crash(self):
        """Kill whatever runs at this site, and empty its Redis. It is up again at once."""
        self.life += 1
        self.conf.broker.redis.clear()
        self.world.forget_tasks(self)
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
        request = RequestFactory(SERVER_NAME="localhost").generic(
            method,
            path if path.startswith("/") else f"/api/v1/{path}",
            "" if body is None else json.dumps(body) if is_json else body,
            headers.pop("Content-Type", "application/json"),
            secure=True,
            headers=headers,
        )
        with self.bound():
            response = _handler().get_response(request)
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
        connection = _connection(self.database)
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

    def __init__(self, folder, databases, monkeypatch):
        self.now, self._databases = timezone.now(), databases
        self.on_call = lambda verb, deliver: deliver()
        self.calls = []
        self._queue, self._threads, self._errors = deque(), [], []
        self.sites = self.generator, self.cloud = tuple(
            Site(self, role, folder / role, databases.new(folder / role))
            for role in ("generator", "cloud")
        )
        pairings = [
            keys.create(site.folder / "keys", site.role, site.url, ("127.0.0.1",))
            for site in self.sites
        ]
        for site, peer in zip(self.sites, reversed(pairings), strict=True):
            keys.pair(site.folder / "keys", peer)
        monkeypatch.setattr(conf, "_current", lambda: _here.site.conf)
        monkeypatch.setattr(transport, "post", self._post)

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
            self._databases.drop(site.database)

    def _is_busy(self):
        for site in self.sites:
            with site.bound():
                # A half that waits at the generator alone is nobody's business until it expires.
                unfinished = OPEN if site is self.cloud else OPEN[1:]
                if (
                    Session.objects.filter(status__in=unfinished).exists()
                    or Session.objects.filter(owed=True, computation__status="active").exists()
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


class Databases:
    """Copies of one migrated database, of the kind that the test run has chosen."""

    def __init__(self, folder, services):
        self._services = services
        self._postgres = os.environ.get("PARTIALGC_TEST_DATABASE") == "postgres"
        self._template = self._settings(folder)
        outer, connections["default"] = connections["default"], _connection(self._template)
        call_command("migrate", verbosity=0)
        connections["default"].close()
        connections["default"] = outer

    def new(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not self._postgres:
            database = self._settings(folder)
            shutil.copy(self._template["NAME"], database["NAME"])
            return database
        name = f"world_{os.urandom(6).hex()}"
        _administer(f"CREATE DATABASE {name} TEMPLATE {self._template['NAME']}")
        return {**self._template, "NAME": name}

    def drop(self, database):
        """Or the cluster takes minutes to shut down, syncing hundreds of them."""
        if self._postgres:
            _administer(f"DROP DATABASE {database['NAME']} WITH (FORCE)")

    def _settings(self, folder):
        database = copy.deepcopy(settings.DATABASES["default"])
        if self._postgres:
            url = environ.Env.db_url_config(self._services.database())
            return {**database, "OPTIONS": {}, **url}
        return {**database, "NAME": str(Path(folder, "site.sqlite3"))}


def _administer(statement):
    with psycopg.connect(autocommit=True, connect_timeout=10) as connection:
        connection.execute(statement)


def _connection(database):
    connection = load_backend(database["ENGINE"]).DatabaseWrapper(database, "default")
    connection.inc_thread_sharing()
    return connection


@cache
def _handler():
    return WSGIHandler()
