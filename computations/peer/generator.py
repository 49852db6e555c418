"""The generator's answers to the cloud. It decides everything from its own database."""

import logging
from collections.abc import Callable
from uuid import UUID

from django.db import transaction
from msgspec.structs import asdict

from computations import queries
from computations.models import Computation, Session
from computations.peer import messages, versions
from computations.peer.messages import Answer, Answers, Empty, End, SessionState, because
from computations.rules import alarms, reasons
from computations.rules.attempts import admission, commits
from computations.rules.lifecycle import computations
from computations.rules.locks import locked_if_known
from computations.rules.refusals import Forbidden, Refusal
from computations.rules.sessions import generator_io, groups, runs, sessions
from computations.rules.statuses import ALIVE, UNCOMMITTED, Life, Status
from computations.site import broker
from computations.site.settings import site
from partialgc_protocol.errors import BadOutput, Failed

log = logging.getLogger(__name__)


def ready(message: messages.Ready) -> Answers:
    """Answer up to the first ready session, under one lock, so that the cloud keeps their order."""
    answers = {}
    with locked_if_known(message.computation) as computation:
        found, obstacle = groups.find(computation, message.sessions), _obstacles(message.link)
        for id_ in message.sessions:
            answers[id_] = _readiness(computation, found.get(id_), obstacle)
            if answers[id_].is_ready:
                break
    return Answers(answers, computation.engine.link_version if computation else message.link)


def start(message: messages.Start) -> Answer:
    """Form a group of the sessions that are ready, and have a worker dial the cloud for it."""
    if message.host not in site().peer.link_hosts:  # check: start-host
        raise Forbidden("that host is not on the generator's allow-list")
    company: dict[UUID, SessionState] = {}

    def ready_followers(room: int) -> list[Session]:
        for id_ in [it for it in message.company if it != message.session][:room]:
            company[id_] = _readiness(computation, found.get(id_), obstacle)
        return [found[id_] for id_, state in company.items() if state.is_ready]

    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, [message.session, *message.company])
        first, obstacle = found.get(message.session), _obstacles(message.link)
        answer = _readiness(computation, first, obstacle)
        if first and answer.is_ready:  # check: start-if-ready
            group = admission.form_group(first, ready_followers)
            # A session that is ready but does not fit gets no answer, and so stays in the queue.
            for id_ in [it for it, state in company.items() if state.is_ready][len(group) - 1 :]:
                del company[id_]
            _call_worker(group, message)
    link = computation.engine.link_version if computation else message.link
    return Answer(**asdict(answer), company=company, link=link)


def commit(message: messages.Commit) -> Answer:
    group = commits.at_generator(message.computation, message.session, message.attempt)
    if not group:
        return Answer(Status.FAILED, "the generator holds no such attempt")
    return _answer(message.session, {session.uuid: _outcome(session) for session in group})


def discard(message: messages.Discard) -> Answer:
    """The cloud reports that sessions have ended there without a commit."""
    ends = {**message.company, message.session: End(message.status, message.reason, message.code)}
    allowed = UNCOMMITTED - {Status.ABORTED}
    if any(end.status not in allowed for end in ends.values()):  # check: discard-statuses
        raise Refusal("a session cannot be discarded with that status")
    states = {id_: SessionState(end.status, end.reason, code=end.code) for id_, end in ends.items()}
    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, ends)
        commits.discard({it: (states[id_].status, states[id_].why) for id_, it in found.items()})
        if found and message.diverged:
            computations.diverge(message.computation)
    return _answer(message.session, states | {id_: _state(it) for id_, it in found.items()})


def output(message: messages.Output) -> Empty:
    outputs = {message.session: message.padded, **message.company}
    with locked_if_known(message.computation) as computation:
        found = groups.find(computation, outputs)
        try:
            for id_, padded in outputs.items():
                session = found.get(id_)
                # check: output-awaited
                if session and session.unreported and session.computation.status != Life.ABORTED:
                    generator_io.store_output(session, padded)
        except BadOutput as error:
            log.error("%s", error, extra={"computation": message.computation})
            computations.abort(message.computation, tell_peer=True)  # check: bad-output-aborts
    return Empty()


def _call_worker(group: groups.Group, message: messages.Start) -> None:
    for index, session in enumerate(group):
        session.attempt, session.group_index = message.attempt, index
        session.link_host, session.link_port = message.host, message.port
        queries.sessions.save(session, "attempt", "group_index", "link_host", "link_port")
    task = broker.GARBLE, group[0].pk, message.attempt
    transaction.on_commit(lambda: site().broker.enqueue(*task, of=group[0].computation))


def _readiness(
    computation: Computation | None, session: Session | None, obstacle: Callable[[Session], str]
) -> SessionState:
    """Say whether a session could start now. One that never could is ended. Needs the lock."""
    if computation is None or computation.status == Life.DELETED:  # check: ready-exists
        return SessionState(Status.REJECTED, "the generator has no such computation")
    if session and session.status != Status.WAITING:  # check: ready-waiting
        return _state(session)  # check: ready-once
    if computation.status not in ALIVE:  # check: ready-alive
        status = Status.ABORTED if computation.status == Life.ABORTED else Status.CANCELLED
        return SessionState(status, f"the computation is {computation.status} at the generator")
    if computation.has_diverged:
        return SessionState(Status.CANCELLED, computation.reason, diverged=True)
    if session is None:  # check: ready-has-half
        return SessionState(Status.WAITING, **because(reasons.LACKS_HALF))
    try:
        session.unseal("half")  # check: ready-half-opens
        if reason := obstacle(session):
            return SessionState(Status.WAITING, **because(reason))
        if fault := runs.fault(session):  # check: ready-stage
            sessions.end(session, Status.REJECTED, fault)
    except Failed as error:
        sessions.end(session, Status.FAILED, str(error))
    return _state(session)


def _obstacles(clouds_link: int) -> Callable[[Session], str]:
    """Make a function that says why a session must wait. It caches, so it serves for one call."""
    alarm = admission.once_per_stage(lambda it: alarms.obstacle(it.computation))
    missing_input = admission.once_per_stage(generator_io.missing_input)

    def obstacle(session: Session) -> str:
        computation = session.computation
        if computation.status == Life.PAUSED:  # check: ready-not-paused
            return "the computation is paused at the generator"
        # check: ready-obstacles
        if reason := alarm(session) or versions.mismatch(computation, clouds_link):
            return reason
        if runs.blocks(computation, session.run):  # check: ready-no-other-run
            return runs.IN_THE_WAY
        if name := missing_input(session):  # check: ready-inputs
            return reasons.lacks_input(name)
        # check: ready-not-leased
        return "the generator is busy with an earlier attempt" if computation.is_leased else ""

    return obstacle


def _outcome(session: Session) -> SessionState:
    decoding = commits.decoding_bits(session)
    return SessionState(Status.SUCCEEDED, decoding=decoding) if decoding else _state(session)


def _state(session: Session) -> SessionState:
    has_diverged = session.computation.has_diverged
    return SessionState(Status(session.status), **because(session.why), diverged=has_diverged)


def _answer(named: UUID, states: dict[UUID, SessionState]) -> Answer:
    return Answer(**asdict(states.pop(named)), company=states)
