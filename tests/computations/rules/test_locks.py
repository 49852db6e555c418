"""What a block under a computation's lock sees, and what it leaves."""

from contextlib import suppress
from uuid import uuid4

import pytest

from computations.models import Computation
from computations.rules.lifecycle import computations
from computations.rules.locks import locked, locked_session
from computations.rules.refusals import NotFound
from partialgc_protocol.errors import Failed
from tests.mutations.marks import attack, without
from tests.support.races import befall


@attack("A step is cut short", "one transaction", "unchanged")
@without("lock-is-atomic", "with transaction.atomic():", "if True:")
def test_a_block_that_fails_under_the_lock_changes_nothing(world, fresh):
    with world.cloud.bound(), suppress(Failed), locked(fresh.id):
        Computation.objects.update(version=7)
        raise Failed("cut short")
    assert fresh.versions == (0, 0)


@attack("A row changes before it is locked", "it is read under the lock", "the new row is used")
@without("lock-rereads", put="yield session")
def test_the_lock_gives_a_session_as_it_is_now(world, fresh):
    submission = fresh.submit("report")
    stale = submission.row(world.cloud)
    befall(submission, world.cloud, "cancel")()
    with world.cloud.bound(), locked_session(stale) as session:
        assert session.status == "cancelled"


@attack("A row is deleted before it is locked", "the lock looks for it", "refused")
@without("lock-known")
@without("lock-known-session")
def test_what_is_gone_cannot_be_locked(world, fresh):
    stale = fresh.submit("report").row(world.cloud)
    with world.cloud.bound():
        computations.delete(fresh.id)
        with pytest.raises(NotFound, match="was deleted"), locked_session(stale):
            pass
        with pytest.raises(NotFound, match="no such computation"), locked(uuid4()):
            pass
