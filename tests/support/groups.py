"""Submitting sessions that will share an attempt, and seeing how they ended."""

from tests.support.cheats import flipped, never_committing
from tests.support.people import ok

SUCCEEDED, FAILED, REJECTED = (("succeeded",) * 2, ("failed",) * 2, ("rejected",) * 2)


def adding(shared, *amounts, **options):
    return [shared.submit("add", amount=amount, **options) for amount in amounts]


def totals(*submissions):
    return [it.output()["total"] for it in submissions]


def statuses(submissions):
    return [tuple(it.row(site).status for site in it.shared.world.sites) for it in submissions]


def sizes(submissions):
    """List the sizes of the groups that the submissions ran in."""
    attempts = [it.row(it.shared.world.cloud).attempt for it in submissions]
    return [attempts.count(attempt) for attempt in dict.fromkeys(attempts)]


def held(world, submissions):
    with never_committing(world):
        world.drain()
    assert set(statuses(submissions)) == {("pending", "prepared")}
    return submissions


def with_a_bad_audit(submission, site, offset=32):
    half = getattr(submission.halves, f"{site.role}_half")
    bad = half[:offset] + flipped(half[offset : offset + 1]) + half[offset + 1 :]
    for each in submission.shared.world.sites:
        ok(submission.put(each, **{"half": bad} if each is site else {}))
    return submission
