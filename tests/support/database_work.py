"""How much a database has to do, in units that are the same at every run."""

from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from django.db import connection
from django.db.backends.utils import CursorWrapper

_EXPLAINABLE = "SELECT", "UPDATE", "DELETE"


@dataclass
class Work:
    queries: int = 0
    steps: int = 0
    """SQLite's instructions, or the rows that PostgreSQL's scans read."""


@contextmanager
def measured():
    """At both sites, in all threads."""
    queries, steps, work, execute = [], [], Work(), CursorWrapper._execute

    def counted(cursor, sql, parameters, *rest):
        queries.append(sql)
        if cursor.db.vendor == "sqlite":
            cursor.db.connection.set_progress_handler(lambda: steps.append(1), 1)
        elif sql.startswith(_EXPLAINABLE):
            steps.append(_rows_read(_plan(cursor, sql, parameters)))
        return execute(cursor, sql, parameters, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CursorWrapper, "_execute", counted)
        yield work
    work.queries, work.steps = len(queries), sum(steps)


def analyse():
    """As PostgreSQL would soon after a table has grown. Until then its plans are anyone's guess."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")


def _plan(cursor, sql, parameters):
    with cursor.db.connection.transaction(force_rollback=True):
        cursor.cursor.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {sql}", parameters)
        return cursor.cursor.fetchone()[0][0]["Plan"]


def _rows_read(node):
    rows = node["Actual Rows"] + node.get("Rows Removed by Filter", 0)
    own = rows * node["Actual Loops"] if "Scan" in node["Node Type"] else 0
    return own + sum(map(_rows_read, node.get("Plans", ())))
