"""A computation's life: created, paused, closed, aborted, deleted."""

import logging
from uuid import UUID

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet

from computations import queries
from computations.models import Application, CircuitSplit, Computation, manifest_of
from computations.rules import alarms, applications, quotas, statuses
from computations.rules.locks import locked
from computations.rules.members import guests
from computations.rules.refusals import Conflict, Ended, TooLarge
from computations.rules.sessions import runs, sessions
from computations.rules.statuses import ALIVE, OPEN, UNDER_WAY, Life, Status, UpgradeStatus
from computations.site import blobs
from computations.site.sealing import OVERHEAD
from computations.site.settings import site
from partialgc_protocol.circuits.manifest import Manifest, width
from partialgc_protocol.engine import Engine, engine_for

log = logging.getLogger("computations.rules.computations")  # Operators filter on this name.

DIVERGED = (
    "the two sites hold different versions of the state, as they do when one of them has been put "
    "back from a backup; their operators must look into it"
)


def create(
    id_: UUID, owner: User, application: Application, circuits: int, engine: str, label: str = ""
) -> tuple[Computation, bool]:
    """Returns the computation, and whether it is new. Its owner is member 1."""
    check_size(manifest_of(application.pk), engine_for(engine, circuits))
    wanted = Computation(id=id_, owner=owner, application=application, circuits=circuits)
    wanted.engine_name, wanted.label = engine, label
    wanted.define()
    names = "owner", "application", "engine_name", "circuits", "definition", "label"
    row = {name: getattr(wanted, name) for name in names}
    with transaction.atomic():
        applications.mark_used(application.pk)
        quotas.check_computations(owner.pk, but=id_)  # check: computation-quota
        computation, is_new = Computation.objects.get_or_create(id=id_, defaults=row)
        if is_new:
            computation.members.create(user=owner, number=1)
    if computation.definition != wanted.definition:  # check: same-definition
        raise Conflict("this id already names a computation with another definition")
    if computation.status == Life.DELETED:  # check: id-not-reused
        raise Ended("this id named a computation that was deleted; an id is never reused")
    return computation, is_new


def pause(id_: UUID) -> None:
    """A paused computation still takes submissions, and their sessions wait."""
    with locked(id_) as computation:
        _move(computation, Life.PAUSED)


def resume(id_: UUID) -> None:
    with locked(id_) as computation:
        if computation.has_diverged:
            computation.reason = ""
        _move(computation, Life.ACTIVE)
        sessions.wake(computation)


def diverged() -> QuerySet[Computation]:
    return Computation.objects.filter(status=Life.PAUSED).exclude(reason="")


def diverge(id_: UUID) -> None:
    """Pause a computation whose two sites hold different states, so that nothing can succeed.

    It is not ended, since a site may only have been started on the wrong database.
    """
    with locked(id_) as computation:
        if computation.status not in ALIVE or computation.has_diverged:
            return
        computation.status, computation.reason = Life.PAUSED, DIVERGED
        computation.save()
        sessions.cancel_all(computation.sessions.filter(status=Status.WAITING), DIVERGED)
    log.error("paused: %s", DIVERGED, extra={"computation": id_})


def close(id_: UUID, reason: str = "") -> None:
    """Take no more sessions, for good. Outputs can still be fetched."""
    with locked(id_) as computation:
        computation.reason = reason or computation.reason
        _move(computation, Life.CLOSED)
        runs.close(computation)  # check: close-ends-run
        # check: close-ends-sessions
        sessions.cancel_all(computation.sessions.all(), reason or "the computation was closed")


def abort(id_: UUID, *, tell_peer: bool) -> None:
    """End it for good, so that nothing can commit. `tell_peer` is False if the peer told us."""
    reason = abort_reason(caught_here=tell_peer)
    with locked(id_) as computation:
        # The alarm is raised even if the peer's allies have just ended the computation.
        if tell_peer:  # check: alarm-even-if-ended
            alarms.sound(id_)  # check: abort-raises-alarm
        if computation.status in (Life.ABORTED, Life.DELETED):  # check: first-abort-stays
            return
        computation.reason, computation.abort_untold = reason, tell_peer
        _move(computation, Life.ABORTED)
        runs.close(computation)  # check: abort-ends-run
        for session in computation.sessions.filter(status__in=OPEN):
            sessions.end(session, Status.ABORTED, reason, tell_peer=False)  # check: abort-ends-all
        if tell_peer:
            sessions.call_worker(computation)
    log.error("aborted: %s", reason, extra={"computation": id_})


def abort_reason(*, caught_here: bool) -> str:
    """Which check failed can depend on the split, so only the site's own log names it."""
    if caught_here:
        return f"the {site().role} caught the {site().peer.role} cheating"
    return f"the {site().peer.role} reports that a check failed"


def delete(id_: UUID) -> None:
    with locked(id_) as computation:
        _move(computation, Life.DELETED)
        labels = computation.labels.all()
        blobs.delete_on_commit(labels.values_list("blob", flat=True))  # check: delete-blobs
        labels.delete()
        computation.rows.all().delete()  # check: delete-rows
        computation.member_count = computation.row_count = computation.row_bytes = 0
        computation.save()
        runs.close(computation)
        CircuitSplit.objects.filter(computation=computation).delete()
        computation.inputs.all().delete()
        computation.outputs.all().delete()
        applications.mark_released(computation)
        computation.upgrades.all().delete()
        computation.invitations.all().delete()
        queries.computations.delete_sessions_and_members(id_)
        guests.forget(id_)


def _move(computation: Computation, status: Life) -> None:
    if computation.status == status:
        return
    # check: computation-moves
    if status not in statuses.COMPUTATION_MOVES.get(computation.status, ()):
        raise Ended(f"the computation is {computation.status}, and cannot become {status}")
    computation.status = status
    computation.save()
    if status not in ALIVE:
        # A prepared cloud has to wait for the generator's answer.
        dead = computation.upgrades.filter(status__in=set(UNDER_WAY) - {UpgradeStatus.PREPARED})
        cause = f"the computation is {status}"
        dead.update(status=UpgradeStatus.FAILED, reason=cause, ended_at=site().now())


def check_size(manifest: Manifest, engine: Engine) -> None:
    limits = site().limits
    state = manifest.variables_width
    if engine.labels_saved(manifest) > limits.max_state_labels:  # check: state-limit
        raise TooLarge(
            f"{state:,} bits of state at {engine.setting} pass this site's limit of "
            f"{limits.max_state_labels:,} saved labels; {engine.if_too_large}"
        )
    widest = max(manifest.tables, key=lambda table: table.type.width, default=None)
    # check: row-limit
    if widest and engine.stored_bytes(widest.type.width) + OVERHEAD > limits.max_row_bytes:
        raise TooLarge(
            f"a row of {widest.name!r}, at {engine.setting}, passes this site's limit of "
            f"{limits.max_row_bytes:,} bytes; {engine.if_too_large}"
        )
    # One request must carry any of these, in base64.
    most = limits.max_request_bytes * 8 // 2  # check: input-limit
    for stage in manifest.stages:  # check: each-stage-input
        inputs = stage.public_inputs + stage.evaluator_inputs
        if max(width(inputs), width(stage.generator_inputs), width(stage.generator_outputs)) > most:
            raise TooLarge(f"a party's input or output passes this site's limit of {most:,} bits")
    labels = max(engine.labels_held(manifest, it) for it in manifest.stages)  # check: each-memory
    if labels > limits.max_live_labels:  # check: memory-limit
        raise TooLarge(
            f"the live wires, at {engine.setting}, pass this site's limit of "
            f"{limits.max_live_labels:,} labels in memory; {engine.if_too_large}"
        )
