"""A computation's status and state, and its sessions' statuses, change under its row's lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction

from computations.models import Computation, Session
from computations.rules.refusals import NotFound
from computations.site import prebuilt_sql


@contextmanager
def locked_if_known(id_: UUID) -> Iterator[Computation | None]:
    with transaction.atomic():  # check: lock-is-atomic
        yield prebuilt_sql.for_update(Computation, id_)


@contextmanager
def locked(id_: UUID) -> Iterator[Computation]:
    with locked_if_known(id_) as computation:
        if computation is None:  # check: lock-known
            raise NotFound("there is no such computation")
        yield computation


@contextmanager
def locked_session(session: Session) -> Iterator[Session]:
    """The session as it is now. Its `computation` is the locked one."""
    with locked(session.computation_id) as computation:
        current = computation.session(pk=session.pk)
        if current is None:  # check: lock-known-session
            raise NotFound("the computation was deleted")
        yield current  # check: lock-rereads
