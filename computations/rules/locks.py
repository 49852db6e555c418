"""A computation's status and state, and its sessions' statuses, change under its row's lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction

from computations import queries
from computations.models import Computation, Session
from computations.rules.refusals import NotFound


@contextmanager
def locked_if_known(id_: UUID) -> Iterator[Computation | None]:
    with transaction.atomic():  # check: lock-is-atomic
        yield queries.computations.lock(id_)


@contextmanager
def locked(id_: UUID) -> Iterator[Computation]:
    with locked_if_known(id_) as computation:
        if computation is None:  # check: lock-known
            raise NotFound("there is no such computation")
        yield computation


@contextmanager
def locked_session(session: Session) -> Iterator[Session]:
    """Lock the session's computation, and read the session again."""
    with locked(session.computation_id) as computation:
        current = queries.sessions.find(computation, pk=session.pk)
        if current is None:  # check: lock-known-session
            raise NotFound("the computation was deleted")
        yield current  # check: lock-rereads
