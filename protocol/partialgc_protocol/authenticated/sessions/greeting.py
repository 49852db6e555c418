"""The servers list their sessions, and drop those that are not the same at both."""

import struct
from typing import NamedTuple
from uuid import UUID

from partialgc_protocol import greeting
from partialgc_protocol.authenticated.messages import LINK_VERSION, Kind
from partialgc_protocol.authenticated.server import NONCE, Server, send_nonce
from partialgc_protocol.authenticated.sessions.roster import Roster
from partialgc_protocol.crypto.primitives import DIGEST
from partialgc_protocol.engine import MAX_GROUP, ComputationState, Stream
from partialgc_protocol.errors import Rejected
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.framing import Channel, DuplexChannel
from partialgc_protocol.greeting import Hashes

TERMS = struct.Struct("<I3Q")
ENTRY = struct.Struct("<16s32s32s")
"""A session's id, and its `Hashes`."""

_NO_LIMIT = (1 << 64) - 1
_NO_SESSION = Hashes(bytes(DIGEST), bytes(DIGEST))
"""HELLO has room for one session's hashes only. Here it carries zeros, and the list has them."""


class _Terms(NamedTuple):
    """From these a server works out which sessions its peer will refuse, and need not ask."""

    sessions: int
    max_labels: int
    clock: int
    last_time: int


def exchange(
    role: Role, computation: ComputationState, roster: Roster, stream: Stream
) -> tuple[Server, int, float]:
    """Returns the server, the time that the cloud proposed, and the lower limit on memory."""
    channel, jobs = DuplexChannel(stream), roster.jobs
    limit = int(min(computation.max_labels, _NO_LIMIT))
    ours = _Terms(len(jobs), limit, computation.clock, computation.last_time)
    entries = [ENTRY.pack(job.header.session.bytes, *Hashes.of(job)) for job in jobs]
    greeting.send_hello(LINK_VERSION, computation.version, _NO_SESSION, channel)
    if role == "cloud":
        greeting.propose_time(computation, channel)
    channel.send(Kind.TERMS, TERMS.pack(*ours))
    channel.send(Kind.SESSIONS, b"".join(entries))
    nonce = send_nonce(channel, computation.lost_attempts)

    # check: hello-checked
    greeting.check_hello(LINK_VERSION, computation.version, jobs[0], _NO_SESSION, channel)
    time = greeting.proposed_time(role, computation, channel)
    theirs = _Terms(*TERMS.unpack(*channel.receive(Kind.TERMS, TERMS.size)))
    _compare_sessions(roster, _receive_sessions(roster, channel, theirs.sessions))
    _check_time(roster, time, ours if role == "generator" else theirs)
    server = Server(role, channel, nonce, *channel.receive(Kind.NONCE, NONCE.size))
    return server, time, min(computation.max_labels, theirs.max_labels)


def _receive_sessions(roster: Roster, channel: Channel, count: int) -> dict[UUID, Hashes]:
    if count > MAX_GROUP:  # check: group-length
        raise Rejected("the other server lists more sessions than a group can have")
    (body,) = channel.receive(Kind.SESSIONS, ENTRY.size * count)
    listed = [(UUID(bytes=id_), Hashes(*rest)) for id_, *rest in ENTRY.iter_unpack(body)]
    ours, theirs = dict.fromkeys(job.header.session for job in roster.jobs), dict(listed)
    common = [id_ for id_ in ours if id_ in theirs]
    if [id_ for id_, _ in listed if id_ in ours] != common:  # check: group-order
        raise Rejected("the other server lists a session twice or in another order")
    return theirs


def _compare_sessions(roster: Roster, listed: dict[UUID, Hashes]) -> None:
    for job in roster.jobs:  # check: each-greeting
        if job.header.session not in listed:
            roster.drop(job, None)
            continue
        with roster.drop_on_error(job):
            ours, theirs = Hashes.of(job), listed[job.header.session]
            greeting.check_header(ours.header, theirs.header)  # check: group-header
            greeting.check_loads(ours.loads, theirs.loads)  # check: group-loads


def _check_time(roster: Roster, time: int, generators: _Terms) -> None:
    for job in roster.jobs:  # check: each-time
        if job.stage.now:
            with roster.drop_on_error(job):
                # check: time-checked
                greeting.check_time(time, generators.clock, generators.last_time)
