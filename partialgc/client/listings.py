"""Lists of computations and of sessions: the cloud's, held against the generator's."""

import warnings
from typing import get_args

from msgspec.structs import replace

from partialgc.client.http.transport import Pruned, Site
from partialgc.client.records import Both, ComputationRecord, Life, SessionRecord, gravest
from partialgc.client.sites.agreement import Agreement
from partialgc.errors import InvalidValue, Refused, Unreachable, Untrusted


def list_computations(sites: Both[Site], status: str | None) -> list[ComputationRecord]:
    """Those at either site. A difference is no error, since any stranger can invite to one."""
    if status not in (None, *get_args(Life)):
        raise InvalidValue(f"status must be one of: {', '.join(get_args(Life))}")
    cloud = {it.id: it for it in sites.cloud.items("computations", ComputationRecord)}
    try:
        generator = {it.id: it for it in sites.generator.items("computations", ComputationRecord)}
    except Unreachable as error:
        _warn_unchecked(error)
        generator = cloud
    found = (
        _merged(
            generator.get(id) or _missing(it, "generator"), cloud.get(id) or _missing(it, "cloud")
        )
        for id, it in (cloud | generator).items()
    )
    return [record for record in found if status in (None, record.status)]


def list_sessions(
    agreement: Agreement, status: str | None, program: str | None, limit: int | None
) -> list[SessionRecord]:
    """The cloud's records, oldest first, if the generator agrees on which of them counted."""
    if limit is not None and (type(limit) is not int or limit < 0):
        raise InvalidValue("limit must be a whole number from 0 up")
    (generator, cloud), path = agreement.sites, f"{agreement.path}/sessions"

    def newest(site: Site, status: str | None) -> list[SessionRecord]:
        filters = {"order": "newest", "status": status, "program": program}
        return list(site.items(path, SessionRecord, limit, **filters))

    # In the order of a commit, so that one made between two of these reads is no disagreement.
    try:
        committed = newest(generator, "succeeded")
    except Unreachable as error:
        _warn_unchecked(error)
        return newest(cloud, status)[::-1]
    committing = newest(cloud, "prepared") if status == "succeeded" else []
    shown = newest(cloud, status)
    _check_shown(agreement, shown, committed, is_cut=len(committed) == limit)
    if status in (None, "succeeded") and (limit is None or len(shown) < limit):
        _check_none_hidden(agreement, shown + committing, committed)
    _check_asked_for(shown, status, program)
    return shown[::-1]


def _check_asked_for(shown: list[SessionRecord], status: str | None, program: str | None) -> None:
    """Or the cloud could make more sessions seem to have counted, without making any up."""
    seen = set()
    for record in shown:  # check: each-listed-filter
        if record.id in seen:  # check: listed-once
            raise _dispute(record, "the cloud lists it twice")
        seen.add(record.id)
        for wanted, found in (status, record.status), (program, record.program):
            # check: listed-filter
            if wanted and str(wanted).strip() not in ("", found):  # as a site reads a filter
                raise _dispute(record, "the cloud lists it, though it was not asked for")


def _check_shown(
    agreement: Agreement, shown: list[SessionRecord], committed: list[SessionRecord], is_cut: bool
) -> None:
    """`is_cut` says that the generator may have earlier commits than those in `committed`."""
    by_id = {record.id: record for record in committed}
    for record in shown:  # check: each-listed-shown
        other = by_id.get(record.id)
        if other is None and _both_show(agreement, record):
            if record.status == "succeeded":
                other = _at_generator(agreement, record)
            elif is_cut and not record.is_open:  # check: cut-list-denial
                other = _commit_of(agreement, record)
        if other is None:
            continue
        # check: listed-committed
        if other.status != "succeeded" or record.status not in ("prepared", "succeeded"):
            raise _dispute(record, f"the generator says {other.status}, the cloud {record.status}")
        if _facts(other) != _facts(record):  # check: listed-facts
            raise _dispute(record, "they give it different evaluators, programs or versions")


def _check_none_hidden(
    agreement: Agreement, shown: list[SessionRecord], committed: list[SessionRecord]
) -> None:
    ids = {record.id for record in shown}
    for record in committed:  # check: each-commit-listed
        if record.id not in ids and _both_show(agreement, record):  # check: commit-not-hidden
            if _is_pruned_at_cloud(agreement, record):
                return  # and so are those before it, which follow here
            raise _dispute(record, "the generator says succeeded, and the cloud leaves it out")


def _both_show(agreement: Agreement, session: SessionRecord) -> bool:
    """A site also shows its own operators everyone's sessions, which the other site does not."""
    return agreement.user in (session.evaluator, agreement.definition.owner)


def _is_pruned_at_cloud(agreement: Agreement, session: SessionRecord) -> bool:
    """Each site keeps ended sessions for as long as its own operator likes."""
    try:
        agreement.sites.cloud.request("GET", f"{agreement.path}/sessions/{session.id}")
    except Refused as refusal:
        return isinstance(refusal, Pruned)
    return False


def _at_generator(agreement: Agreement, session: SessionRecord) -> SessionRecord | None:
    """None if it has pruned the session."""
    path = f"{agreement.path}/sessions/{session.id}"
    try:
        return agreement.sites.generator.call("GET", path, SessionRecord)
    except Pruned:
        return None
    except Refused as refusal:
        if refusal.status != 404:
            raise
        raise _dispute(session, "the cloud says succeeded, and the generator lacks it") from None


def _commit_of(agreement: Agreement, session: SessionRecord) -> SessionRecord | None:
    """The generator's record, if it has one and says that the session succeeded."""
    path = f"{agreement.path}/sessions/{session.id}"
    try:
        record = agreement.sites.generator.call("GET", path, SessionRecord)
    except Refused as refusal:
        if refusal.status != 404 and not isinstance(refusal, Pruned):
            raise
        return None
    return record if record.status == "succeeded" else None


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
        status=gravest(generator.status, cloud.status),
        reason=cloud.reason or generator.reason,
        version=min(generator.version, cloud.version),
        lost_attempts=max(generator.lost_attempts, cloud.lost_attempts),
    )


def _warn_unchecked(error: Unreachable) -> None:
    """The cloud's list is how one finds out what waits for a generator that is down."""
    warnings.warn(f"this list is the cloud's word alone: {error}", stacklevel=4)
