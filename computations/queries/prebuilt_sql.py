"""Plain look-ups and updates whose SQL is built once.

A session makes some hundred queries, and the ORM takes ten times as long to build each as the
database takes to answer it. So that path uses these. Everything else uses the ORM.
docs/reviewers/performance.md has what the reads and the writes each save.

A condition is `field=value`. None means IS NULL, a tuple means IN, and `AtMost` means <=.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, TypeVar, cast
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections, models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Field, ForeignKey, Model
from django.db.models.base import ModelState

M = TypeVar("M", bound=Model)
_Converter = Callable[[Any], Any]

_KEPT_CURSOR = "prebuilt_cursor"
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
    """Oldest first."""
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
    """One field of each row, in no order."""
    return [values[0] for values in _values(model, (name,), where, "")]


def exists(model: type[Model], **where: object) -> bool:
    return bool(_values(model, ("pk",), where, " LIMIT 1"))


def count(model: type[Model], **where: object) -> int:
    return _aggregate(model, "COUNT(*)", [], where)[0]


def count_with_part(
    model: type[Model], part: dict[str, object], **where: object
) -> tuple[int, int]:
    """How many rows there are, and how many of them meet `part`. Only `where` picks the index."""
    condition, arguments = _condition(model, part, _database())
    whole, some = _aggregate(
        model, f"COUNT(*), COUNT(CASE WHEN {condition} THEN 1 END)", arguments, where
    )
    return whole, some


def insert(row: Model) -> None:
    """For a model whose key the database gives, and that has no `auto_now_add`."""
    database, model = _database(), type(row)
    names = _writable(model, ())
    columns = ", ".join(f'"{_field(model, name).column}"' for name in names)
    values = [_stored(model, name, getattr(row, name), database) for name in names]
    sql = f'INSERT INTO "{model._meta.db_table}" ({columns}) VALUES ({_marks(values)})'
    if database.features.can_return_columns_from_insert:
        ((row.pk,),) = _fetched(database, f"{sql} RETURNING id", values)
    else:
        row.pk = _executed(database, sql, values).lastrowid
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS


def update(model: type[Model], changes: dict[str, object], **where: object) -> int:
    """Returns how many rows matched."""
    database = _database()
    settings = _assignments(model, tuple(changes))
    values = [_stored(model, name, value, database) for name, value in changes.items()]
    condition, arguments = _condition(model, where, database)
    sql = f'UPDATE "{model._meta.db_table}" SET {settings} WHERE {condition}'
    return int(_executed(database, sql, [*values, *arguments]).rowcount)


def delete(model: type[Model], **where: object) -> None:
    """With no cascade, for which the ORM would first read every row."""
    database = _database()
    condition, arguments = _condition(model, where, database)
    _executed(database, f'DELETE FROM "{model._meta.db_table}" WHERE {condition}', arguments)


def save(row: Model, *names: str) -> None:
    """Write these fields of a stored row, or all of them."""
    model = type(row)
    changes = {name: getattr(row, name) for name in _writable(model, names)}
    if not update(model, changes, pk=row.pk):
        raise model.DoesNotExist  # type: ignore[attr-defined]


def _select(model: type[M], where: dict[str, object], tail: str) -> list[M]:
    return [_loaded(model, values) for values in _values(model, _names(model), where, tail)]


def _loaded(model: type[M], values: list[Any]) -> M:
    """As unpickling makes it. `Model.__init__` would take longer than the query."""
    row = model.__new__(model)
    row.__dict__.update(zip(_names(model), values, strict=True))
    row._state = ModelState()
    row._state.adding, row._state.db = False, DEFAULT_DB_ALIAS
    return row


def _aggregate(
    model: type[Model], terms: str, values: list[Any], where: dict[str, object]
) -> tuple[int, ...]:
    database = _database()
    condition, arguments = _condition(model, where, database)
    sql = f'SELECT {terms} FROM "{model._meta.db_table}" WHERE {condition}'
    return tuple(_fetched(database, sql, [*values, *arguments])[0])


def _values(
    model: type[Model], names: tuple[str, ...], where: dict[str, object], tail: str
) -> list[list[Any]]:
    database = _database()
    start, converters = _reader(model, names, database.vendor)
    condition, arguments = _condition(model, where, database)
    found = list(map(list, _fetched(database, f"{start} WHERE {condition}{tail}", arguments)))
    for values in found:
        for index, convert in converters:
            if values[index] is not None:
                values[index] = convert(values[index])
    return found


def _fetched(database: BaseDatabaseWrapper, sql: str, values: list[Any]) -> Any:
    with database.wrap_database_errors:
        return _executed(database, sql, values).fetchall()


def _executed(database: BaseDatabaseWrapper, sql: str, values: list[Any]) -> Any:
    """The driver's cursor. One serves a connection's life, since making one costs half a query."""
    database.close_if_health_check_failed()
    cursor = vars(database).get(_KEPT_CURSOR)
    if cursor is None or cursor.cursor.connection is not database.connection:
        cursor = vars(database)[_KEPT_CURSOR] = database.cursor()
    cursor.execute(sql, values)
    return cursor.cursor


@cache
def _reader(
    model: type[Model], names: tuple[str, ...], vendor: str
) -> tuple[str, Sequence[tuple[int, _Converter]]]:
    """The start of the SELECT, and what converts its columns."""
    fields = [_field(model, name) for name in names]
    converters = [(at, it) for at, field in enumerate(fields) for it in _converters(field)]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    return f'SELECT {columns} FROM "{model._meta.db_table}"', converters


def _converters(field: "Field[Any, Any]") -> Iterator[_Converter]:
    """The ORM's own. A session meets the same ids and times again and again, and none changes."""
    database, column = _database(), field.get_col(field.model._meta.db_table)
    for each in *database.ops.get_db_converters(column), *column.get_db_converters(database):
        convert = partial(each, expression=column, connection=database)
        is_immutable = isinstance(column.output_field, _IMMUTABLE)
        yield lru_cache(maxsize=64)(convert) if is_immutable else convert


def _condition(
    model: type[Model], where: dict[str, object], database: BaseDatabaseWrapper
) -> tuple[str, list[Any]]:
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
            terms.append(f'"{column}" IN ({_marks(wanted)})')
            arguments += [_stored(model, name, choice, database) for choice in wanted]
        elif isinstance(wanted, AtMost):
            terms.append(f'"{column}" <= %s')
            arguments.append(_stored(model, name, wanted.value, database))
        else:
            terms.append(f'"{column}" = %s')
            arguments.append(_stored(model, name, wanted, database))
    return " AND ".join(terms), arguments


def _stored(model: type[Model], name: str, value: object, database: BaseDatabaseWrapper) -> Any:
    """The value as a parameter. Most need none of the ORM's many steps."""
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
def _assignments(model: type[Model], names: tuple[str, ...]) -> str:
    return ", ".join(f'"{_field(model, name).column}" = %s' for name in names)


def _marks(values: Sequence[object]) -> str:
    """No values at all make a list that nothing is in."""
    return ", ".join(["%s"] * len(values)) or "NULL"


@cache
def _names(model: type[Model]) -> tuple[str, ...]:
    return tuple(field.attname for field in model._meta.concrete_fields)


@cache
def _writable(model: type[Model], names: tuple[str, ...]) -> tuple[str, ...]:
    """The attributes of these fields, or of all, but for the key."""
    fields = [_field(model, name) for name in names or _names(model)]
    return tuple(field.attname for field in fields if not field.primary_key)


@cache
def _field(model: type[Model], name: str) -> "Field[Any, Any]":
    return cast("Field[Any, Any]", model._meta.pk if name == "pk" else model._meta.get_field(name))


def _database() -> BaseDatabaseWrapper:
    return connections[DEFAULT_DB_ALIAS]
