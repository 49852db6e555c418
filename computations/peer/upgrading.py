"""The generator's answer to an upgrade, which is its commit point."""

from computations.models import Computation, Upgrade
from computations.peer.messages import DoUpgrade, Verdict, as_reason
from computations.rules.lifecycle import upgrades
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Conflict, Refusal
from computations.rules.statuses import UNDER_WAY, Life, Step
from partialgc_protocol.errors import InvalidValue

MAX_UNKNOWN = 20
"""So many upgrades in a row may the cloud ask for that the owner has not proposed here."""

_TOO_MANY = (
    f"the cloud has asked for {MAX_UNKNOWN} upgrades that the generator was never given; "
    "the owner must propose one at the generator"
)


def answer(message: DoUpgrade) -> Verdict:
    """A refusal is stored too. Or a late copy of this call could upgrade this site alone."""
    with locked_if_known(message.computation) as computation:
        if computation is None or computation.status == Life.DELETED:
            return Verdict(Step.FAILED, "the generator has no such computation")
        upgrade = computation.upgrades.filter(uuid=message.upgrade).first()
        if upgrade is None:
            if _has_asked_too_often(computation):
                # A refusal that is not stored would not be final, so the cloud gets no verdict.
                return Verdict(Step.PROPOSED, _TOO_MANY)  # check: bounded-upgrades
            # Or the cloud could bury one that is ordered under newer rows, out of members' sight.
            for other in computation.upgrades.filter(status__in=UNDER_WAY):
                # check: other-upgrade-fails
                upgrades.move(other, Step.FAILED, "the cloud asked for another upgrade")
            upgrade = upgrades.new(computation, message.upgrade)
        if upgrade.status in UNDER_WAY:
            _decide(computation, upgrade, message)
    if upgrade.status == Step.DONE and not _has_terms(upgrade, message):
        return Verdict(Step.FAILED, "the generator has done another upgrade under this id")
    return Verdict(Step(upgrade.status), as_reason(upgrade.reason))


def _has_asked_too_often(computation: Computation) -> bool:
    """The row of an unknown upgrade has no terms, and so leads to the application that it left."""
    latest = computation.upgrades.order_by("-pk")[:MAX_UNKNOWN]
    unknown = [
        it for it in latest if it.status == Step.FAILED and it.source_id == it.application_id
    ]
    return len(unknown) == MAX_UNKNOWN


def _decide(computation: Computation, upgrade: Upgrade, message: DoUpgrade) -> None:
    try:
        if upgrade.status != Step.ORDERED:  # check: upgrade-ordered
            raise Conflict("the generator lacks its operator's approval or the owner's order")
        if not _has_terms(upgrade, message):  # check: upgrade-terms
            raise Conflict("the two sites were given different proposals")
        if message.version != computation.version:
            raise Conflict("the two sites hold different versions of the state")
        upgrades.check(upgrade)
    except (Refusal, InvalidValue) as error:
        upgrades.move(upgrade, Step.FAILED, str(error))  # check: refusal-is-final
    else:
        upgrades.commit(upgrade)


def _has_terms(upgrade: Upgrade, message: DoUpgrade) -> bool:
    return upgrade.terms == (message.source, message.application, message.drop)
