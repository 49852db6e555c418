"""SQLite makes any file that is missing. A site that lost its DATABASE_URL must not start anew.

With its old keys and an empty database it would have forgotten every abort and spent submission.
"""

import sqlite3
from contextlib import closing
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db.backends.sqlite3 import base

from computations.site import keys


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        _refuse_wrong_database(Path(self.settings_dict["NAME"]), settings.KEYS)
        return super().get_new_connection(conn_params)

    def create_cursor(self, name: str | None = None) -> Any:
        return self.connection.cursor(factory=_Cursor)


class _Cursor(base.SQLiteCursorWrapper):
    """Caches converted queries. Django would run a regular expression over each, every time."""

    def convert_query(self, query: str, *, param_names: Any = None) -> str:
        if param_names is None:
            return _with_question_marks(query)
        return super().convert_query(query, param_names=param_names)


@lru_cache(maxsize=512)
def _with_question_marks(query: str) -> str:
    return base.FORMAT_QMARK_REGEX.sub("?", query).replace("%%", "%")


@cache
def _refuse_wrong_database(file: Path, folder: Path) -> None:
    if (folder / keys.ON_POSTGRES).exists():  # check: stays-on-postgres
        cause = "this site's database is PostgreSQL"
    elif _is_deployed(folder) and not _has_tables(file):  # check: no-empty-database
        cause = f"this site has keys but no database in {file}"
    else:
        return
    raise keys.Misconfigured(
        f"DATABASE_URL is not set, and {cause}. Set it as it was for `partialgc-site init`. "
        f"If you do mean SQLite, say so: DATABASE_URL=sqlite:///{file}"
    )


def _is_deployed(folder: Path) -> bool:
    """A deployed site has tables before it has keys. A local one, on plain HTTP, does not."""
    own = folder / keys.OWN_PAIRING
    return own.exists() and keys.read_pairing(own).url.startswith("https://")


def _has_tables(file: Path) -> bool:
    if not file.exists():
        return False
    with closing(sqlite3.connect(file, timeout=20)) as database:
        return database.execute("SELECT 1 FROM sqlite_master").fetchone() is not None
