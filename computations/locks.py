"""Every change to a computation, or to anything below it, happens under its row's lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction

from computations.models import Computation, Session
from computations.refusals import NotFound


@contextmanager
def locked(computation: UUID) -> Iterator[Computation]:
    with transaction.atomic():
        yield Computation.objects.select_for_update().get(pk=computation)


@contextmanager
def locked_session(session: Session) -> Iterator[Session]:
    """The session as it is now. Its `computation` is the locked one."""
    with locked(session.computation_id) as computation:
        try:
            current = computation.sessions.get(pk=session.pk)
        except Session.DoesNotExist:
            raise NotFound("the computation was deleted") from None
        yield current
