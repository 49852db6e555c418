"""The generator's answer to an upgrade, which is its commit point."""

from computations.models import Computation, Upgrade
from computations.peer.messages import DoUpgrade, Verdict, as_reason
from computations.rules import upgrades
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Conflict, Refusal
from computations.rules.statuses import UNDER_WAY, Life, Step
from partialgc_protocol.errors import InvalidValue


def answer(message: DoUpgrade) -> Verdict:
    """A refusal is stored too. Or a late copy of this call could upgrade this site alone."""
    with locked_if_known(message.computation) as computation:
        if computation is None or computation.status == Life.DELETED:
            return Verdict(Step.FAILED, "the generator has no such computation")
        upgrade = computation.upgrades.filter(uuid=message.upgrade).first()
        if upgrade is None:
            # Or the cloud could bury one that is ordered under newer rows, out of members' sight.
            for other in computation.upgrades.filter(status__in=UNDER_WAY):
                upgrades.move(other, Step.FAILED, "the cloud asked for another upgrade")
            upgrade = upgrades.new(computation, message.upgrade)
        if upgrade.status in UNDER_WAY:
            _decide(computation, upgrade, message)
    if upgrade.status == Step.DONE and not _has_terms(upgrade, message):
        return Verdict(Step.FAILED, "the generator has done another upgrade under this id")
    return Verdict(Step(upgrade.status), as_reason(upgrade.reason))


def _decide(computation: Computation, upgrade: Upgrade, message: DoUpgrade) -> None:
    try:
        if upgrade.status != Step.ORDERED:
            raise Conflict("the generator lacks its operator's approval or the owner's order")
        if not _has_terms(upgrade, message):
            raise Conflict("the two sites were given different proposals")
        if message.version != computation.version:
            raise Conflict("the two sites hold different versions of the state")
        upgrades.check(upgrade)
    except (Refusal, InvalidValue) as error:
        upgrades.move(upgrade, Step.FAILED, str(error))
    else:
        upgrades.commit(upgrade)


def _has_terms(upgrade: Upgrade, message: DoUpgrade) -> bool:
    return upgrade.terms == (message.source, message.application, message.drop)
