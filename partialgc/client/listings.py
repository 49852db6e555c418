"""Lists of computations and of sessions. The cloud's list is checked against the generator's."""

import warnings
from typing import get_args

from msgspec.structs import replace

from partialgc.client.calls import Call
from partialgc.client.http.transport import Pruned, Site
from partialgc.client.records import (
    Both,
    ComputationRecord,
    ComputationStatus,
    SessionRecord,
    status_of,
)
from partialgc.client.sites.agreement import Agreement
from partialgc.errors import InvalidValue, Refused, Unreachable, Untrusted

Sessions = list[SessionRecord]


def list_computations(sites: Both[Site], status: str | None) -> Call[list[ComputationRecord]]:
    """Lists those of either site. They may differ, since any stranger can invite at just one."""
    if status not in (None, *get_args(ComputationStatus)):
        raise InvalidValue(f"status must be one of: {', '.join(get_args(ComputationStatus))}")
    at_generator = at_cloud = yield from sites.cloud.fetch_all("computations", ComputationRecord)
    try:
        at_generator = yield from sites.generator.fetch_all("computations", ComputationRecord)
    except Unreachable as error:
        _warn_unchecked(error)
    generator, cloud = ({it.id: it for it in records} for records in (at_generator, at_cloud))
    found = (
        _merged(
            generator.get(id) or _missing(it, "generator"), cloud.get(id) or _missing(it, "cloud")
        )
        for id, it in (cloud | generator).items()
    )
    return [record for record in found if status in (None, record.status)]


def list_sessions(
    agreement: Agreement, status: str | None, program: str | None, limit: int | None
) -> Call[Sessions]:
    """Gives the cloud's records, oldest first, if the generator agrees on which of them counted."""
    if limit is not None and (type(limit) is not int or limit < 0):
        raise InvalidValue("limit must be a whole number from 0 up")
    (generator, cloud), path = agreement.sites, f"{agreement.path}/sessions"

    def newest(site: Site, status: str | None) -> Call[Sessions]:
        filters = {"order": "newest", "status": status, "program": program}
        return site.fetch_all(path, SessionRecord, limit, **filters)

    # The reads follow the order of a commit, so that one made between them is no disagreement.
    try:
        committed = yield from newest(generator, "succeeded")
    except Unreachable as error:
        _warn_unchecked(error)
        return (yield from newest(cloud, status))[::-1]
    committing = (yield from newest(cloud, "prepared")) if status == "succeeded" else []
    shown = yield from newest(cloud, status)
    yield from _check_shown(agreement, shown, committed, is_cut=len(committed) == limit)
    if status in (None, "succeeded") and (limit is None or len(shown) < limit):
        yield from _check_none_hidden(agreement, shown + committing, committed)
    _check_asked_for(shown, status, program)
    return shown[::-1]


def _check_asked_for(shown: Sessions, status: str | None, program: str | None) -> None:
    """Repeats and unwanted records would let the cloud inflate a count without forging any."""
    seen = set()
    for record in shown:  # check: each-listed-filter
        if record.id in seen:  # check: listed-once
            raise _dispute(record, "the cloud lists it twice")
        seen.add(record.id)
        for wanted, found in (status, record.status), (program, record.program):
            # A site strips a filter too, and ignores an empty one.
            if wanted and str(wanted).strip() not in ("", found):  # check: listed-filter
                raise _dispute(record, "the cloud lists it, though it was not asked for")


def _check_shown(
    agreement: Agreement, shown: Sessions, committed: Sessions, is_cut: bool
) -> Call[None]:
    """`is_cut` says that the generator may have earlier commits than those in `committed`."""
    by_id = {record.id: record for record in committed}
    for record in shown:  # check: each-listed-shown
        other = by_id.get(record.id)
        # check: cut-list-denial
        may_have_counted = record.status == "succeeded" or (is_cut and not record.is_open)
        if other is None and may_have_counted and _both_show(agreement, record):
            other = yield from _at_generator(agreement, record)
        if other is None:
            continue
        # check: listed-committed
        if other.status != "succeeded" or record.status not in ("prepared", "succeeded"):
            raise _dispute(record, f"the generator says {other.status}, the cloud {record.status}")
        if _facts(other) != _facts(record):  # check: listed-facts
            raise _dispute(record, "they give it different evaluators, programs or versions")


def _check_none_hidden(agreement: Agreement, shown: Sessions, committed: Sessions) -> Call[None]:
    ids = {record.id for record in shown}
    for record in committed:  # check: each-commit-listed
        if record.id not in ids and _both_show(agreement, record):  # check: commit-not-hidden
            if (yield from _is_pruned_at_cloud(agreement, record)):
                return  # The rest are older, so they are pruned too.
            raise _dispute(record, "the generator says succeeded, and the cloud leaves it out")


def _both_show(agreement: Agreement, session: SessionRecord) -> bool:
    """A site also shows its own operators everyone's sessions, which the other site does not."""
    return agreement.user in (session.evaluator, agreement.definition.owner)


def _is_pruned_at_cloud(agreement: Agreement, session: SessionRecord) -> Call[bool]:
    """Each site keeps ended sessions for as long as its own operator likes."""
    try:
        yield from agreement.sites.cloud.send("GET", f"{agreement.path}/sessions/{session.id}")
    except Refused as refusal:
        return isinstance(refusal, Pruned)
    return False


def _at_generator(agreement: Agreement, shown: SessionRecord) -> Call[SessionRecord | None]:
    """Gives the generator's record, if it still has one and either site says "succeeded"."""
    path = f"{agreement.path}/sessions/{shown.id}"
    try:
        record = yield from agreement.sites.generator.fetch("GET", path, SessionRecord)
    except Pruned:
        return None
    except Refused as refusal:
        if refusal.status != 404:
            raise
        if shown.status == "succeeded":
            raise _dispute(shown, "the cloud says succeeded, and the generator lacks it") from None
        return None
    return record if "succeeded" in (record.status, shown.status) else None


def _facts(session: SessionRecord) -> tuple[object, ...]:
    return session.evaluator, session.program, session.stage, session.run, session.version


def _dispute(session: SessionRecord, how: str) -> Untrusted:
    return Untrusted(f"the sites disagree on session {session.id}: {how}")


def _missing(other: ComputationRecord, role: str) -> ComputationRecord:
    """Stands in for the record of a site that has deleted the computation, or removed the user."""
    return replace(other, reason=other.reason or f"the {role} does not list it")


def _merged(generator: ComputationRecord, cloud: ComputationRecord) -> ComputationRecord:
    return replace(
        cloud,
        status=status_of(Both(generator, cloud)),
        reason=cloud.reason or generator.reason,
        version=min(generator.version, cloud.version),
        lost_attempts=max(generator.lost_attempts, cloud.lost_attempts),
    )


def _warn_unchecked(error: Unreachable) -> None:
    """It is no error, since the cloud's list shows what is waiting for a generator that is down."""
    # The user's line lies above this function, the listing, its method, the driver and `public`.
    warnings.warn(f"this list is the cloud's word alone: {error}", stacklevel=6)
