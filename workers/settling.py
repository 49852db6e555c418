"""The cloud's unfinished business with the generator: commits, ends, outputs, aborts, upgrades.

It is the same after an attempt as after a crash, and every step can be repeated.
"""

import logging
from collections.abc import Mapping
from typing import NoReturn
from uuid import UUID

from msgspec.structs import asdict

from computations.models import Computation, Session
from computations.peer import client
from computations.peer.messages import (
    Answer,
    Commit,
    Discard,
    Empty,
    End,
    Output,
    Standing,
    because,
)
from computations.rules import alarms
from computations.rules.attempts import admission, quarantine, state
from computations.rules.attempts.leases import Lease
from computations.rules.lifecycle import computations
from computations.rules.sessions import groups, sessions
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import UNCOMMITTED, Status
from computations.site import prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.engine import MAX_GROUP, Outputs
from partialgc_protocol.errors import Aborted, Error, Failed, Rejected
from partialgc_protocol.ports import pieces
from workers import queue, upgrading

log = logging.getLogger(__name__)

HELD = (Status.RUNNING, Status.PREPARED)


class Stuck(Error):
    """A prepared attempt cannot be finished yet, so nothing else may start."""


def settle(lease: Lease) -> None:
    held = prebuilt_sql.rows(Session, computation=lease.computation, status=HELD)
    if prepared := [session for session in held if session.status == Status.PREPARED]:
        _commit(lease, sorted(prepared, key=lambda session: session.turn))
    if running := [session for session in held if session not in prepared]:
        _recover(running)
    client.tell_abort(lease.computation)  # check: tell-abort
    for group in _owed(lease):
        if group[0].status == Status.SUCCEEDED:
            _deliver(group)
        else:
            _discard(group)
    upgrading.settle(lease)


def _recover(group: Group) -> None:
    """The lease is ours, so whoever ran these is gone."""
    with locked_group(group) as group:
        for session in group:
            if session.status == Status.RUNNING and session.spent:  # check: recover-spent
                sessions.end(session, Status.FAILED, "the cloud's worker stopped")
            elif session.status == Status.RUNNING:  # check: recover-running
                admission.put_back(session)


def _commit(lease: Lease, group: Group) -> None:
    first = group[0]
    try:
        closings = [session.unseal("closing") for session in group]  # check: closings-open
        computation = prebuilt_sql.one(Computation, pk=lease.computation) or first.computation
        groups.check_whole(groups.within(computation, group))
        state.check_held(group[-1])  # check: held-before-commit
        request = Commit(lease.computation, first.uuid, first.attempt or first.uuid)
        answer = client.call("commit", request, Answer)
        lease.check()  # check: lease-before-commit
        if answer.status == Status.SUCCEEDED:
            if not answer.decoding:  # check: decoding-present
                _fall_behind(first)
            # Checking them is a try for the peer, which may have saved up unanswered commits.
            if reason := alarms.obstacle(computation):  # check: alarm-before-decoding
                raise Failed(reason)
            decodings = [answer.decoding, *(_decoding(it, answer.company) for it in group[1:])]
            _finish(group, list(map(computation.engine.finish, closings, decodings)))
        else:
            _give_up(group, answer)
    except Aborted as error:
        quarantine.store_abort(lease, str(error))  # check: bad-decoding-aborts
    except (Failed, Rejected) as error:
        # The generator may have committed, so the attempt stays until the cause is mended.
        raise Stuck(f"an earlier session cannot commit: {error}") from None  # check: stay-prepared


def _fall_behind(prepared: Session) -> NoReturn:
    """The generator erases decoding bits only after the cloud's commit, so the cloud went back.

    The generator cannot tell, since a late copy of an honest call looks the same to it.
    """
    id_, reason = prepared.computation_id, computations.DIVERGED
    computations.diverge(id_)
    client.call("discard", Discard(id_, prepared.uuid, Status.FAILED, reason, True), Answer)
    raise Failed(reason)


def _decoding(session: Session, company: Mapping[UUID, Standing]) -> bytes:
    word = company.get(session.uuid)
    if word is None or word.status != Status.SUCCEEDED:
        # check: whole-group-commits
        raise Failed("the generator claims to have committed only part of a group")
    return word.decoding


def _finish(group: Group, outputs: list[Outputs]) -> None:
    with locked_group(group) as group:
        if any(session.status != Status.PREPARED for session in group):  # check: still-prepared
            return
        for session, its in zip(group, outputs, strict=True):
            session.closing, session.owed = b"", bool(its.generator)
            session.seal("output", its.evaluator)
            if its.generator:
                session.seal("generator_output", its.generator)
        computation = group[0].computation
        was_in_run = computation.run_id is not None
        state.commit(group)
        if was_in_run and computation.run_id is None:
            sessions.wake(computation)


def _give_up(group: Group, answer: Answer) -> None:
    """The word on the first holds for all. The generator is told of the others, to be sure."""
    if answer.status not in UNCOMMITTED:  # check: answer-is-an-end
        raise Failed("the generator neither commits it nor discards it")
    if answer.status == Status.ABORTED:
        computations.abort(group[0].computation_id, tell_peer=False)  # check: commit-answer-abort
    with locked_group(group) as group:
        for session in group:
            if session.status == Status.PREPARED:  # check: give-up-prepared
                sessions.end(session, answer.status, answer.why, tell_peer=session != group[0])


def _owed(lease: Lease) -> list[list[Session]]:
    """Those of one attempt go in one call, and so do those that never had one.

    Or a member who submits and cancels could keep the worker telling of that alone.
    """
    calls: dict[object, list[Session]] = {}
    for session in prebuilt_sql.rows(Session, computation=lease.computation, owed=True):
        key = session.attempt, session.status == Status.SUCCEEDED
        calls.setdefault(key, []).append(session)
    return [alike[span] for alike in calls.values() for span in pieces(len(alike), MAX_GROUP)]


def _deliver(group: Group) -> None:
    """The generator's outputs: together if that works, or else one by one."""
    ids = group[0].computation_id, group[0].uuid
    try:  # check: deliver-best-effort
        padded = {session.uuid: session.unseal("generator_output") for session in group}
        if len(group) > 1 and sum(map(len, padded.values())) > site().limits.max_request_bytes // 2:
            raise Failed("a group's outputs are too large for one call")
        client.call("output", Output(*ids, padded.pop(ids[1]), padded), Empty)
    except (Failed, client.PeerRefuses) as error:
        if len(group) > 1:
            for session in group:
                _deliver([session])
        else:
            # It stays owed until either site's row is mended, and holds nothing else up.
            log.warning("%s", error, extra={"computation": ids[0], "session": ids[1]})
        return
    groups.change(group, owed=False, generator_output=b"")


def _discard(group: Group) -> None:
    first, has_diverged = group[0], group[0].computation.has_diverged
    ends = {it.uuid: End(Status(it.status), **because(it.why)) for it in group}
    end = asdict(ends.pop(first.uuid))
    discard = Discard(first.computation_id, first.uuid, **end, diverged=has_diverged, company=ends)
    answer = client.call("discard", discard, Answer)
    if answer.diverged:
        computations.diverge(first.computation_id)
    words = {**answer.company, first.uuid: answer}
    told = [session for session in group if session.uuid in words]
    for status in {session.status for session in told}:
        alike = tuple(session.pk for session in told if session.status == status)
        # check: told-as-sent
        prebuilt_sql.update(Session, {"owed": False}, pk=alike, status=status)
    failed = [session for session in told if session.status == Status.FAILED]
    # check: failure-to-rejection
    queue.heed_all({it: words[it.uuid] for it in failed if words[it.uuid].status in UNCOMMITTED})
    for session in group:
        if session.uuid not in words:  # as at a peer that knows no groups
            _discard([session])
