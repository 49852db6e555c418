"""Another application for a computation: proposed, approved, ordered, and done at both sites.

A new program could output the whole state. So a site changes only on its own operator's approval
and on the owner's order to itself. As for a session, the generator's answer is the commit point.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.contrib.auth.models import User
from django.db.models import Count, Sum

from computations.models import Application, Computation, Upgrade, manifest_of
from computations.rules import applications, reasons
from computations.rules.lifecycle import computations
from computations.rules.locks import locked
from computations.rules.members import invitations
from computations.rules.refusals import Conflict, NotFound, Refusal, Upgraded
from computations.rules.sessions import generator_io, runs, sessions
from computations.rules.statuses import OPEN, UNDER_WAY, UPGRADE_MOVES, Status, UpgradeStatus
from computations.site import blobs
from computations.site.settings import site
from partialgc_protocol.circuits import changes
from partialgc_protocol.circuits.manifest import Manifest

log = logging.getLogger("computations.rules.upgrades")  # Operators filter on this name.

_ONCE_ORDERED = (UpgradeStatus.ORDERED, UpgradeStatus.PREPARED, UpgradeStatus.DONE)


def propose(
    id_: UUID, uuid: UUID, source: str, application: Application, drop: list[str]
) -> tuple[Upgrade, bool]:
    """Returns the upgrade, and whether it is new. It replaces any other, and needs approval."""
    drop = sorted(set(drop))
    with locked(id_) as computation:
        if known := computation.upgrades.filter(uuid=uuid).first():
            if known.terms != (source, application.pk, drop):
                raise Conflict("this id already names another upgrade")
            return known, False
        if source != computation.application_id:
            raise Upgraded(f"the computation runs application {computation.application_id} now")
        applications.mark_used(application.pk)
        upgrade = new(computation, uuid)
        upgrade.application, upgrade.drop = application, drop
        check(upgrade)
        for other in computation.upgrades.filter(status__in=UNDER_WAY):
            # check: one-proposal
            move(other, UpgradeStatus.WITHDRAWN, "its owner proposed another")
        upgrade.save()
    return upgrade, True


def approve(id_: UUID, uuid: UUID, operator: User) -> Upgrade:
    with _locked(id_, uuid) as upgrade:
        if upgrade.status not in (UpgradeStatus.APPROVED, *_ONCE_ORDERED):
            sessions.require_alive(upgrade.computation)
            upgrade.approved_by = operator
            move(upgrade, UpgradeStatus.APPROVED)
    return upgrade


def withdraw(id_: UUID, uuid: UUID, reason: str) -> Upgrade:
    with _locked(id_, uuid) as upgrade:
        if upgrade.status not in (UpgradeStatus.WITHDRAWN, UpgradeStatus.FAILED):
            move(upgrade, UpgradeStatus.WITHDRAWN, reason)
    return upgrade


def order(id_: UUID, uuid: UUID) -> Upgrade:
    """Record the owner's order. The cloud acts at once, so the generator must get it first."""
    with _locked(id_, uuid) as upgrade:
        if upgrade.status == UpgradeStatus.PROPOSED:
            raise Conflict(f"the {site().role}'s operator has not approved this upgrade")
        if upgrade.status not in _ONCE_ORDERED:
            move(upgrade, UpgradeStatus.ORDERED)
            check(upgrade)
            if site().is_cloud:
                sessions.call_worker(upgrade.computation)
    return upgrade


def new(computation: Computation, uuid: UUID) -> Upgrade:
    """Make an unsaved upgrade, whose target is still the computation's present application."""
    return Upgrade(
        computation=computation,
        uuid=uuid,
        source_id=computation.application_id,
        source_definition=computation.definition,
        application_id=computation.application_id,
        created_at=site().now(),
    )


def check(upgrade: Upgrade) -> None:
    """Raise a `Refusal` or `InvalidValue` unless it can be done now. Needs the lock."""
    computation, manifest = upgrade.computation, manifest_of(upgrade.application_id)
    sessions.require_alive(computation)
    changes.between(computation.manifest, manifest, upgrade.drop)
    computations.check_size(manifest, computation.engine)
    if (highest := invitations.highest_number(computation)) > manifest.max_members:
        raise Refusal(
            f"the new application takes at most {manifest.max_members:,} members, "
            f"and the number {highest:,} is given out"
        )


def move(upgrade: Upgrade, status: UpgradeStatus, reason: str = "") -> None:
    if status not in UPGRADE_MOVES.get(upgrade.status, ()):
        cause = f" ({upgrade.reason})" if upgrade.reason else ""
        raise Conflict(
            f"the upgrade is {upgrade.status} at the {site().role}{cause}, "
            f"and cannot become {status}"
        )
    upgrade.status, upgrade.reason = status, reason
    if status not in UNDER_WAY:
        upgrade.ended_at = site().now()
    upgrade.save()


def commit(upgrade: Upgrade) -> None:
    """End all that was made for the old application, and switch to the new. Needs the lock."""
    computation, manifest = upgrade.computation, manifest_of(upgrade.application_id)
    reason = reasons.upgraded(upgrade.application_id)
    for session in computation.sessions.filter(status__in=OPEN):
        sessions.end(session, Status.REJECTED, reason, tell_peer=False)  # check: upgrade-rejects
    runs.close(computation)  # check: upgrade-ends-run
    _drop(computation, upgrade.drop)  # check: upgrade-drops
    _erase_unfit_inputs(computation, manifest)
    computation.application_id = upgrade.application_id
    computation.define()
    computation.save()
    upgrade.version = computation.version
    move(upgrade, UpgradeStatus.DONE)
    log.info("upgraded to %s", upgrade.application_id, extra={"computation": computation.pk})


def find(computation: Computation, uuid: UUID) -> Upgrade:
    upgrade = computation.upgrades.filter(uuid=uuid).first()
    if upgrade is None:
        raise NotFound("there is no such upgrade")
    return upgrade


@contextmanager
def _locked(id_: UUID, uuid: UUID) -> Iterator[Upgrade]:
    with locked(id_) as computation:
        yield find(computation, uuid)


def _drop(computation: Computation, names: list[str]) -> None:
    """Delete variables and tables for good, so that a later one of the same name starts anew."""
    labels = computation.labels.filter(variable__in=names)
    blobs.delete_on_commit(labels.values_list("blob", flat=True))
    labels.delete()
    rows = computation.rows.filter(table__in=names)
    lost = rows.aggregate(count=Count("*"), size=Sum("size", default=0))
    rows.delete()
    computation.row_count -= lost["count"]
    computation.row_bytes -= lost["size"]


def _erase_unfit_inputs(computation: Computation, manifest: Manifest) -> None:
    """The generator's inputs, too, carry over by name and type."""
    old, fit = computation.manifest.generator_inputs, manifest.generator_inputs
    unfit = [name for name, type_ in old.items() if fit.get(name) != type_]
    generator_io.erase(computation.inputs.filter(live=True, name__in=unfit))
