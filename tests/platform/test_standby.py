"""A site that keeps everything in PostgreSQL: its standby, and its dump."""

import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import pytest
from django.db import OperationalError
from django.db.utils import ConnectionHandler

from partialgc import Error, SessionEnded, SessionError, Unreachable, local_sites
from partialgc.local.machine import LOOPBACK
from partialgc_protocol.evaluator.parameters import ENGINES
from partialgc_site import environment
from partialgc_site.postgres import base, failover
from tests.mutations.marks import attack, without
from tests.support.clusters import Replicated, program
from tests.support.processes import tally
from tests.support.services import eventually

pytestmark = pytest.mark.slow

SHORT = {"PARTIALGC_LEASE_SECONDS": "6", "PARTIALGC_DIAL_SECONDS": "3"}
WAITING = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


@pytest.fixture
def servers():
    with Replicated() as replicated:
        yield replicated


@pytest.fixture
def connect(servers, django_db_blocker, monkeypatch):
    """Makes connections as a site does, to a database with one table."""
    monkeypatch.setenv("DATABASE_URL", servers.url())
    database = environment.database(None) | {"ENGINE": "partialgc_site.postgres"}
    servers.primary.ask("CREATE TABLE django_migrations AS SELECT 1 AS id")
    made = []

    def connect():
        made.append(ConnectionHandler({"default": dict(database)})["default"])
        made[-1].inc_thread_sharing()
        made[-1].ensure_connection()
        return made[-1]

    with django_db_blocker.unblock():
        yield connect
        for connection in made:
            connection.close()


def insert(connection, *, in_transaction):
    connection.set_autocommit(not in_transaction)
    connection.cursor().execute("INSERT INTO django_migrations VALUES (2)")
    if in_transaction:
        connection.commit()


@attack(
    "Acting on a commit that a failover would undo",
    "`synchronous_commit` is kept on, and a cancelled wait is an error",
    "503, or failed",
)
@without("standby-confirmed")
@without("durable-commits", put="('on', 'off')")
def test_a_commit_that_the_standby_has_not_confirmed_is_an_error(servers, connect):
    connections = {False: connect(), True: connect()}
    servers.cut_off_standby()
    with ThreadPoolExecutor(1) as pool:
        for in_transaction, connection in connections.items():
            commit = pool.submit(insert, connection, in_transaction=in_transaction)
            cancel = f"SELECT pg_cancel_backend(pid) {WAITING}"
            eventually(lambda commit=commit, it=cancel: commit.done() or servers.primary.ask(it))
            with pytest.raises(OperationalError, match="standby has not confirmed"):
                commit.result()
    assert servers.primary.ask("SELECT count(*) FROM django_migrations") == [3]


@attack(
    "Acting on a commit that a failover would undo, after the primary restarts",
    "a new connection waits for the standby",
    "503",
)
@without("primary-can-write", put="False")
def test_a_restarted_primary_is_not_read_until_its_standby_has_caught_up(
    servers, connect, monkeypatch
):
    connection = connect()
    servers.standby.kill()
    with ThreadPoolExecutor(1) as pool:
        commit = pool.submit(insert, connection, in_transaction=True)
        eventually(lambda: commit.done() or servers.primary.ask(f"SELECT pid {WAITING}"))
        servers.primary.kill()
        assert isinstance(commit.exception(), OperationalError)
    servers.primary.start(**servers.PRIMARY)
    assert servers.primary.ask("SELECT count(*) FROM django_migrations") == [2]
    with monkeypatch.context() as patch:
        patch.setattr(base, "PATIENCE_SECONDS", 0.5)
        with pytest.raises(OperationalError, match="standby has not confirmed"):
            connect()
    servers.start_standby()
    connect()
    servers.fail_over()
    assert servers.standby.ask("SELECT count(*) FROM django_migrations") == [2]


def test_after_a_failover_no_new_connection_waits_for_the_silent_old_primary(
    servers, django_db_blocker, monkeypatch
):
    hosts = f"{LOOPBACK}:{servers.primary.port},{LOOPBACK}:{servers.standby.port}"
    # The time-out is longer than the test's own.
    monkeypatch.setenv("DATABASE_URL", f"postgres://site@{hosts}/postgres?connect_timeout=3600")
    database = environment.database(None) | {"ENGINE": "partialgc_site.postgres"}
    # On a loaded machine too, the host that is tried first must answer before the next is tried.
    monkeypatch.setattr(failover, "HEAD_START_SECONDS", 1)

    def port_reached():
        with closing(ConnectionHandler({"default": dict(database)})["default"]) as connection:
            return connection.cursor().execute("SELECT inet_server_port()").fetchone()[0]

    with django_db_blocker.unblock():
        assert port_reached() == servers.primary.port
        servers.primary.kill()
        with pytest.raises(OperationalError, match=r"(?s)refused.*read-only"):
            port_reached()
        servers.fail_over()
        with socket.create_server((LOOPBACK, servers.primary.port)) as silent:
            assert [port_reached() for _ in range(3)] == [servers.standby.port] * 3
            silent.setblocking(False)
            with silent.accept()[0], pytest.raises(BlockingIOError):
                silent.accept()  # Only the first of the three has tried the old primary.


def for_a_second(site):
    time.sleep(1)


def until_readyz_says_so(site):
    def fault():
        answer = httpx.get(f"{site.url}/readyz", trust_env=False, timeout=120).json()
        return answer.get("faults", {}).get("database")

    eventually(fault)


@pytest.mark.parametrize(
    ("role", "wait"),
    [
        ("generator", for_a_second),
        pytest.param("cloud", until_readyz_says_so, marks=pytest.mark.longest),
    ],
)
def test_a_standby_that_is_promoted_under_load_loses_and_doubles_nothing(
    servers, tmp_path, role, wait
):
    settings = {"generator_environment": SHORT, "cloud_environment": SHORT}
    settings[f"{role}_environment"] = SHORT | {
        "DATABASE_URL": f"{servers.url()}?target_session_attrs=read-write",
        "PARTIALGC_STORAGE": "database",
    }
    with local_sites(tmp_path, **settings) as sites, ThreadPoolExecutor(4) as pool:
        counted = {sites.client("host").create(tally, engine=name): [] for name in ENGINES}
        # Each amount is a bit of its own, so that a sum says which of them it holds.
        amounts = {computation: iter(range(16)) for computation in counted}

        def load(computation):
            for bit in amounts[computation]:
                if add(computation, 1 << bit):
                    counted[computation].append(1 << bit)

        loads = [pool.submit(load, computation) for computation in [*counted] * 2]
        eventually(lambda: min(map(len, counted.values())) >= 2)
        servers.cut_off_standby()
        wait(getattr(sites, role))
        before = sum(map(len, counted.values()))
        servers.fail_over()
        for each in loads:
            each.result()
        assert sum(map(len, counted.values())) > before
        for computation, added in counted.items():
            assert computation.run("add", amount=0) == {"total": sum(added)}
            assert (computation.status, computation.version) == ("active", len(added) + 1)
    assert not (tmp_path / role / "blobs").exists()


def add(computation, amount):
    """Gives whether the amount counted."""
    try:
        ticket = computation.submit("add", amount=amount)
    except Unreachable:  # The submission was withdrawn.
        time.sleep(0.5)
        return False
    except SessionError as error:
        ticket = error.ticket
    with suppress(SessionEnded):
        return bool(ticket.result(timeout=120))
    return False


@pytest.mark.longest
def test_a_moved_sites_dump_and_keys_are_a_whole_backup(services, tmp_path):
    def copy_of_database(site):
        copy, original = services.database(), site.environment["DATABASE_URL"]
        dump = subprocess.run([program("pg_dump"), original], check=True, capture_output=True)
        restore = [program("psql"), "--set=ON_ERROR_STOP=1", copy]
        subprocess.run(restore, input=dump.stdout, check=True, capture_output=True)
        return copy

    with local_sites(tmp_path, cloud_environment={"DATABASE_URL": services.database()}) as sites:
        cloud, computation = sites.cloud, sites.client("host").create(tally)
        computation.run("add", amount=5)
        cloud.stop()
        with pytest.raises(Error, match="set PARTIALGC_STORAGE=database"):
            cloud.manage("move_blobs")
        cloud.environment["PARTIALGC_STORAGE"] = "database"
        with pytest.raises(Error, match="run `partialgc-site move_blobs`"):
            cloud.start()
        assert "Moved 2 blobs" in cloud.manage("move_blobs")
        assert "Moved 0 blobs" in cloud.manage("move_blobs")
        cloud.start()
        with ThreadPoolExecutor(1) as pool:
            copies, total = pool.submit(lambda: [copy_of_database(cloud) for _ in range(2)]), 5
            while not copies.done():
                total = computation.run("add", amount=1)["total"]
        cloud.stop()
        last = copy_of_database(cloud)
        shutil.rmtree(cloud.folder / "blobs")
        # A dump of a busy site is of one moment too: it has each blob that its rows name.
        for cloud.environment["DATABASE_URL"] in (*copies.result(), last):
            assert "It holds every blob" in cloud.manage("move_blobs")
        cloud.start()
        assert computation.run("add", amount=1) == {"total": total + 1}
        cloud.stop()
        del cloud.environment["DATABASE_URL"]
        with pytest.raises(Error, match="DATABASE_URL is not set"):
            cloud.manage("migrate")
