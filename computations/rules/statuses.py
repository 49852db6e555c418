"""The statuses of sessions and computations, and every move between them."""

from django.db.models import TextChoices


class Status(TextChoices):
    WAITING = "waiting"
    RUNNING = "running"
    PENDING = "pending"  # the generator holds the attempt, and awaits the cloud's request
    PREPARED = "prepared"  # the cloud holds the attempt, and awaits the generator's answer
    SUCCEEDED = "succeeded"
    REJECTED = "rejected"
    FAILED = "failed"
    ABORTED = "aborted"
    CANCELLED = "cancelled"
    EXPIRED = "expired"


UNCOMMITTED = frozenset(
    {Status.REJECTED, Status.FAILED, Status.ABORTED, Status.CANCELLED, Status.EXPIRED}
)
"""The ends after which a session can never commit at this site."""

SESSION_MOVES: dict[str, frozenset[Status]] = {  # check: session-move-table
    Status.WAITING: UNCOMMITTED | {Status.RUNNING},
    Status.RUNNING: UNCOMMITTED | {Status.WAITING, Status.PENDING, Status.PREPARED},
    Status.PENDING: UNCOMMITTED | {Status.SUCCEEDED},
    Status.PREPARED: UNCOMMITTED | {Status.SUCCEEDED},
    # A link that breaks looks like a failure until the peer says that it rejected the session.
    Status.FAILED: frozenset({Status.REJECTED, Status.ABORTED}),
}

OPEN = (Status.WAITING, Status.RUNNING, Status.PENDING, Status.PREPARED)


class Life(TextChoices):
    """The status of a computation."""

    ACTIVE = "active"
    PAUSED = "paused"
    CLOSED = "closed"
    ABORTED = "aborted"
    DELETED = "deleted"  # a tombstone, so that the id is never used again


COMPUTATION_MOVES: dict[str, frozenset[Life]] = {  # check: life-move-table
    Life.ACTIVE: frozenset({Life.PAUSED, Life.CLOSED, Life.ABORTED, Life.DELETED}),
    Life.PAUSED: frozenset({Life.ACTIVE, Life.CLOSED, Life.ABORTED, Life.DELETED}),
    Life.CLOSED: frozenset({Life.ABORTED, Life.DELETED}),
    Life.ABORTED: frozenset({Life.DELETED}),
}

ALIVE = (Life.ACTIVE, Life.PAUSED)


class UpgradeStatus(TextChoices):
    """The status of an upgrade at this site."""

    PROPOSED = "proposed"
    APPROVED = "approved"  # by this site's operator
    ORDERED = "ordered"  # by the owner
    PREPARED = "prepared"  # the cloud has asked the generator, and awaits its answer
    DONE = "done"
    WITHDRAWN = "withdrawn"
    FAILED = "failed"


_ENDS_EARLY = frozenset({UpgradeStatus.WITHDRAWN, UpgradeStatus.FAILED})
UPGRADE_MOVES: dict[str, frozenset[UpgradeStatus]] = {
    UpgradeStatus.PROPOSED: _ENDS_EARLY | {UpgradeStatus.APPROVED},
    UpgradeStatus.APPROVED: _ENDS_EARLY | {UpgradeStatus.ORDERED},
    UpgradeStatus.ORDERED: _ENDS_EARLY | {UpgradeStatus.PREPARED, UpgradeStatus.DONE},
    UpgradeStatus.PREPARED: frozenset({UpgradeStatus.DONE, UpgradeStatus.FAILED}),
}

UPGRADE_DUE = (UpgradeStatus.ORDERED, UpgradeStatus.PREPARED)
UNDER_WAY = (UpgradeStatus.PROPOSED, UpgradeStatus.APPROVED, *UPGRADE_DUE)
