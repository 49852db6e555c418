"""A site must not act on a commit that its synchronous standby lacks.

PostgreSQL hides a commit until the standby has it, except in two cases. If the wait is cancelled,
the commit succeeds with a mere warning; here that is an error. If the primary restarts, it shows
all that it has; so a new connection first waits for the standby to catch up.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from django.db import OperationalError
from django.db.backends.postgresql import base

from partialgc_site.postgres import defaults, failover

PATIENCE_SECONDS = 5

# A host that dies sends nothing, and the system's own time-outs run to hours.
_LIVENESS = {
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}

_HAS_STANDBY = """
    SELECT current_setting('synchronous_standby_names') <> ''
        AND current_setting('transaction_read_only') = 'off'
        AND to_regclass('django_migrations') IS NOT NULL
"""
# This is the smallest write. Its commit waits until the standby has all that came before.
_WRITE = "SELECT FROM django_migrations LIMIT 1 FOR KEY SHARE"


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._is_unconfirmed = False
        self.execute_wrappers.append(self._execute)

    def get_connection_params(self) -> dict[str, Any]:
        given = super().get_connection_params()
        primary = {"target_session_attrs": "read-write"} if "," in given.get("host", "") else {}
        return _LIVENESS | primary | given

    def get_new_connection(self, conn_params: dict[str, Any]) -> psycopg.Connection[Any]:
        return failover.connect(super().get_new_connection, conn_params)

    def init_connection_state(self) -> None:
        self._is_unconfirmed = False
        self.connection.add_notice_handler(self._note_cancelled_wait)
        try:
            super().init_connection_state()
            # This is one transaction, so that a pooler keeps to one server connection.
            with self.cancelling_slow_statements(), self.connection.transaction():
                defaults.apply(self.connection)
                if self.connection.execute(_HAS_STANDBY).fetchone()[0]:
                    self.connection.execute(_WRITE)  # check: primary-can-write
            self._raise_if_unconfirmed()
        except BaseException:
            self.close()  # Django would otherwise go on to use it.
            raise

    @contextmanager
    def cancelling_slow_statements(self) -> Iterator[None]:
        """Cancels slow statements. No time-out of PostgreSQL's covers a wait for the standby."""
        done = threading.Event()
        watch = threading.Thread(target=_cancel_until, args=[self.connection, done], daemon=True)
        watch.start()
        try:
            yield
        finally:
            done.set()
            watch.join()  # No cancellation may hit a later statement.

    def _commit(self) -> None:
        super()._commit()  # type: ignore[misc]
        self._raise_if_unconfirmed()

    def _execute(self, execute: Callable[..., Any], *statement: Any) -> Any:
        """Checks every statement, since one outside a transaction commits without `_commit`."""
        result = execute(*statement)
        self._raise_if_unconfirmed()
        return result

    def _note_cancelled_wait(self, notice: psycopg.errors.Diagnostic) -> None:
        # The warning has no code of its own, and its text is in the server's language.
        if notice.source_function == "SyncRepWaitForLSN":  # check: standby-confirmed
            self._is_unconfirmed = True

    def _raise_if_unconfirmed(self) -> None:
        """As when a connection breaks in a commit, the caller cannot know if it will last."""
        if self._is_unconfirmed:
            self._is_unconfirmed, self.errors_occurred = False, True
            self.connection.close()
            raise OperationalError("the synchronous standby has not confirmed a commit")


def _cancel_until(connection: psycopg.Connection[Any], done: threading.Event) -> None:
    while not done.wait(PATIENCE_SECONDS):
        with suppress(psycopg.Error):
            connection.cancel_safe(timeout=PATIENCE_SECONDS)
