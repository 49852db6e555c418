"""The cloud's part in an upgrade. Like a commit, it is asked for until it is answered."""

from computations import queries
from computations.models import Upgrade
from computations.peer import client
from computations.peer.messages import DoUpgrade, Verdict
from computations.rules.attempts.leases import Lease
from computations.rules.lifecycle import upgrades
from computations.rules.locks import locked
from computations.rules.refusals import Refusal
from computations.rules.statuses import UNDER_WAY, UpgradeStatus
from partialgc_protocol.errors import InvalidValue


def settle(lease: Lease) -> None:
    """Do the upgrades that are due, between attempts. Raises while one has no verdict."""
    for due in queries.computations.due_upgrades(lease.computation):
        if request := _prepare(lease, due):
            _finish(due, client.call("upgrade", request, Verdict))


def _prepare(lease: Lease, due: Upgrade) -> DoUpgrade | None:
    with locked(lease.computation) as computation:
        upgrade = upgrades.find(computation, due.uuid)
        if upgrade.status == UpgradeStatus.ORDERED and computation.lease_holder == lease.holder:
            try:
                upgrades.check(upgrade)
            except (Refusal, InvalidValue) as error:
                upgrades.move(upgrade, UpgradeStatus.FAILED, str(error))
            else:
                upgrades.move(upgrade, UpgradeStatus.PREPARED)
    if upgrade.status != UpgradeStatus.PREPARED:
        return None
    return DoUpgrade(computation.pk, upgrade.uuid, *upgrade.terms, computation.version)


def _finish(due: Upgrade, verdict: Verdict) -> None:
    if verdict.status in UNDER_WAY:  # check: upgrade-verdict
        why = f": {verdict.reason}" if verdict.reason else ""
        raise client.PeerUnavailable(f"the generator neither does the upgrade nor refuses it{why}")
    with locked(due.computation_id) as computation:
        upgrade = upgrades.find(computation, due.uuid)
        if upgrade.status != UpgradeStatus.PREPARED:
            return
        if verdict.status == UpgradeStatus.DONE:
            upgrades.commit(upgrade)
        else:
            upgrades.move(upgrade, UpgradeStatus.FAILED, f"the generator refused: {verdict.reason}")
