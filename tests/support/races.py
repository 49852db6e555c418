"""Stopping a session at a chosen point, and changing what a site stores just then."""

from uuid import uuid4

from computations.models import Computation, Session
from computations.peer.messages import Commit
from computations.rules.lifecycle import computations
from computations.rules.sessions import sessions
from computations.site import settings
from tests.support.cheats import never_committing


def just_before(patch, site, owner, name, event):
    """Have `event()` happen as `site` first calls `owner.name`.

    The list that is returned gets the text of that call's error, or None if it raises none.
    """
    original, ends = getattr(owner, name), []

    def raced(*arguments):
        if ends or settings.site() is not site.conf:
            return original(*arguments)
        ends.append(None)
        event()
        try:
            return original(*arguments)
        except Exception as error:
            ends[0] = str(error)
            raise

    patch.setattr(owner, name, raced)
    return ends


def change(submission, site, **fields):
    with site.bound():
        Session.objects.filter(uuid=submission.header.session).update(**fields)


def change_computation(site, **fields):
    with site.bound():
        Computation.objects.update(**fields)


def befall(submission, site, what):
    """Make a function that does to a session what another process may do at any time."""
    shared = submission.shared
    events = {
        "cancel": lambda: sessions.cancel(submission.row(site), "cancelled meanwhile"),
        "pause": lambda: computations.pause(shared.id),
        "abort": lambda: computations.abort(shared.id, tell_peer=False),
        "delete": lambda: computations.delete(shared.id),
        "new holder": lambda: change_computation(site, lease_holder=uuid4()),
        "run expires": lambda: change_computation(site, run_until=shared.world.now),
        "new attempt": lambda: change(submission, site, attempt=uuid4()),
        "spend": lambda: change(submission, site, spent=True),
    }
    return lambda: site.call(events[what])


def stall(patch, site, seconds=11):
    """Time passes at this site alone: by default into the margin of its lease."""
    later = site.conf.after(seconds)
    patch.setattr(site.conf, "now", lambda: later)


def pending(ledger, program="add", **options):
    """Leave a session pending at the generator. Returns it, and the call that commits it."""
    submission = ledger.submit(program, **options)
    with never_committing(ledger.world):
        ledger.world.drain()
    assert submission.statuses == ("pending", "prepared")
    row = submission.row(ledger.world.cloud)
    return submission, Commit(ledger.id, row.uuid, row.attempt)


def second_stage(ledger):
    """Run a first stage, and return the options by which `submit` or `pending` runs the second."""
    run = uuid4()
    ledger.run("in_stages", run=run, first=1)
    return {"stage": 1, "run": run, "second": 2}


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


def assert_the_next_worker_aborts(ledger):
    probe = ledger.submit("add", amount=1)
    ledger.world.settle()
    assert probe.statuses == ("aborted", "aborted")
    assert not probe.row(ledger.world.cloud).spent


def verbs(world):
    return [verb for verb, *_ in world.calls]
