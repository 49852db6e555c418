"""The cloud's outstanding calls to the generator: commits, ends, outputs, aborts, upgrades.

They are the same after an attempt as after a crash, and each can be repeated.
"""

import logging
from typing import NoReturn

from msgspec.structs import asdict

from computations import queries
from computations.models import Session
from computations.peer import client
from computations.peer.messages import Answer, Commit, Discard, Empty, End, Output, because
from computations.rules.attempts import admission, commits, quarantine
from computations.rules.attempts.leases import Lease
from computations.rules.lifecycle import computations
from computations.rules.sessions import groups, sessions
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import UNCOMMITTED, Status
from computations.site.settings import site
from partialgc_protocol.engine import MAX_GROUP
from partialgc_protocol.errors import Aborted, Error, Failed, Rejected
from partialgc_protocol.ports import pieces
from workers import queue, upgrading

log = logging.getLogger(__name__)

UNSETTLED = (Status.RUNNING, Status.PREPARED)


class Stuck(Error):
    """A prepared attempt cannot be finished yet, so nothing else may start."""


def settle(lease: Lease) -> None:
    unsettled = queries.sessions.with_status(lease.computation, UNSETTLED)
    if prepared := [session for session in unsettled if session.status == Status.PREPARED]:
        _commit(lease, groups.in_order(prepared))
    if running := [session for session in unsettled if session not in prepared]:
        _recover(running)
    client.tell_abort(lease.computation)  # check: tell-abort
    for batch in _unreported(lease):
        if batch[0].status == Status.SUCCEEDED:
            _deliver_outputs(batch)
        else:
            _discard(batch)
    upgrading.settle(lease)


def _commit(lease: Lease, group: Group) -> None:
    first = group[0]
    try:
        closings = commits.check_prepared(group)
        request = Commit(lease.computation, first.uuid, first.attempt or first.uuid)
        answer = client.call("commit", request, Answer)
        lease.check()  # check: lease-before-commit
        if answer.status != Status.SUCCEEDED:
            commits.give_up(group, answer.status, answer.why)
        elif not answer.decoding:  # check: decoding-present
            _report_divergence(first)
        else:
            states = answer.by_session(first.uuid).items()
            decodings = {id_: it.decoding for id_, it in states if it.status == Status.SUCCEEDED}
            commits.at_cloud(group, closings, decodings)
    except Aborted as error:
        quarantine.store_abort(lease, str(error))  # check: bad-decoding-aborts
    except (Failed, Rejected) as error:
        # The generator may have committed, so the attempt stays until the cause is mended.
        raise Stuck(f"an earlier session cannot commit: {error}") from None  # check: stay-prepared


def _report_divergence(prepared: Session) -> NoReturn:
    """The generator erases decoding bits only after the cloud's commit, so the cloud rolled back.

    The generator cannot tell, since a late copy of an honest call looks the same to it.
    """
    id_, reason = prepared.computation_id, computations.DIVERGED
    computations.diverge(id_)
    client.call("discard", Discard(id_, prepared.uuid, Status.FAILED, reason, True), Answer)
    raise Failed(reason)


def _recover(group: Group) -> None:
    """We hold the lease, so the worker that ran these sessions is gone."""
    with locked_group(group) as group:
        for session in group:
            if session.status == Status.RUNNING and session.spent:  # check: recover-spent
                sessions.end(session, Status.FAILED, "the cloud's worker stopped")
            elif session.status == Status.RUNNING:  # check: recover-running
                admission.requeue(session)


def _unreported(lease: Lease) -> list[list[Session]]:
    """Batch the sessions by attempt, so that no member keeps the worker busy by cancelling."""
    calls: dict[object, list[Session]] = {}
    for session in queries.sessions.unreported(lease.computation):
        calls.setdefault((session.attempt, session.status == Status.SUCCEEDED), []).append(session)
    return [alike[span] for alike in calls.values() for span in pieces(len(alike), MAX_GROUP)]


def _deliver_outputs(group: Group) -> None:
    """Send the generator its outputs: together if that works, or else one by one."""
    ids = group[0].computation_id, group[0].uuid
    try:  # check: deliver-best-effort
        padded = {session.uuid: session.unseal("generator_output") for session in group}
        if len(group) > 1 and sum(map(len, padded.values())) > site().limits.max_request_bytes // 2:
            raise Failed("a group's outputs are too large for one call")
        client.call("output", Output(*ids, padded.pop(ids[1]), padded), Empty)
    except (Failed, client.PeerRefuses) as error:
        if len(group) > 1:
            for session in group:
                _deliver_outputs([session])
        else:
            # It is tried again until either site's row is mended, and holds nothing else up.
            log.warning("%s", error, extra={"computation": ids[0], "session": ids[1]})
        return
    queries.sessions.update(group, unreported=False, generator_output=b"")


def _discard(group: Group) -> None:
    first, has_diverged = group[0], group[0].computation.has_diverged
    ends = {it.uuid: End(Status(it.status), **because(it.why)) for it in group}
    end = asdict(ends.pop(first.uuid))
    discard = Discard(first.computation_id, first.uuid, **end, diverged=has_diverged, company=ends)
    answer = client.call("discard", discard, Answer)
    if answer.diverged:
        computations.diverge(first.computation_id)
    states = answer.by_session(first.uuid)
    told = {session: states[session.uuid] for session in group if session.uuid in states}
    for status in {session.status for session in told}:
        alike = [it for it in told if it.status == status]
        queries.sessions.update_if(status, alike, unreported=False)
    failed = {session: it for session, it in told.items() if session.status == Status.FAILED}
    # check: failure-to-rejection
    queue.apply_answers({session: it for session, it in failed.items() if it.status in UNCOMMITTED})
    for session in group:
        if session not in told:  # A release without groups answers only for the first.
            _discard([session])
