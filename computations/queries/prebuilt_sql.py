"""Plain look-ups and updates whose SQL is built once. Only this package uses them.

A session makes some hundred queries, and the ORM takes ten times as long to build each as the
database takes to answer it. A condition is `field=value`: None means IS NULL, a tuple means IN, and
`AtMost` means <=.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, TypeVar, cast
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.backends.base.base import BaseDatabaseWrapper as _Database
from django.db.models import Field, ForeignKey, Model
from django.db.models.base import ModelState

M = TypeVar("M", bound=Model)
_Names = tuple[str, ...]
_Where = dict[str, object]
_Converters = list[tuple[int, Callable[[Any], Any]]]

_CACHED_CURSOR = "prebuilt_cursor"
_IMMUTABLE = models.UUIDField, models.DateTimeField, models.BooleanField
_PLAIN: dict[type, type] = {
    models.BinaryField: bytes,
    models.BooleanField: bool,
    models.CharField: str,
    models.IntegerField: int,
    models.TextField: str,
}
"""The type that each kind of field hands to the database as it is."""


@dataclass(frozen=True)
class AtMost:
    value: object


def rows(model: type[M], **where: object) -> list[M]:
    """Fetch the matching rows, oldest first."""
    return sorted(_select(model, where, ""), key=lambda row: row.pk)


def one(model: type[M], **where: object) -> M | None:
    return next(iter(_select(model, where, " LIMIT 1")), None)


def for_update(model: type[M], pk: object) -> M | None:
    """On SQLite the transaction itself is the lock."""
    tail = " FOR UPDATE" if _database().features.has_select_for_update else ""
    return next(iter(_select(model, {"pk": pk}, tail)), None)


def oldest(model: type[M], **where: object) -> M | None:
    return next(iter(_select(model, where, " ORDER BY id LIMIT 1")), None)


def column(model: type[Model], name: str, **where: object) -> list[Any]:
    """Fetch one field of each row, in no order."""
    return [values[0] for values in _values(model, (name,), where, "")]


def exists(model: type[Model], **where: object) -> bool:
    return bool(_values(model, ("pk",), where, " LIMIT 1"))


def count_part(model: type[Model], part: dict[str, object], **where: object) -> tuple[int, ...]:
    """Count the rows, and those among them that meet `part`. Only `where` picks the index."""
    database = _database()
    in_part, values = _condition(model, part, database)
    condition, arguments = _condition(model, where, database)
    counts = f"COUNT(*), COUNT(CASE WHEN {in_part} THEN 1 END)"
    sql = f'SELECT {counts} FROM "{model._meta.db_table}" WHERE {condition}'
    return tuple(_fetch(database, sql, [*values, *arguments])[0])


def insert(row: Model) -> None:
    """The database must give the model's key, and no field may have `auto_now_add`."""
    database, model = _database(), type(row)
    names = _writable(model, ())
    columns = ", ".join(f'"{_field(model, name).column}"' for name in names)
    values = [_parameter(model, name, getattr(row, name), database) for name in names]
    sql = f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES ({_placeholders(values)})'
    if database.features.can_return_columns_from_insert:
        ((row.pk,),) = _fetch(database, f"{sql} RETURNING id", values)
    else:
        row.pk = _execute(database, sql, values).lastrowid
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS


def update(model: type[Model], changes: dict[str, object], **where: object) -> int:
    database = _database()
    settings = _assignments(model, tuple(changes))
    values = [_parameter(model, name, value, database) for name, value in changes.items()]
    condition, arguments = _condition(model, where, database)
    sql = f'UPDATE "{model._meta.db_table}" SET {settings} WHERE {condition}'
    return int(_execute(database, sql, [*values, *arguments]).rowcount)


def delete(model: type[Model], **where: object) -> None:
    """This does not cascade, since for that the ORM would first read every row."""
    database = _database()
    condition, arguments = _condition(model, where, database)
    _execute(database, f'DELETE FROM "{model._meta.db_table}" WHERE {condition}', arguments)


def save(row: Model, *names: str) -> None:
    """Write these fields of a stored row, or all of them."""
    model = type(row)
    changes = {name: getattr(row, name) for name in _writable(model, names)}
    if not update(model, changes, pk=row.pk):
        raise model.DoesNotExist  # type: ignore[attr-defined]


def _select(model: type[M], where: _Where, tail: str) -> list[M]:
    return [_instance(model, values) for values in _values(model, _names(model), where, tail)]


def _instance(model: type[M], values: list[Any]) -> M:
    """Build the row as unpickling would, since `Model.__init__` takes longer than the query."""
    row = model.__new__(model)
    row.__dict__.update(zip(_names(model), values, strict=True))
    row._state = ModelState()
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
    return row


def _values(model: type[Model], names: _Names, where: _Where, tail: str) -> list[list[Any]]:
    database = _database()
    start, converters = _reader(model, names, database.vendor)
    condition, arguments = _condition(model, where, database)
    found = list(map(list, _fetch(database, f"{start} WHERE {condition}{tail}", arguments)))
    for values in found:
        for index, convert in converters:
            if values[index] is not None:
                values[index] = convert(values[index])
    return found


def _fetch(database: _Database, sql: str, values: list[Any]) -> Any:
    with database.wrap_database_errors:
        return _execute(database, sql, values).fetchall()


def _execute(database: _Database, sql: str, values: list[Any]) -> Any:
    """Returns the driver's cursor, which is reused, since making one costs half a query."""
    database.close_if_health_check_failed()
    cursor = vars(database).get(_CACHED_CURSOR)
    if cursor is None or cursor.cursor.connection is not database.connection:
        cursor = vars(database)[_CACHED_CURSOR] = database.cursor()
    cursor.execute(sql, values)
    return cursor.cursor


@cache
def _reader(model: type[Model], names: _Names, vendor: str) -> tuple[str, _Converters]:
    """Build the start of the SELECT, and the converters of its columns."""
    fields = [_field(model, name) for name in names]
    converters = [(at, it) for at, field in enumerate(fields) for it in _converters(field)]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    return f'SELECT {columns} FROM "{model._meta.db_table}"', converters


def _converters(field: "Field[Any, Any]") -> Iterator[Callable[[Any], Any]]:
    """Yield the ORM's converters, cached since a session meets the same ids and times often."""
    database, column = _database(), field.get_col(field.model._meta.db_table)
    for each in *database.ops.get_db_converters(column), *column.get_db_converters(database):
        convert = partial(each, expression=column, connection=database)
        is_immutable = isinstance(column.output_field, _IMMUTABLE)
        yield lru_cache(maxsize=64)(convert) if is_immutable else convert


def _condition(model: type[Model], where: _Where, database: _Database) -> tuple[str, list[Any]]:
    """Only the models' own names enter the text. Every value is a parameter."""
    terms, arguments = [], []
    for name, wanted in where.items():
        column = _field(model, name).column
        if wanted is None:
            terms.append(f'"{column}" IS NULL')
        elif isinstance(wanted, bool):
            # Spelt as in the partial indexes, or SQLite would not use them.
            terms.append(f'{"" if wanted else "NOT "}"{column}"')
        elif isinstance(wanted, tuple):
            terms.append(f'"{column}" IN ({_placeholders(wanted)})')
            arguments += [_parameter(model, name, choice, database) for choice in wanted]
        elif isinstance(wanted, AtMost):
            terms.append(f'"{column}" <= %s')
            arguments.append(_parameter(model, name, wanted.value, database))
        else:
            terms.append(f'"{column}" = %s')
            arguments.append(_parameter(model, name, wanted, database))
    return " AND ".join(terms), arguments


def _parameter(model: type[Model], name: str, value: object, database: _Database) -> Any:
    """Convert a value for the database. Most need none of the ORM's many steps."""
    if value is None or type(value) is _plain_type(model, name):
        return value
    if isinstance(value, UUID) and _plain_type(model, name) is None:
        return value if database.features.has_native_uuid_field else value.hex
    return _field(model, name).get_db_prep_save(value, database)


@cache
def _plain_type(model: type[Model], name: str) -> type | None:
    field = _field(model, name)
    target = field.target_field if isinstance(field, ForeignKey) else field
    return next((plain for kind, plain in _PLAIN.items() if isinstance(target, kind)), None)


@lru_cache(maxsize=256)
def _assignments(model: type[Model], names: _Names) -> str:
    return ", ".join(f'"{_field(model, name).column}" = %s' for name in names)


def _placeholders(values: Sequence[object]) -> str:
    """An empty list becomes `IN (NULL)`, which matches no row."""
    return ", ".join(["%s"] * len(values)) or "NULL"


@cache
def _names(model: type[Model]) -> _Names:
    return tuple(field.attname for field in model._meta.concrete_fields)


@cache
def _writable(model: type[Model], names: _Names) -> _Names:
    """List the attributes of these fields, or of all, without the primary key."""
    fields = [_field(model, name) for name in names or _names(model)]
    return tuple(field.attname for field in fields if not field.primary_key)


@cache
def _field(model: type[Model], name: str) -> "Field[Any, Any]":
    return cast("Field[Any, Any]", model._meta.pk if name == "pk" else model._meta.get_field(name))


def _database() -> _Database:
    return connections[DEFAULT_DB_ALIAS]
