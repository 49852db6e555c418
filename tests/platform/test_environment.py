"""Which database and storage a site takes from its environment."""

import sqlite3
from contextlib import closing

import pytest
from django.db.utils import ConnectionHandler

from computations.site import keys
from partialgc_site import environment
from tests.mutations.marks import attack, without


@pytest.fixture
def connect(tmp_path, settings, monkeypatch, django_db_blocker):
    """Opens the database of a deployed site in `tmp_path`, which has no DATABASE_URL."""
    monkeypatch.delenv("DATABASE_URL", raising=False)
    settings.KEYS = tmp_path / "keys"
    keys.create(settings.KEYS, "generator", "https://g.example")

    def connect():
        database = ConnectionHandler({"default": environment.database(tmp_path)})["default"]
        with django_db_blocker.unblock(), closing(database):
            return database.introspection.table_names()

    return connect


def make_sqlite(folder, statement):
    with closing(sqlite3.connect(folder / "site.sqlite3")) as database:
        database.execute(statement)


@attack(
    "Starting with old keys on an empty database", "the SQLite file must have tables", "refused"
)
@without("no-empty-database")
def test_a_site_with_keys_never_starts_on_a_new_or_empty_sqlite_file(connect, tmp_path):
    with pytest.raises(keys.Misconfigured, match="DATABASE_URL is not set"):
        connect()
    assert not (tmp_path / "site.sqlite3").exists()
    make_sqlite(tmp_path, "PRAGMA journal_mode=WAL")  # as an earlier release would have left it
    with pytest.raises(keys.Misconfigured, match="has keys but no database"):
        connect()
    make_sqlite(tmp_path, "CREATE TABLE own (id)")
    assert connect() == ["own"]


@attack(
    "Falling back to an old SQLite file", "a note in the keys folder names PostgreSQL", "refused"
)
@without("stays-on-postgres")
def test_a_site_that_has_used_postgres_goes_back_to_sqlite_only_when_told(
    connect, tmp_path, monkeypatch
):
    make_sqlite(tmp_path, "CREATE TABLE stale (id)")
    (tmp_path / "keys" / keys.ON_POSTGRES).touch()
    with pytest.raises(keys.Misconfigured, match="database is PostgreSQL") as refusal:
        connect()
    monkeypatch.setenv("DATABASE_URL", str(refusal.value).rpartition("DATABASE_URL=")[2])
    assert connect() == ["stale"]


@pytest.mark.parametrize(
    ("addresses", "hosts", "ports"),
    [
        ("a:5432,b:5433", "a,b", "5432,5433"),
        ("a,b:5433", "a,b", ",5433"),
        ("[::1]:1,[::2]", "::1,::2", "1,"),
        ("a:5432", "a", 5432),
    ],
)
def test_each_of_a_databases_hosts_keeps_its_own_port(monkeypatch, addresses, hosts, ports):
    url = f"postgres://user:pass,word@{addresses}/name?target_session_attrs=read-write"
    monkeypatch.setenv("DATABASE_URL", url)
    found = environment.database(None)
    assert (found["HOST"], found["PORT"], found["PASSWORD"]) == (hosts, ports, "pass,word")
    assert found["OPTIONS"] == {"target_session_attrs": "read-write"}


def test_a_misspelt_storage_is_refused(monkeypatch):
    monkeypatch.setenv("PARTIALGC_STORAGE", "postgres")
    with pytest.raises(keys.Misconfigured, match="files, database"):
        environment.storage()
