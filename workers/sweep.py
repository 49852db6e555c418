"""The periodic sweep: enqueues what was lost, expires what is stale, prunes, deletes orphans."""

import itertools
import logging
import time
from contextlib import suppress
from datetime import datetime

from django.db import close_old_connections
from django.db.models import QuerySet

from computations.models import Application, Computation, SavedLabels, Session, Upgrade
from computations.monitoring import heartbeats
from computations.peer import client
from computations.peer.messages import MAX_BATCH, Upgrades
from computations.rules.attempts import leases, lost_attempts
from computations.rules.lifecycle import computations, restores
from computations.rules.locks import locked, locked_session
from computations.rules.refusals import NotFound
from computations.rules.sessions import groups, retention, runs, sessions
from computations.rules.statuses import UPGRADE_DUE, Status
from computations.site import blobs
from computations.site.settings import site
from partialgc_protocol.ports import pieces
from workers import clock, queue, settling

log = logging.getLogger(__name__)

_ROUNDS_PER_ORPHAN_SEARCH = 300
_ROUNDS_PER_PRUNING = 15


def run_forever() -> None:
    for round_ in itertools.count(1):
        try:
            sweep()
            heartbeats.note_round()
            if round_ % _ROUNDS_PER_PRUNING == 1:
                clock.redate()
                prune()
                with suppress(client.PeerUnavailable):
                    client.tell_restores()
                    compare_upgrades()
            if round_ % _ROUNDS_PER_ORPHAN_SEARCH == 0:
                delete_orphans()
        except Exception:
            log.exception("the sweep failed, and will run again")
        close_old_connections()
        time.sleep(site().limits.sweep_seconds)


def sweep() -> None:
    clock.end_waits()
    _expire_sessions()
    _expire_runs()
    lost_attempts.count_abandoned()
    if not site().is_cloud:  # check: generator-sweeps
        _fail_abandoned()
    for computation in _with_unqueued_work():
        sessions.call_worker(computation)


def prune() -> None:
    """Prune for one round's time at most, so that a large backlog holds nothing else up."""
    deadline = time.monotonic() + site().limits.sweep_seconds
    while retention.prune_sessions() == retention.BATCH and time.monotonic() < deadline:
        pass
    retention.prune_bundles()


def compare_upgrades() -> None:
    """Find upgrades that the peer has forgotten. A lie only pauses what it could abort anyway."""
    done = list(restores.latest_upgrades().items())
    for span in pieces(len(done), MAX_BATCH):
        asked = dict(done[span])
        # check: asked-upgrades-only
        for id_ in asked.keys() & client.call("upgraded", Upgrades(asked), Upgrades).done.keys():
            computations.diverge(id_)


def delete_orphans() -> None:
    """Only old blobs are orphans, since a new one's row may wait for the generator's `END`."""
    limits = site().limits
    # check: orphan-outlasts-link
    cutoff = site().after(-max(limits.orphan_seconds, 2 * limits.link_seconds))
    for folder, rows in ((blobs.LABELS, SavedLabels.objects), (blobs.BUNDLES, Application.objects)):
        # check: orphan-unnamed
        unnamed = blobs.names_in(folder).difference(rows.values_list("blob", flat=True))
        blobs.delete(name for name in unnamed if blobs.is_older(name, cutoff))  # check: orphan-old


def _with_unqueued_work() -> QuerySet[Computation]:
    ids = set(Computation.objects.filter(abort_untold=True).values_list("pk", flat=True))
    if site().is_cloud:
        unsettled = Session.objects.filter(status__in=settling.UNSETTLED)
        upgrades = Upgrade.objects.filter(status__in=UPGRADE_DUE)
        unreported = Session.objects.filter(unreported=True)
        for rows in (queue.due_sessions(), unsettled, unreported, upgrades):
            ids.update(rows.values_list("computation", flat=True).distinct())
    # check: enqueue-unleased
    return Computation.objects.filter(leases.free(), pk__in=ids).only("owner")


def _expire_sessions() -> None:
    seconds = site().limits.session_seconds
    # check: expirable-statuses
    expirable, cutoff = (Status.WAITING, Status.PENDING), site().after(-seconds)
    for stale in Session.objects.filter(status__in=expirable, created_at__lt=cutoff):
        with suppress(NotFound), locked_session(stale) as session:
            if session.status in expirable:  # check: expire-rereads
                for each in _expiring_with(session, cutoff):
                    cause = f": {each.reason}" if each.reason else ""
                    sessions.end(each, Status.EXPIRED, f"it waited {seconds:,} seconds{cause}")


def _expiring_with(session: Session, cutoff: datetime) -> list[Session]:
    """A pending group expires whole, so that no client can time its own end to fail the rest."""
    if session.status != Status.PENDING:  # check: expire-whole-group
        return [session]
    return groups.separable(it for it in groups.of(session) if it.created_at < cutoff)


def _expire_runs() -> None:
    for id_ in Computation.objects.filter(run_until__lte=site().now()).values_list("pk", flat=True):
        with locked(id_) as computation:
            # A prepared stage may yet commit, and the next would need what the run carries.
            is_committing = computation.sessions.filter(status=Status.PREPARED).exists()
            # check: run-outlasts-commit
            if computation.run_id and runs.current(computation) is None and not is_committing:
                _cancel_queued_runs(computation)  # check: cancel-queued-runs
                runs.close(computation)
                sessions.wake(computation)


def _cancel_queued_runs(computation: Computation) -> None:
    """Otherwise a member could queue run after run, abandon each, and keep others out for days."""
    staged = [program.name for program in computation.manifest.programs if len(program.stages) > 1]
    theirs = computation.sessions.filter(member__number=computation.run_member or 0)
    sessions.cancel_all(theirs.filter(program__in=staged), "its member let a run expire")


def _fail_abandoned() -> None:
    for running in Session.objects.filter(status=Status.RUNNING).select_related("computation"):
        if running.computation.is_leased:  # check: abandoned-unleased
            continue
        with suppress(NotFound), locked_session(running) as session:
            # check: abandoned-rereads
            if session.status == Status.RUNNING and not session.computation.is_leased:
                sessions.end(session, Status.FAILED, "the generator's worker stopped")
