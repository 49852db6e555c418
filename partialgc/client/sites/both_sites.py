"""Asking both sites. A change reaches one before the other, so they may differ for a moment."""

from collections.abc import Callable

from msgspec.structs import replace

from partialgc.client.calls import Call, T
from partialgc.client.http.deadline import REQUEST_SECONDS, Deadline
from partialgc.client.http.transport import Site
from partialgc.client.records import Both, ComputationRecord, SiteRecord
from partialgc.errors import Error, Refused, Untrusted

Ask = Callable[[Site], Call[T]]

SETTLE_SECONDS = 3.0
"""How long a change may take from one site to the other, before they are said to disagree."""
UPGRADE_SECONDS = 30.0
"""How long the cloud may take to follow the generator's commit: it may have to restart a worker."""


def ask_both(sites: Both[Site], ask: Ask[T]) -> Call[Both[T]]:
    """Asks the generator, and then the cloud."""
    return Both((yield from ask(sites.generator)), (yield from ask(sites.cloud)))


def check_pairing(records: Both[SiteRecord]) -> None:
    generator, cloud = records
    if generator.fingerprint == cloud.fingerprint:
        raise Untrusted("the generator and the cloud are one and the same site")
    if (generator.peer, cloud.peer) != (cloud.fingerprint, generator.fingerprint):
        raise Untrusted("this generator and this cloud are not paired with each other")


def ask_until_alike(
    sites: Both[Site],
    ask: Ask[T],
    are_alike: Callable[[Both[T]], bool] = lambda it: it.generator == it.cloud,
) -> Call[Both[T]]:
    """Gives the sites' answers, once they are alike or have stopped changing."""
    deadline, last = Deadline(REQUEST_SECONDS), None
    while not are_alike(answers := (yield from ask_both(sites, ask))) and not deadline.passed:
        if answers != last:
            last, settling = answers, Deadline(SETTLE_SECONDS)
        elif settling.passed:
            break
        yield from settling.back_off()
    return answers


def ask_until_settled(sites: Both[Site], ask: Ask[set[T]]) -> Call[Both[set[T]]]:
    """Gives two sets that differ only in the items on which the sites keep disagreeing.

    While guests keep joining, the sites' own sets may never be alike at one moment.
    """
    generator, cloud = yield from ask_both(sites, ask)
    agreed, disputed, settling = generator & cloud, generator ^ cloud, Deadline(SETTLE_SECONDS)
    while disputed and not settling.passed:
        yield from settling.back_off()
        generator, cloud = yield from ask_both(sites, ask)
        agreed = (agreed & (generator | cloud)) | (generator & cloud)
        disputed &= generator ^ cloud
    return Both(agreed | (disputed & generator), agreed | (disputed & cloud))


def read_past_an_upgrade(
    sites: Both[Site], read: Ask[ComputationRecord]
) -> Call[Both[ComputationRecord]]:
    """Gives both records, once an upgrade that one site has committed is done at the other too."""
    deadline = Deadline(UPGRADE_SECONDS)
    while _is_upgrading(records := (yield from ask_both(sites, read))) and not deadline.passed:
        yield from deadline.back_off()
    return records


def _is_upgrading(records: Both[ComputationRecord]) -> bool:
    behind, ahead = sorted(records, key=lambda it: len(it.past_applications))
    # Both give a reason if the computation has diverged or ended, as it does after a restore.
    is_stuck = all(record.reason for record in records)
    return not is_stuck and ahead.past_applications == _history(behind)


def before_a_lost_upgrade(records: Both[ComputationRecord]) -> Both[ComputationRecord]:
    """If a restore has made one site forget upgrades, takes them out of the other's record too."""
    behind, ahead = sorted(records, key=lambda it: len(it.past_applications))
    if ahead.past_applications[: len(_history(behind))] != _history(behind):
        return records
    parts = {it: getattr(behind, it) for it in ("application", "past_applications", "definition")}
    return Both(*(replace(record, **parts) for record in records))


def _history(record: ComputationRecord) -> tuple[str, ...]:
    return *record.past_applications, record.application


def delete_at_both(sites: Both[Site], path: str) -> Call[None]:
    return remove_at_both(sites, lambda site: site.send("DELETE", path))


def remove_at_both(sites: Both[Site], remove: Ask[object]) -> Call[None]:
    """Asks each site whatever the other says. One of them may have done it on an earlier call."""
    errors = []
    for site in sites:
        try:
            yield from remove(site)
        except Error as error:
            errors.append(error)
    # The code decides and not the status, since a proxy's own 404 page says nothing of the site.
    missing = [it for it in errors if isinstance(it, Refused) and it.code == "not-found"]
    for failure in errors:
        if failure not in missing or len(missing) == len(sites):
            raise failure
