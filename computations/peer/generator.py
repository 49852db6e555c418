"""The generator's answers to the cloud. It decides everything from its own database."""

import logging
from collections.abc import Callable, Mapping
from uuid import UUID

from django.db import transaction
from msgspec.structs import asdict, replace

from computations.models import Computation, Session
from computations.peer import versions
from computations.peer.messages import (
    Answer,
    Answers,
    Commit,
    Discard,
    Empty,
    End,
    Output,
    Ready,
    Standing,
    Start,
    because,
)
from computations.rules import alarms, reasons
from computations.rules.attempts import admission, state
from computations.rules.lifecycle import computations
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Forbidden, Refusal
from computations.rules.sessions import generator_io, groups, runs, sessions
from computations.rules.sessions.groups import Group
from computations.rules.statuses import ALIVE, UNCOMMITTED, Life, Status
from computations.site import broker, prebuilt_sql
from computations.site.settings import site
from partialgc_protocol.errors import BadOutput, Failed

log = logging.getLogger(__name__)

_Obstacle = Callable[[Session], str]


def ready(message: Ready) -> Answers:
    """Up to the first that is ready, all at one moment, so that the cloud can keep their order."""
    answers = {}
    with locked_if_known(message.computation) as computation:
        found, obstacle = groups.find(computation, message.sessions), _obstacles(message.link)
        for id_ in message.sessions:
            answers[id_] = _readiness(computation, found.get(id_), obstacle)
            if answers[id_].is_ready:
                break
    return Answers(answers, _link(computation, message))


def start(message: Start) -> Answer:
    if message.host not in site().peer.link_hosts:  # check: start-host
        raise Forbidden("that host is not on the generator's allow-list")
    company: dict[UUID, Standing] = {}
    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, [message.session, *message.company])
        session, obstacle = found.get(message.session), _obstacles(message.link)
        answer = _readiness(computation, session, obstacle)
        if session and answer.is_ready:  # check: start-if-ready
            wanted = [it for it in message.company if it != session.uuid]
            for id_ in wanted[: admission.most(session.computation) - 1]:
                company[id_] = _readiness(computation, found.get(id_), obstacle)
            able = [session, *(found[id_] for id_, it in company.items() if it.is_ready)]
            group = admission.front(able)
            for left in able[len(group) :]:
                del company[left.uuid]
            _call_worker(group, message)
    return replace(_with(answer, company), link=_link(computation, message))


def commit(message: Commit) -> Answer:
    """The commit point. The decoding bits leave only after the transaction is durable."""
    with locked_if_known(message.computation) as computation:
        session = _find(computation, message.session)
        if session is None or session.attempt != message.attempt:  # check: commit-attempt
            return Answer(Status.FAILED, "the generator holds no such attempt")
        group = groups.of(session)
        if session.status == Status.PENDING:  # check: commit-if-pending
            _commit_or_fail(group)
        elif session.is_open:  # check: early-commit-ends
            sessions.end(session, Status.FAILED, "the cloud asked to commit too early")
    return _with(_outcome(session), {it.uuid: _outcome(it) for it in group if it is not session})


def discard(message: Discard) -> Answer:
    """The cloud's sessions ended without commit, or their link broke."""
    ends = {**message.company, message.session: End(message.status, message.reason, message.code)}
    # check: discard-statuses
    if any(end.status not in UNCOMMITTED - {Status.ABORTED} for end in ends.values()):
        raise Refusal("a session cannot be discarded with that status")
    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, ends)
        _discard(found, ends)
        if found and message.diverged:
            computations.diverge(message.computation)
    answers = {id_: Standing(end.status, end.reason, code=end.code) for id_, end in ends.items()}
    answers |= {id_: _standing(session) for id_, session in found.items()}
    return _with(answers.pop(message.session), answers)


def output(message: Output) -> Empty:
    outputs = {message.session: message.padded, **message.company}
    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, outputs)
        try:
            for id_, padded in outputs.items():
                session = found.get(id_)
                # check: output-awaited
                if session and session.owed and session.computation.status != Life.ABORTED:
                    generator_io.store_output(session, padded)
        except BadOutput as error:
            log.error("%s", error, extra={"computation": message.computation})
            computations.abort(message.computation, tell_peer=True)  # check: bad-output-aborts
    return Empty()


def _call_worker(group: Group, message: Start) -> None:
    for turn, session in enumerate(group):
        session.attempt, session.turn = message.attempt, turn
        session.link_host, session.link_port = message.host, message.port
        prebuilt_sql.save(session, "attempt", "turn", "link_host", "link_port")
    ids = group[0].pk, message.attempt
    transaction.on_commit(
        lambda: site().broker.enqueue(broker.GARBLE, *ids, of=group[0].computation)
    )


def _discard(found: Mapping[UUID, Session], ends: Mapping[UUID, End]) -> None:
    """A pending group goes whole, whichever part of it the cloud names."""
    pending = next((it for it in found.values() if it.status == Status.PENDING), None)
    for id_, session in found.items():
        end = ends[id_]
        if sessions.can_move(session, end.status):  # check: commit-is-final
            sessions.end(session, end.status, reasons.from_peer(end.reason, end.code))
    if pending:  # check: discard-group
        rest = prebuilt_sql.rows(Session, computation=pending.computation_id, status=Status.PENDING)
        for session in rest:  # check: discard-each
            sessions.end(session, Status.FAILED, "the cloud discarded part of its group")


def _commit_or_fail(group: Group) -> None:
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
    _forget_last_closings(computation)  # check: forget-closings
    for session in group:
        session.owed = bool(session.stage.generator_outputs)
    state.commit(group)
    generator_io.use_up_inputs(group)  # check: inputs-used-up


def _forget_last_closings(computation: Computation) -> None:
    """A cloud that has run a later attempt has committed the last one, and never asks again."""
    last = computation.version
    for turn in prebuilt_sql.column(Session, "turn", computation=computation.pk, version=last):
        # check: forget-whole-group
        group = {"computation": computation.pk, "version": tuple(range(last - turn, last + 1))}
        # check: keep-awaited-keys
        prebuilt_sql.update(Session, {"closing": b""}, **group, owed=False)


def _outcome(session: Session) -> Standing:
    if session.status == Status.SUCCEEDED and len(session.closing):  # check: closing-present
        decoding = session.computation.engine.decoding_bits(session.unseal("closing"))
        return Standing(Status.SUCCEEDED, decoding=decoding)
    return _standing(session)


def _readiness(
    computation: Computation | None, session: Session | None, obstacle: _Obstacle
) -> Standing:
    if computation is None or computation.status == Life.DELETED:  # check: ready-exists
        return Standing(Status.REJECTED, "the generator has no such computation")
    if session and session.status != Status.WAITING:  # check: ready-waiting
        return _standing(session)  # check: ready-once
    if computation.status not in ALIVE:  # check: ready-alive
        status = Status.ABORTED if computation.status == Life.ABORTED else Status.CANCELLED
        return Standing(status, f"the computation is {computation.status} at the generator")
    if computation.has_diverged:
        return Standing(Status.CANCELLED, computation.reason, diverged=True)
    if session is None:  # check: ready-has-half
        return Standing(Status.WAITING, **because(reasons.LACKS_HALF))
    try:
        session.unseal("half")  # check: ready-half-opens
        if reason := obstacle(session):
            return Standing(Status.WAITING, **because(reason))
        if fault := runs.fault(session):  # check: ready-stage
            sessions.end(session, Status.REJECTED, fault)
    except Failed as error:
        sessions.end(session, Status.FAILED, str(error))
    return _standing(session)


def _link(computation: Computation | None, question: Ready | Start) -> int:
    return computation.engine.link_version if computation else question.link


def _obstacles(clouds_link: int) -> _Obstacle:
    """For one call. The sessions of one stage cost the queries of one."""
    # check: ready-alarm
    alarm = admission.by_stage(lambda session: alarms.obstacle(session.computation))
    missing_input = admission.by_stage(generator_io.missing_input)

    def obstacle(session: Session) -> str:
        computation = session.computation
        if computation.status == Life.PAUSED:  # check: ready-not-paused
            return "the computation is paused at the generator"
        # check: ready-link-version
        if reason := alarm(session) or versions.mismatch(computation, clouds_link):
            return reason
        if runs.blocks(computation, session.run):  # check: ready-no-other-run
            return runs.IN_THE_WAY
        if name := missing_input(session):  # check: ready-inputs
            return reasons.lacks_input(name)
        # check: ready-not-leased
        return "the generator is busy with an earlier attempt" if computation.is_leased else ""

    return obstacle


def _standing(session: Session) -> Standing:
    has_diverged = session.computation.has_diverged
    return Standing(Status(session.status), **because(session.why), diverged=has_diverged)


def _with(standing: Standing, company: dict[UUID, Standing]) -> Answer:
    return Answer(**asdict(standing), company=company)


def _find(computation: Computation | None, uuid: UUID) -> Session | None:
    return computation.session(uuid=uuid) if computation else None
