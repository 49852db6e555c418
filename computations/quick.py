"""Plain look-ups and updates whose SQL is built once.

A session makes some seventy queries, and the ORM takes ten times as long to build each as the
database takes to answer it. So that path uses these. Everything else uses the ORM.

A condition is `field=value`. None means IS NULL, and a tuple means IN.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar, cast

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Field, Model

M = TypeVar("M", bound=Model)
_Converter = Callable[[Any, Any, Any], Any]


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
    return [values[0] for values in _values(model, (_field(model, name),), where, "")]


def update(model: type[Model], changes: dict[str, object], **where: object) -> int:
    """Returns how many rows matched."""
    database = _database()
    fields = [_field(model, name) for name in changes]
    settings = ", ".join(f'"{field.column}" = %s' for field in fields)
    values = [
        f.get_db_prep_save(v, database) for f, v in zip(fields, changes.values(), strict=True)
    ]
    condition, arguments = _condition(model, where, database)
    with database.cursor() as cursor:
        sql = f'UPDATE "{model._meta.db_table}" SET {settings} WHERE {condition}'
        cursor.execute(sql, [*values, *arguments])
        return int(cursor.rowcount)


def save(row: Model, *names: str) -> None:
    """Write these fields of a stored row, or all of them."""
    model = type(row)
    fields = [_field(model, name) for name in names] or _fields(model)
    changes = {f.attname: getattr(row, f.attname) for f in fields if not f.primary_key}
    if not update(model, changes, pk=row.pk):
        raise model.DoesNotExist  # type: ignore[attr-defined]


def _select(model: type[M], where: dict[str, object], tail: str) -> list[M]:
    fields = _fields(model)
    names = [field.attname for field in fields]
    return [
        model.from_db(DEFAULT_DB_ALIAS, names, it) for it in _values(model, fields, where, tail)
    ]


def _values(
    model: type[Model], fields: tuple["Field[Any, Any]", ...], where: dict[str, object], tail: str
) -> list[list[Any]]:
    database = _database()
    start, converters = _reader(model, fields, database.vendor)
    condition, arguments = _condition(model, where, database)
    with database.cursor() as cursor:
        cursor.execute(f"{start} WHERE {condition}{tail}", arguments)
        found = [list(values) for values in cursor.fetchall()]
    for values in found:
        for index, convert, expression in converters:
            values[index] = convert(values[index], expression, database)
    return found


@cache
def _reader(
    model: type[Model], fields: tuple["Field[Any, Any]", ...], vendor: str
) -> tuple[str, Sequence[tuple[int, _Converter, object]]]:
    """The start of the SELECT, and the ORM's own converters for its columns."""
    database, table = _database(), model._meta.db_table
    converters = [
        (index, convert, expression)
        for index, expression in enumerate(field.get_col(table) for field in fields)
        for convert in (
            *database.ops.get_db_converters(expression),
            *expression.get_db_converters(database),
        )
    ]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    return f'SELECT {columns} FROM "{table}"', converters


def _condition(
    model: type[Model], where: dict[str, object], database: BaseDatabaseWrapper
) -> tuple[str, list[Any]]:
    """Only the models' own names enter the text. Every value is a parameter."""
    terms, arguments = [], []
    for name, wanted in where.items():
        field = _field(model, name)
        if wanted is None:
            terms.append(f'"{field.column}" IS NULL')
        elif isinstance(wanted, bool):
            # Spelt as in the partial indexes, or SQLite would not use them.
            terms.append(f'{"" if wanted else "NOT "}"{field.column}"')
        else:
            choices = wanted if isinstance(wanted, tuple) else (wanted,)
            terms.append(f'"{field.column}" IN ({", ".join(["%s"] * len(choices))})')
            arguments += [field.get_db_prep_value(choice, database) for choice in choices]
    return " AND ".join(terms), arguments


@cache
def _fields(model: type[Model]) -> tuple["Field[Any, Any]", ...]:
    return tuple(model._meta.concrete_fields)


@cache
def _field(model: type[Model], name: str) -> "Field[Any, Any]":
    return cast("Field[Any, Any]", model._meta.pk if name == "pk" else model._meta.get_field(name))


def _database() -> BaseDatabaseWrapper:
    return connections[DEFAULT_DB_ALIAS]
