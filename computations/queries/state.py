"""Queries on what a session loads and saves: keys, labels, rows and the generator's inputs."""

from collections.abc import Iterable
from uuid import UUID

from computations.models import (
    Blob,
    CircuitSplit,
    Computation,
    GeneratorInput,
    SavedLabels,
    SavedRow,
    Session,
)
from computations.queries import prebuilt_sql as sql

ERASED_INPUT: dict[str, object] = {"live": False, "value": b"", "held_by": None}


def keys(computation: UUID) -> CircuitSplit | None:
    return sql.one(CircuitSplit, pk=computation)


def save_version(computation: Computation, next_keys: CircuitSplit, *, is_first: bool) -> None:
    sql.save(computation, "version", "split_proof", "last_time")
    if is_first:
        next_keys.save()
    else:
        sql.save(next_keys)


def committed_labels(computation: UUID) -> dict[str, SavedLabels]:
    found = sql.rows(SavedLabels, computation=computation, held_by=None)
    return {row.variable: row for row in found}


def insert_labels(row: SavedLabels) -> None:
    sql.insert(row)


def replace_labels(old: Iterable[SavedLabels], holders: Iterable[Session]) -> None:
    sql.delete(SavedLabels, pk=tuple(row.pk for row in old))
    sql.update(SavedLabels, {"held_by": None}, held_by=tuple(it.pk for it in holders))


def committed_rows(computation: UUID, digests: tuple[str, ...]) -> list[SavedRow]:
    found = sql.rows(SavedRow, computation=computation, key=digests)  # check: named-rows-only
    return [row for row in found if row.held_by_id is None]


def commit_rows(computation: Computation, holders: Iterable[Session]) -> None:
    """Make the held rows state, and store the computation's new totals of rows."""
    sql.update(SavedRow, {"held_by": None}, held_by=tuple(it.pk for it in holders))
    sql.save(computation, "row_count", "row_bytes")


def oldest_input(computation: UUID, name: str, *, queued: bool) -> GeneratorInput | None:
    return sql.oldest(GeneratorInput, computation=computation, live=True, name=name, queued=queued)


def hold_input(row: GeneratorInput, session: Session) -> None:
    row.held_by = session
    sql.save(row, "held_by")


def erase_held_inputs(holders: Iterable[Session]) -> None:
    sql.update(GeneratorInput, ERASED_INPUT, held_by=tuple(it.pk for it in holders))


def delete_blob(name: str) -> None:
    sql.delete(Blob, name=name)
