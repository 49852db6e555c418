"""Queries on a computation's own row, and on what can hold up its sessions."""

from uuid import UUID

from computations.models import Alarm, Computation, Member, PrunedSession, Restore, Session, Upgrade
from computations.queries import prebuilt_sql as sql
from computations.rules.statuses import UPGRADE_DUE


def get(id_: UUID) -> Computation | None:
    return sql.one(Computation, pk=id_)


def lock(id_: UUID) -> Computation | None:
    return sql.for_update(Computation, id_)


def update_lease(id_: UUID, holder: UUID | None, **changes: object) -> bool:
    """Change the lease only if `holder` has it, or with None only if nobody has."""
    return sql.update(Computation, changes, pk=id_, lease_holder=holder) > 0  # check: lease-holder


def open_attempt(id_: UUID, holder: UUID) -> None:
    sql.update(Computation, {"open_attempt": holder}, pk=id_)


def close_attempt(id_: UUID, holder: UUID) -> None:
    sql.update(Computation, {"open_attempt": None}, pk=id_, open_attempt=holder)  # check: own-end


def has_untold_abort(id_: UUID) -> bool:
    return sql.exists(Computation, pk=id_, abort_untold=True)


def mark_abort_told(id_: UUID) -> None:
    sql.update(Computation, {"abort_untold": False}, pk=id_)


def with_uncleared_alarm() -> list[UUID]:
    return sql.column(Alarm, "computation", cleared_at=None)


def uncleared_restore() -> Restore | None:
    return sql.one(Restore, is_ours=True, cleared_at=None)


def due_upgrades(id_: UUID) -> list[Upgrade]:
    return sql.rows(Upgrade, computation=id_, status=UPGRADE_DUE)


def delete_sessions_and_members(id_: UUID) -> None:
    """There may be millions, so none is read. The caller first deletes all that refers to them."""
    sql.delete(Session, computation=id_)
    sql.delete(PrunedSession, computation=id_)
    sql.delete(Member, computation=id_)  # check: delete-members
