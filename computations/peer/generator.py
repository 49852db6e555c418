"""The generator's answers to the cloud. It decides everything from its own database."""

import logging
from uuid import UUID

from django.db import transaction

from computations import broker, generator_io, lifecycle, quick, runs, sessions, state
from computations.conf import site
from computations.locks import locked_if_known
from computations.models import Computation, Session
from computations.peer.messages import (
    Answer,
    Answers,
    Commit,
    Discard,
    Empty,
    Output,
    Ready,
    Start,
    as_reason,
)
from computations.refusals import Forbidden, Refusal
from computations.statuses import ALIVE, UNCOMMITTED, Life, Status
from protocol import generator
from protocol.errors import BadOutput, Failed

log = logging.getLogger(__name__)


def ready(message: Ready) -> Answers:
    """Up to the first that is ready, all at one moment, so that the cloud can keep their order."""
    answers = {}
    with locked_if_known(message.computation) as computation:
        for id_ in message.sessions:
            answers[id_] = _readiness(computation, _find(computation, id_))
            if answers[id_].is_ready:
                break
    return Answers(answers)


def start(message: Start) -> Answer:
    if message.host not in site().peer.link_hosts:
        raise Forbidden("that host is not on the generator's allow-list")
    with locked_if_known(message.computation) as computation:
        session = _find(computation, message.session)
        answer = _readiness(computation, session)
        if session and answer.is_ready:
            session.attempt = message.attempt
            session.link_host, session.link_port = message.host, message.port
            quick.save(session, "attempt", "link_host", "link_port")
            ids = session.pk, message.attempt
            transaction.on_commit(lambda: site().broker.enqueue(broker.GARBLE, *ids))
    return answer


def commit(message: Commit) -> Answer:
    """The commit point. The decoding bits leave only after the transaction is durable."""
    with locked_if_known(message.computation) as computation:
        session = _find(computation, message.session)
        if session is None or session.attempt != message.attempt:
            return Answer(Status.FAILED, "the generator holds no such attempt")
        if session.status == Status.PENDING:
            _commit_or_fail(session)
        elif session.is_open:
            sessions.end(session, Status.FAILED, "the cloud asked to commit too early")
    if session.status == Status.SUCCEEDED and len(session.closing):
        return Answer(Status.SUCCEEDED, decoding=generator.decoding_bits(session.unseal("closing")))
    return _standing(session)


def discard(message: Discard) -> Answer:
    """The cloud's session ended without commit, or its link broke."""
    if message.status not in UNCOMMITTED - {Status.ABORTED}:
        raise Refusal("a session cannot be discarded with that status")
    with locked_if_known(message.computation) as computation:
        session = _find(computation, message.session)
        if session is None:
            return Answer(message.status, message.reason)
        if sessions.can_move(session, message.status):
            sessions.end(session, message.status, message.reason)
    return _standing(session)


def output(message: Output) -> Empty:
    with locked_if_known(message.computation) as computation:
        session = _find(computation, message.session)
        if session and session.owed and session.computation.status != Life.ABORTED:
            try:
                generator_io.store_output(session, message.padded)
            except BadOutput as error:
                log.error("%s", error, extra={"computation": message.computation})
                lifecycle.abort(message.computation, tell_peer=True)
    return Empty()


def _commit_or_fail(session: Session) -> None:
    try:
        session.unseal("closing")
        state.check_held(session)
        if session.computation.status not in ALIVE:
            raise Failed(f"the computation is {session.computation.status} at the generator")
        if fault := runs.fault(session):
            raise Failed(fault)
    except Failed as error:
        sessions.end(session, Status.FAILED, str(error))
        return
    _forget_last_closing(session.computation)
    session.owed = bool(session.stage.generator_outputs)
    state.commit(session)
    generator_io.use_up_inputs(session)


def _forget_last_closing(computation: Computation) -> None:
    """A cloud that has run a later attempt has committed the last one, and never asks again."""
    last = {"computation": computation.pk, "version": computation.version}
    quick.update(Session, {"closing": b""}, **last, owed=False)


def _readiness(computation: Computation | None, session: Session | None) -> Answer:
    if computation is None or computation.status == Life.DELETED:
        return Answer(Status.REJECTED, "the generator has no such computation")
    if session and session.status != Status.WAITING:
        return _standing(session)
    if computation.status not in ALIVE:
        status = Status.ABORTED if computation.status == Life.ABORTED else Status.CANCELLED
        return Answer(status, f"the computation is {computation.status} at the generator")
    if session is None:
        return Answer(Status.WAITING, "the generator lacks its half of the submission")
    try:
        session.unseal("half")
        if reason := _obstacle(session):
            return Answer(Status.WAITING, as_reason(reason))
        if fault := runs.fault(session):
            sessions.end(session, Status.REJECTED, fault)
    except Failed as error:
        sessions.end(session, Status.FAILED, str(error))
    return _standing(session)


def _obstacle(session: Session) -> str:
    computation = session.computation
    if computation.status == Life.PAUSED:
        return "the computation is paused at the generator"
    if runs.blocks(computation, session.run):
        return runs.IN_THE_WAY
    if name := generator_io.missing_input(session):
        return f"the generator has not given its input {name!r}"
    return "the generator is busy with an earlier attempt" if computation.is_leased else ""


def _standing(session: Session) -> Answer:
    return Answer(Status(session.status), as_reason(session.reason))


def _find(computation: Computation | None, uuid: UUID) -> Session | None:
    return computation.session(uuid=uuid) if computation else None
