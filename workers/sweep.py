"""The periodic sweep: enqueues what was lost, expires what is stale, deletes orphaned blobs."""

import itertools
import logging
import time
from contextlib import suppress
from uuid import UUID

from django.db import close_old_connections

from computations import blobs, broker, leases, runs, sessions
from computations.conf import site
from computations.locks import locked, locked_session
from computations.models import Application, Computation, SavedLabels, Session
from computations.refusals import NotFound
from computations.statuses import Status
from workers import queue, settling

log = logging.getLogger(__name__)

_ROUNDS_PER_ORPHAN_SEARCH = 300
_MAX_BACKLOG = 1000


def run_forever() -> None:
    for round_ in itertools.count(1):
        try:
            sweep()
            if round_ % _ROUNDS_PER_ORPHAN_SEARCH == 0:
                delete_orphans()
        except Exception:
            log.exception("the sweep failed, and will run again")
        close_old_connections()
        time.sleep(site().limits.sweep_seconds)


def sweep() -> None:
    _expire_sessions()
    _expire_runs()
    if not site().is_cloud:
        _fail_abandoned()
    # With no worker running, the queue would only fill with copies.
    if site().broker.backlog() < _MAX_BACKLOG:
        for id_ in _neglected():
            site().broker.enqueue(broker.SERVE if site().is_cloud else broker.TELL_CLOUD, id_)


def delete_orphans() -> None:
    """A blob gets its row a moment after it is written, so only old ones are orphans."""
    storage, cutoff = site().storage, site().after(-site().limits.orphan_seconds)
    for folder, rows in ((blobs.LABELS, SavedLabels.objects), (blobs.BUNDLES, Application.objects)):
        try:
            found = {f"{folder}/{name}" for name in storage.listdir(folder)[1]}
        except FileNotFoundError:
            continue
        for name in found.difference(rows.values_list("blob", flat=True)):
            with suppress(FileNotFoundError):
                if storage.get_modified_time(name) < cutoff:
                    blobs.delete([name])


def _neglected() -> set[UUID]:
    ids = set(Computation.objects.filter(abort_untold=True).values_list("pk", flat=True))
    if site().is_cloud:
        held = Session.objects.filter(status__in=settling.HELD)
        for rows in (queue.due_sessions(), held, Session.objects.filter(owed=True)):
            ids.update(rows.values_list("computation", flat=True))
    return set(Computation.objects.filter(leases.free(), pk__in=ids).values_list("pk", flat=True))


def _expire_sessions() -> None:
    seconds = site().limits.session_seconds
    expirable = (Status.WAITING, Status.PENDING)
    for stale in Session.objects.filter(
        status__in=expirable, created_at__lt=site().after(-seconds)
    ):
        with suppress(NotFound), locked_session(stale) as session:
            if session.status in expirable:
                cause = f": {session.reason}" if session.reason else ""
                sessions.end(session, Status.EXPIRED, f"it waited {seconds:,} seconds{cause}")


def _expire_runs() -> None:
    for id_ in Computation.objects.filter(run_until__lte=site().now()).values_list("pk", flat=True):
        with locked(id_) as computation:
            # A stage that is held may yet commit, and the next would need what the run carries.
            is_held = computation.sessions.filter(status=Status.PREPARED).exists()
            if computation.run_id and runs.current(computation) is None and not is_held:
                _cancel_queued_runs(computation)
                runs.close(computation)
                sessions.wake(computation)


def _cancel_queued_runs(computation: Computation) -> None:
    """Or one member could queue run after run, abandon each, and keep the others out for days."""
    staged = [program.name for program in computation.manifest.programs if len(program.stages) > 1]
    theirs = computation.sessions.filter(member__number=computation.run_member or 0)
    sessions.cancel_all(theirs.filter(program__in=staged), "its member let a run expire")


def _fail_abandoned() -> None:
    for running in Session.objects.filter(status=Status.RUNNING).select_related("computation"):
        if running.computation.is_leased:
            continue
        with suppress(NotFound), locked_session(running) as session:
            if session.status == Status.RUNNING and not session.computation.is_leased:
                sessions.end(session, Status.FAILED, "the generator's worker stopped")
