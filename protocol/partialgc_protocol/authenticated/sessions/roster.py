"""The sessions that are still in an attempt. One that goes wrong is dropped, and the rest go on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from partialgc_protocol.engine import Job, Ledger
from partialgc_protocol.errors import Error, Failed, Rejected


class Roster:
    def __init__(self, jobs: Sequence[Job], ledger: Ledger) -> None:
        self._jobs, self._ledger = {job.header.session: job for job in jobs}, ledger

    @property
    def jobs(self) -> list[Job]:
        return list(self._jobs.values())

    def __contains__(self, job: Job) -> bool:
        return job.header.session in self._jobs

    def drop(self, job: Job, error: Error | None) -> None:
        """With no error the session waits for another attempt. Dropping the last one raises."""
        if self._jobs.pop(job.header.session, None) is None:
            return
        self._ledger.drop(job.header.session, error)
        if not self._jobs:
            raise error or Failed("the two servers have no session in common")

    @contextmanager
    def drop_on_error(self, job: Job) -> Iterator[None]:
        try:
            yield
        except (Rejected, Failed) as error:
            self.drop(job, error)
