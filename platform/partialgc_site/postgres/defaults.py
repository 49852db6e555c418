"""Time-outs and durable commits, stored as defaults of the site's role in its database.

PgBouncer refuses them as start-up options, and in transaction mode a SET stays with a server
connection that the next query may not get.
"""

import logging
from typing import Any

from psycopg import Connection, DatabaseError, sql

log = logging.getLogger(__name__)

_WANTED = {
    "lock_timeout": "20s",
    "idle_in_transaction_session_timeout": "60s",
    "synchronous_commit": "on",
}
# Any other value lets a commit return before it is on the disk, here and at a synchronous standby.
_DURABLE = ("on", "remote_apply")  # check: durable-commits

_CURRENT = """
    SELECT name, setting, source IN ('client', 'database', 'user', 'database user', 'session'),
        current_database()
    FROM pg_settings WHERE name = ANY(%s)
"""
_SET = sql.SQL("SET {name} = {value}")
_STORE = sql.SQL("ALTER ROLE SESSION_USER IN DATABASE {database} SET {name} = {value}")
# Two processes that alter one role at once would fail.
_LOCK = "SELECT pg_advisory_xact_lock(hashtext('partialgc time-outs'))"


def apply(connection: Connection[Any]) -> None:
    """A value from an earlier call, an ALTER or DATABASE_URL is left alone unless it is unsafe."""
    current = connection.execute(_CURRENT, [list(_WANTED)]).fetchall()
    for name, value, is_chosen, database in current:
        if name == "synchronous_commit" and value not in _DURABLE:
            log.warning("synchronous_commit is %s, which could lose a commit; using on", value)
            _set(connection, name, _WANTED[name], database)
        elif not is_chosen:
            # Even a safe value is pinned, since reloading the server's file could change it.
            _set(connection, name, value if value in _DURABLE else _WANTED[name], database)


def _set(connection: Connection[Any], name: str, value: str, database: str) -> None:
    setting = {"name": sql.Identifier(name), "value": value}
    connection.execute(_SET.format(**setting))
    try:
        with connection.transaction():
            connection.execute(_LOCK)
            connection.execute(_STORE.format(database=sql.Identifier(database), **setting))
    except DatabaseError as error:
        log.warning("cannot store %s for the database role, as a pooler needs: %s", name, error)
