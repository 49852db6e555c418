"""Which sessions an attempt serves: those that both servers list, and that neither refuses."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple
from uuid import UUID

from partialgc_protocol import greeting
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.engine import MAX_GROUP, Job, Ledger
from partialgc_protocol.errors import Error, Failed, Rejected
from partialgc_protocol.framing import Channel
from partialgc_protocol.greeting import Hashes

TERMS = struct.Struct("<I3Q")
ENTRY = struct.Struct("<16s32s32s")
"""A session's id, and its `Hashes`."""

_NO_LIMIT = (1 << 64) - 1


class Terms(NamedTuple):
    """With its peer's, a server can tell which sessions that will refuse, and need not ask."""

    sessions: int
    max_labels: int
    clock: int
    last_time: int

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> "Terms":
        job = jobs[0]
        return cls(len(jobs), int(min(job.max_labels, _NO_LIMIT)), job.clock, job.last_time)


class Roster:
    """The sessions that are still in the attempt, in order. It ends when none is."""

    def __init__(self, jobs: Sequence[Job], ledger: Ledger) -> None:
        self._jobs, self._ledger = {job.header.session: job for job in jobs}, ledger

    @property
    def jobs(self) -> list[Job]:
        return list(self._jobs.values())

    def __contains__(self, job: Job) -> bool:
        return job.header.session in self._jobs

    def drop(self, job: Job, error: Error | None) -> None:
        """With no error it is left out, and waits for another attempt."""
        if self._jobs.pop(job.header.session, None) is None:
            return
        self._ledger.drop(job.header.session, error)
        if not self._jobs:
            raise error or Failed("the two servers have no session in common")

    @contextmanager
    def judging(self, job: Job) -> Iterator[None]:
        """What rejects or fails it in here leaves the others alone."""
        try:
            yield
        except (Rejected, Failed) as error:
            self.drop(job, error)

    def send(self, channel: Channel) -> None:
        channel.send(Kind.TERMS, TERMS.pack(*Terms.of(self.jobs)))
        entries = (ENTRY.pack(id_.bytes, *Hashes.of(job)) for id_, job in self._jobs.items())
        channel.send(Kind.SESSIONS, b"".join(entries))

    def compare(self, channel: Channel) -> Terms:
        """Keep those that the other server lists alike. Returns its terms."""
        terms = Terms(*TERMS.unpack(*channel.receive(Kind.TERMS, TERMS.size)))
        if terms.sessions > MAX_GROUP:  # check: group-length
            raise Rejected("the other server lists more sessions than a group can have")
        (body,) = channel.receive(Kind.SESSIONS, ENTRY.size * terms.sessions)
        listed = [(UUID(bytes=id_), Hashes(*rest)) for id_, *rest in ENTRY.iter_unpack(body)]
        theirs = dict(listed)
        common = [id_ for id_ in self._jobs if id_ in theirs]
        if [id_ for id_, _ in listed if id_ in self._jobs] != common:  # check: group-order
            raise Rejected("the other server lists a session twice or in another order")
        for job in self.jobs:  # check: each-greeting
            self._compare_one(job, theirs.get(job.header.session))
        return terms

    def _compare_one(self, job: Job, theirs: Hashes | None) -> None:
        if theirs is None:
            self.drop(job, None)
            return
        with self.judging(job):
            ours = Hashes.of(job)
            greeting.check_header(ours.header, theirs.header)  # check: group-header
            greeting.check_loads(ours.loads, theirs.loads)  # check: group-loads
