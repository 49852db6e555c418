"""The generator's answer to an upgrade, which is its commit point."""

from computations.models import Computation, Upgrade
from computations.peer.messages import DoUpgrade, Verdict, as_reason
from computations.rules.lifecycle import upgrades
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Conflict, Refusal
from computations.rules.statuses import UNDER_WAY, Life, UpgradeStatus
from partialgc_protocol.errors import InvalidValue

MAX_UNKNOWN = 20
"""The cloud may ask for this many upgrades in a row that the owner has not proposed here."""

_TOO_MANY = (
    f"the cloud has asked for {MAX_UNKNOWN} upgrades that the generator was never given; "
    "the owner must propose one at the generator"
)


def answer(message: DoUpgrade) -> Verdict:
    """Do the upgrade, or store its refusal, so that no late call can upgrade this site alone."""
    with locked_if_known(message.computation) as computation:
        if computation is None or computation.status == Life.DELETED:
            return Verdict(UpgradeStatus.FAILED, "the generator has no such computation")
        upgrade = computation.upgrades.filter(uuid=message.upgrade).first()
        if upgrade is None:
            if _has_asked_too_often(computation):
                # A refusal that is not stored would not be final, so the cloud gets no verdict.
                return Verdict(UpgradeStatus.PROPOSED, _TOO_MANY)  # check: bounded-upgrades
            # Otherwise the cloud could hide an ordered upgrade from members, under newer rows.
            for other in computation.upgrades.filter(status__in=UNDER_WAY):
                # check: other-upgrade-fails
                upgrades.move(other, UpgradeStatus.FAILED, "the cloud asked for another upgrade")
            upgrade = upgrades.new(computation, message.upgrade)
        if upgrade.status in UNDER_WAY:
            _decide(computation, upgrade, message)
    if upgrade.status == UpgradeStatus.DONE and not _has_terms(upgrade, message):
        return Verdict(UpgradeStatus.FAILED, "the generator has done another upgrade under this id")
    return Verdict(UpgradeStatus(upgrade.status), as_reason(upgrade.reason))


def _has_asked_too_often(computation: Computation) -> bool:
    """An unknown upgrade is stored without terms, so its source and its target are the same."""
    latest = computation.upgrades.order_by("-pk")[:MAX_UNKNOWN]
    failed = [it for it in latest if it.status == UpgradeStatus.FAILED]
    return sum(it.source_id == it.application_id for it in failed) == MAX_UNKNOWN


def _decide(computation: Computation, upgrade: Upgrade, message: DoUpgrade) -> None:
    try:
        if upgrade.status != UpgradeStatus.ORDERED:  # check: upgrade-ordered
            raise Conflict("the generator lacks its operator's approval or the owner's order")
        if not _has_terms(upgrade, message):  # check: upgrade-terms
            raise Conflict("the two sites were given different proposals")
        if message.version != computation.version:
            raise Conflict("the two sites hold different versions of the state")
        upgrades.check(upgrade)
    except (Refusal, InvalidValue) as error:
        upgrades.move(upgrade, UpgradeStatus.FAILED, str(error))  # check: refusal-is-final
    else:
        upgrades.commit(upgrade)


def _has_terms(upgrade: Upgrade, message: DoUpgrade) -> bool:
    return upgrade.terms == (message.source, message.application, message.drop)
