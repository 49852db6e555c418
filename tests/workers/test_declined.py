"""To both servers, a run that its program declines looks like any other."""

from collections import defaultdict

import pytest
from django.db.backends.utils import CursorWrapper

from computations.models import SavedLabels, SavedRow, Session
from computations.site import settings
from partialgc_protocol.circuits.manifest import DECLINED
from tests.mutations.marks import attack, without
from tests.support.accounts import stored_rows
from tests.support.engines import both_engines
from workers.attempt import Attempt


def record(patch, seen, owner, name, note):
    original = getattr(owner, name)

    def noted(self, first, *rest):
        seen[settings.site().role, name].append(note(first))
        return original(self, first, *rest)

    patch.setattr(owner, name, noted)


def all_that_the_sites_see(bank, monkeypatch, **options):
    """A run's outputs; and its traffic, queries and records, without ids, times and ciphertexts."""
    world, seen = bank.world, defaultdict(list)
    world.calls.clear()
    with monkeypatch.context() as patch:
        for name in "write", "post", "read_into":
            record(patch, seen, Attempt, name, lambda data: data.nbytes)
        record(patch, seen, CursorWrapper, "_execute", str)
        submission = bank.submit("spend", **options)
        world.drain()
    for site in world.sites:
        # A site's threads take turns in no fixed order.
        seen[site.role, "_execute"].sort()
        seen[site.role] = stored_after(submission, site)
    # Only `start` has a length that varies, with the digits of its port.
    calls = [(verb, len(body), len(reply)) for verb, body, reply in world.calls if verb != "start"]
    return submission.output(), (seen, calls)


def stored_after(submission, site):
    session = submission.row(site)
    plain = "status", "reason", "phase", "spent", "unreported", "bytes_sent", "bytes_received"
    with site.bound():
        made = (model.objects.filter(version=session.version) for model in (SavedRow, SavedLabels))
        sizes = [list(rows.values_list("size", flat=True)) for rows in made]
    assert session.version == session.computation.version
    assert [len(each) for each in sizes] == [1, 1]
    sealed = [len(getattr(session, name)) for name in Session.SEALED]
    return [getattr(session, name) for name in plain], sorted(session.timings), sealed, sizes


@attack(
    "A server compares traffic, queries, statuses and stored sizes",
    "a declined run has the same gates, and saves the old values again",
)
@without("declined-saves-old", put="wires")
@pytest.mark.medium
@both_engines
def test_a_declined_run_leaves_the_same_traces_as_any_other(world, bank, monkeypatch):
    ann, bob = bank.invite("ann"), bank.invite("bob")
    bank.run("spend", amount=1)
    # The first round makes each member's row, and the second loads it.
    for left in 7, 4:
        allowed, usual = all_that_the_sites_see(bank, monkeypatch, by=ann, amount=3)
        declined, traces = all_that_the_sites_see(bank, monkeypatch, by=bob, amount=11)
        assert (allowed, declined) == ({"left": left, DECLINED: 0}, {"left": 0, DECLINED: 1})
        assert traces == usual
    assert bank.versions == (5, 5)
    assert sorted(stored_rows(bank, world.cloud).values()) == [1, 4, 5]
    assert [each["amount"] for each in bank.generator_outputs()] == [1, 3, 0, 3, 0]
    assert bank.run("spend", by=bob, amount=10) == {"left": 0, DECLINED: 0}
