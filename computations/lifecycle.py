"""A computation's life: created, paused, closed, aborted, deleted."""

import logging
from uuid import UUID

from django.contrib.auth.models import User
from django.db import transaction

from computations import blobs, runs, sessions
from computations.conf import site
from computations.locks import locked
from computations.models import Application, CircuitSplit, Computation, manifest_of
from computations.refusals import Conflict, Ended, TooLarge
from computations.statuses import COMPUTATION_MOVES, OPEN, Life, Status
from protocol import cost
from protocol.manifest import Manifest, width
from protocol.parameters import Parameters

log = logging.getLogger(__name__)


def create(
    id_: UUID, owner: User, application: Application, circuits: int
) -> tuple[Computation, bool]:
    """The computation, and whether it is new. Its owner is member 1."""
    _check_size(manifest_of(application.pk), Parameters(circuits))
    wanted = Computation(id=id_, owner=owner, application=application, circuits=circuits)
    wanted.define()
    row = {
        name: getattr(wanted, name) for name in ("owner", "application", "circuits", "definition")
    }
    with transaction.atomic():
        computation, is_new = Computation.objects.get_or_create(id=id_, defaults=row)
        if is_new:
            computation.members.create(user=owner, number=1)
    if computation.definition != wanted.definition:
        raise Conflict("this id already names a computation with another definition")
    if computation.status == Life.DELETED:
        raise Ended("this id named a computation that was deleted; an id is never reused")
    return computation, is_new


def pause(id_: UUID) -> None:
    """Sessions are still taken, and wait."""
    with locked(id_) as computation:
        _move(computation, Life.PAUSED)


def resume(id_: UUID) -> None:
    with locked(id_) as computation:
        _move(computation, Life.ACTIVE)
        sessions.wake(computation)


def close(id_: UUID) -> None:
    """No more sessions, for good. Outputs can still be fetched."""
    with locked(id_) as computation:
        _move(computation, Life.CLOSED)
        runs.close(computation)
        sessions.cancel_all(computation.sessions.all(), "the computation was closed")


def abort(id_: UUID, *, tell_peer: bool) -> None:
    """Final: nothing that is under way can commit. `tell_peer` is False if the peer told us."""
    reason = abort_reason(caught_here=tell_peer)
    with locked(id_) as computation:
        if computation.status in (Life.ABORTED, Life.DELETED):
            return
        computation.reason, computation.abort_untold = reason, tell_peer
        _move(computation, Life.ABORTED)
        runs.close(computation)
        for session in computation.sessions.filter(status__in=OPEN):
            sessions.end(session, Status.ABORTED, reason, tell_peer=False)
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
        blobs.delete_on_commit(computation.labels.values_list("blob", flat=True))
        computation.labels.all().delete()
        runs.close(computation)
        CircuitSplit.objects.filter(computation=computation).delete()
        computation.inputs.all().delete()
        computation.outputs.all().delete()
        computation.sessions.only("pk", "computation").delete()
        computation.members.all().delete()


def _move(computation: Computation, status: Life) -> None:
    if computation.status == status:
        return
    if status not in COMPUTATION_MOVES.get(computation.status, ()):
        raise Ended(f"the computation is {computation.status}, and cannot become {status}")
    computation.status = status
    computation.save()


def _check_size(manifest: Manifest, parameters: Parameters) -> None:
    limits, circuits = site().limits, parameters.circuits
    state = manifest.state_width(manifest.variables)
    if state * circuits > limits.max_state_labels:
        raise TooLarge(
            f"{state:,} bits of state in {circuits} circuits pass this site's limit of "
            f"{limits.max_state_labels:,} saved labels"
        )
    # One request must carry any of these, in base64.
    most = limits.max_request_bytes * 8 // 2
    for stage in manifest.stages:
        inputs = stage.public_inputs + stage.evaluator_inputs
        if max(width(inputs), width(stage.generator_inputs), width(stage.generator_outputs)) > most:
            raise TooLarge(f"a party's input or output passes this site's limit of {most:,} bits")
    labels = max(cost.labels_held(manifest, stage, circuits) for stage in manifest.stages)
    if labels > limits.max_live_labels:
        raise TooLarge(
            f"the live wires, in {circuits} circuits, pass this site's limit of "
            f"{limits.max_live_labels:,} labels in memory"
        )
