"""Both halves of a group's commit, in the order in which they run. Each can be repeated.

The cloud runs `check_prepared` and calls the generator, which runs `at_generator`. That is the
commit point. By the answer, the cloud runs `at_cloud` or `give_up`.
"""

from collections.abc import Mapping
from uuid import UUID

from computations import queries
from computations.models import Session
from computations.rules import alarms
from computations.rules.attempts import state
from computations.rules.lifecycle import computations
from computations.rules.locks import locked_if_known
from computations.rules.sessions import generator_io, groups, runs, sessions
from computations.rules.sessions.groups import Group, locked_group
from computations.rules.statuses import ALIVE, UNCOMMITTED, Status
from partialgc_protocol.engine import Outputs
from partialgc_protocol.errors import Failed


def check_prepared(group: Group) -> list[bytes]:
    """Raise unless the cloud could follow the generator's commit. Returns the opened closings."""
    closings = [session.unseal("closing") for session in group]  # check: closings-open
    computation = queries.computations.get(group[0].computation_id) or group[0].computation
    groups.check_whole(groups.attach(computation, group))
    state.check_held(group[-1])  # check: held-before-commit
    return closings


def at_generator(id_: UUID, uuid: UUID, attempt: UUID) -> list[Session]:
    """Commit the session's group, or fail it for good. Returns the group, if there is one."""
    with locked_if_known(id_) as computation:
        session = queries.sessions.find(computation, uuid=uuid) if computation else None
        if session is None or session.attempt != attempt:  # check: commit-attempt
            return []
        group = groups.of(session)
        if session.status == Status.PENDING:  # check: commit-if-pending
            _commit_pending(group)
        elif session.is_open:  # check: early-commit-ends
            sessions.end(session, Status.FAILED, "the cloud asked to commit too early")
    return group


def _commit_pending(group: Group) -> None:
    computation = group[0].computation
    try:
        groups.check_whole(group)
        for session in group:  # check: each-closing
            session.unseal("closing")  # check: closing-opens
            if fault := runs.fault(session):  # check: run-at-commit
                raise Failed(fault)
        state.check_held(group[-1])  # check: base-at-commit
        if computation.status not in ALIVE:  # check: alive-at-commit
            raise Failed(f"the computation is {computation.status} at the generator")
    except Failed as error:
        for session in group:
            sessions.end(session, Status.FAILED, str(error))
        return
    # A cloud that has run this attempt has committed the last one, and never asks for it again.
    queries.sessions.erase_last_closings(computation)  # check: erase-old-closings
    for session in group:
        session.unreported = bool(session.stage.generator_outputs)
    state.advance(group)
    generator_io.use_up_inputs(group)  # check: inputs-used-up


def decoding_bits(session: Session) -> bytes:
    """These open the outputs, so call this only once `at_generator`'s transaction is durable."""
    if session.status == Status.SUCCEEDED and len(session.closing):  # check: closing-present
        return session.computation.engine.decoding_bits(session.unseal("closing"))
    return b""


def at_cloud(group: Group, closings: list[bytes], decodings: Mapping[UUID, bytes]) -> None:
    """Verify the generator's decoding bits, and commit. False bits raise `Aborted`."""
    computation = group[0].computation
    # Each verification lets the peer test a guess, and it may have saved up unanswered commits.
    if reason := alarms.obstacle(computation):  # check: alarm-before-decoding
        raise Failed(reason)
    if any(session.uuid not in decodings for session in group):  # check: whole-group-commits
        raise Failed("the generator claims to have committed only part of a group")
    in_order = [decodings[session.uuid] for session in group]
    _commit_prepared(group, list(map(computation.engine.finish, closings, in_order)))


def _commit_prepared(group: Group, outputs: list[Outputs]) -> None:
    with locked_group(group) as group:
        if any(session.status != Status.PREPARED for session in group):  # check: still-prepared
            return
        for session, padded in zip(group, outputs, strict=True):
            session.closing, session.unreported = b"", bool(padded.generator)
            session.seal("output", padded.evaluator)
            if padded.generator:
                session.seal("generator_output", padded.generator)
        computation = group[0].computation
        was_in_run = computation.run_id is not None
        state.advance(group)
        if was_in_run and computation.run_id is None:
            sessions.wake(computation)


def give_up(group: Group, status: Status, reason: str) -> None:
    """End the cloud's group as the generator has ended its first session, and report the others."""
    if status not in UNCOMMITTED:  # check: answer-is-an-end
        raise Failed("the generator neither commits it nor discards it")
    if status == Status.ABORTED:
        computations.abort(group[0].computation_id, tell_peer=False)  # check: commit-answer-abort
    with locked_group(group) as group:
        for session in group:
            if session.status == Status.PREPARED:  # check: give-up-prepared
                sessions.end(session, status, reason, tell_peer=session != group[0])


def discard(ends: Mapping[Session, tuple[Status, str]]) -> None:
    """End the generator's sessions as the cloud has. A pending group ends whole. Needs the lock."""
    pending = next((it for it in ends if it.status == Status.PENDING), None)
    for session, (status, reason) in ends.items():
        if sessions.can_move(session, status):  # check: commit-is-final
            sessions.end(session, status, reason)
    if pending:  # check: discard-group
        rest = queries.sessions.with_status(pending.computation_id, Status.PENDING)
        for session in rest:  # check: discard-each
            sessions.end(session, Status.FAILED, "the cloud discarded part of its group")
