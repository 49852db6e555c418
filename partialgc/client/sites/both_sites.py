"""Asking both sites. A change reaches one before the other, so they may differ for a moment."""

from collections.abc import Callable
from typing import TypeVar

from msgspec.structs import replace

from partialgc.client.http.deadline import REQUEST_SECONDS, SETTLE_SECONDS, Deadline
from partialgc.client.http.transport import Site
from partialgc.client.records import Both, ComputationRecord
from partialgc.errors import Error, Refused

T = TypeVar("T")

UPGRADE_SECONDS = 30.0
"""How long the cloud may take to follow the generator's commit: it may have to restart a worker."""


def ask_until_alike(
    sites: Both[Site],
    ask: Callable[[Site], T],
    are_alike: Callable[[Both[T]], bool] = lambda it: it.generator == it.cloud,
) -> Both[T]:
    """The sites' answers, once they are alike or have stopped changing."""
    deadline, last = Deadline(REQUEST_SECONDS), None
    while not are_alike(answers := Both(*map(ask, sites))) and not deadline.passed:
        if answers != last:
            last, settling = answers, Deadline(SETTLE_SECONDS)
        elif settling.passed:
            break
        settling.pause()
    return answers


def ask_until_settled(sites: Both[Site], ask: Callable[[Site], set[T]]) -> Both[set[T]]:
    """Two sets that are the same, but for the items on which the sites go on differing.

    While guests keep joining, the sites' own sets may never be alike at one moment.
    """
    generator, cloud = map(ask, sites)
    agreed, disputed, settling = generator & cloud, generator ^ cloud, Deadline(SETTLE_SECONDS)
    while disputed and not settling.passed:
        settling.pause()
        generator, cloud = map(ask, sites)
        agreed = (agreed & (generator | cloud)) | (generator & cloud)
        disputed &= generator ^ cloud
    return Both(agreed | (disputed & generator), agreed | (disputed & cloud))


def read_past_an_upgrade(
    sites: Both[Site], read: Callable[[Site], ComputationRecord]
) -> Both[ComputationRecord]:
    """Both records, once an upgrade that one site has committed is done at the other too."""
    deadline = Deadline(UPGRADE_SECONDS)
    while _is_upgrading(records := Both(*map(read, sites))) and not deadline.passed:
        deadline.pause()
    return records


def _is_upgrading(records: Both[ComputationRecord]) -> bool:
    behind, ahead = sorted(records, key=lambda it: len(it.past_applications))
    is_stuck = all(record.reason for record in records)  # diverged or ended, as after a restore
    return not is_stuck and ahead.past_applications == _history(behind)


def before_a_lost_upgrade(records: Both[ComputationRecord]) -> Both[ComputationRecord]:
    """Both records as they were, if one site is behind the other in the same history."""
    behind, ahead = sorted(records, key=lambda it: len(it.past_applications))
    if ahead.past_applications[: len(_history(behind))] != _history(behind):
        return records
    parts = {it: getattr(behind, it) for it in ("application", "past_applications", "definition")}
    return Both(*(replace(record, **parts) for record in records))


def _history(record: ComputationRecord) -> tuple[str, ...]:
    return *record.past_applications, record.application


def delete_at_both(sites: Both[Site], path: str) -> None:
    at_each(sites, lambda site: site.request("DELETE", path))


def at_each(sites: Both[Site], remove: Callable[[Site], object]) -> None:
    """Each site is asked whatever the other says. One may have done it on an earlier call."""
    errors = []
    for site in sites:
        try:
            remove(site)
        except Error as error:
            errors.append(error)
    # By the code and not the status, since a proxy's own 404 page says nothing of the site.
    missing = [it for it in errors if isinstance(it, Refused) and it.code == "not-found"]
    for failure in errors:
        if failure not in missing or len(missing) == len(sites):
            raise failure
