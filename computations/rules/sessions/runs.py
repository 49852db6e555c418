"""Runs of several stages. Each site tracks the stage for itself. Every change needs the lock."""

from uuid import UUID

from computations.models import Computation, Session
from computations.rules.statuses import ALIVE
from computations.site import blobs
from computations.site.settings import site

IN_THE_WAY = "another run is part-way through its stages"


def current(computation: Computation) -> UUID | None:
    until = computation.run_until
    is_open = until is not None and until > site().now()  # check: run-expiry
    return computation.run_id if is_open else None


def blocks(computation: Computation, run: UUID) -> bool:
    return current(computation) not in (None, run)


def fault(session: Session) -> str:
    """Say why the session is not the stage that is due, or return "" if it is."""
    computation, header = session.computation, session.header
    if current(computation) is None:
        # check: run-is-open
        return "its run has not started, or was cancelled or has expired" if header.stage else ""
    due = computation.run_id, computation.run_member, computation.run_program
    if (header.run, header.member, header.program) != due:  # check: run-identity
        return IN_THE_WAY
    if header.stage != computation.run_stage:  # check: stage-order
        return f"its run is at stage {computation.run_stage}, not {header.stage}"
    return ""


def advance(session: Session) -> None:
    """After the session's commit, await the run's next stage or end the run."""
    computation, header = session.computation, session.header
    if header.stage + 1 == len(computation.manifest.program(header.program).stages):
        close(computation)
        return
    computation.run_id, computation.run_member = header.run, header.member
    computation.run_program, computation.run_stage = header.program, header.stage + 1
    computation.run_until = site().after(site().limits.run_seconds)
    computation.save()
    # A prepared cloud commits whatever has happened meanwhile, but then no next stage can come.
    if session.member.removed_at or computation.status not in ALIVE:  # check: run-needs-member
        close(computation)


def close(computation: Computation) -> None:
    """End the run, if there is one, and forget what it carried."""
    if computation.run_id is None:
        return
    computation.run_id = computation.run_member = computation.run_stage = None
    computation.run_program, computation.run_until = "", None
    computation.save()
    names = {carry.name for carry in computation.manifest.carries}
    # check: delete-carries
    carried = [row for row in computation.labels.filter(held_by=None) if row.variable in names]
    blobs.delete_on_commit(row.blob for row in carried)
    for row in carried:
        row.delete()
