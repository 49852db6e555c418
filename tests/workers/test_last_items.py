"""What a site checks for a group, it checks for the group's last session too."""

from functools import partial
from uuid import uuid4

import pytest

from computations.peer import client
from computations.peer.messages import Discard, End
from computations.rules.attempts import lost_attempts
from computations.rules.statuses import Status
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.greeting import MAX_SKEW
from tests.mutations.marks import attack, shortened, without
from tests.support import programs
from tests.support.cheats import as_cloud
from tests.support.engines import authenticated
from tests.support.groups import FAILED, SUCCEEDED, adding, held, sizes, statuses, totals
from tests.support.races import befall, change, change_computation, just_before
from tests.workers.test_lost_attempts import break_off, lost
from workers import cloud, generator
from workers.attempt import Attempt

pytestmark = authenticated
at_the_cloud = pytest.mark.parametrize("site", ["cloud"], indirect=True)


@attack("A spent session at the end of a group", "each is admitted by itself", "it fails alone")
@without(
    "cloud-admits-each",
    "_check_unchanged",
    "lambda it, last=group[1:][-1:]: it in last or {}(it)",
    case="cloud",
)
@without(
    "generator-admits-each",
    "partial(_check_wanted, id_)",
    "lambda it: it in attempt.group[1:][-1:] or {}(it)",
    case="generator",
)
@pytest.mark.medium
def test_a_last_session_that_is_spent_is_not_admitted(world, fresh, site, monkeypatch):
    *others, last = adding(fresh, 1, 2, 50)
    worker = cloud if site is world.cloud else generator
    just_before(monkeypatch, site, worker, "_begin", befall(last, site, "spend"))
    world.settle()
    assert (statuses([last]), totals(*others)) == ([FAILED], [1, 3])


@attack("A running group's last session is spent or taken", "all are checked first", "failed")
@shortened("each-unspent", case="spent-cloud")
@shortened("each-current", case="taken-cloud")
@pytest.mark.medium
@at_the_cloud
@pytest.mark.parametrize(
    ("event", "cause"),
    [("spend", "already served an attempt"), ("new attempt", "a session of its group is running")],
    ids=["spent", "taken"],
)
def test_a_group_spends_nothing_if_its_last_session_cannot_be_spent(
    world, fresh, site, monkeypatch, event, cause
):
    *others, last = adding(fresh, 1, 2, 3)
    ends = just_before(monkeypatch, site, Attempt, "spend", befall(last, site, event))
    world.drain()
    assert cause in str(*ends)
    assert not any(it.row(site).spent for it in others)


@attack("Late inputs, where only the last reads the time", "each session is checked", "failed")
@without("prompt-at-spend", put="session in group[1:][-1:] or {}")
@pytest.mark.medium
@at_the_cloud
def test_late_inputs_fail_a_group_whose_last_session_alone_reads_the_time(
    world, bank, site, monkeypatch
):
    runs = [bank.submit("fill", pot="a", amount=1), bank.submit("draw")]
    late = partial(change, runs[-1], site, started_at=site.conf.after(-MAX_SKEW - 1))
    ends = just_before(monkeypatch, site, Attempt, "spend", late)
    world.drain()
    assert "seconds after the program's time was set" in str(*ends)


@attack(
    "Only a group's last session has a time or a row", "the commit reads all", "both are stored"
)
@shortened("group-last-time", "group")
@shortened("commit-any-rows", "group")
@pytest.mark.medium
def test_a_groups_commit_stores_the_time_and_the_rows_of_its_last_session(world, bank):
    runs = [bank.submit("look", a="a", b="b"), bank.submit("draw")]
    world.drain()
    assert [bank.row(site).last_time for site in world.sites] == [runs[-1].output()["now"]] * 2
    runs += [bank.submit("look", a="a", b="b"), bank.submit("fill", pot="a", amount=1)]
    world.drain()
    assert (sizes(runs), statuses(runs)) == ([2, 2], [SUCCEEDED] * 4)
    assert [bank.row(site).row_count for site in world.sites] == [1, 1]


@attack("A group's last closing is damaged", "all are opened before the commit", "failed")
@shortened("each-closing")
@pytest.mark.medium
def test_a_group_whose_last_closing_is_damaged_does_not_commit(world, fresh):
    runs = held(world, adding(fresh, 1, 2, 3))
    change(runs[-1], world.generator, closing=b"damaged")
    world.settle()
    assert (statuses(runs), fresh.versions) == ([FAILED] * 3, (0, 0))


@attack(
    "A `discard` that commits the last, or names only the first",
    "all are checked",
    "refused, or all fail",
)
@shortened("discard-statuses", "ends.values()")
@shortened("discard-each")
@pytest.mark.medium
def test_a_discard_is_checked_and_carried_out_for_the_last_session(world, fresh):
    runs = held(world, adding(fresh, 1, 2, 3))
    first, last = (it.header.session for it in runs[::2])
    company = {uuid4(): End(Status.FAILED, "true"), last: End(Status.SUCCEEDED, "a lie")}
    for lie in (
        Discard(fresh.id, first, Status.FAILED, "true", company=company),
        Discard(fresh.id, last, Status.SUCCEEDED, "a lie", company={first: End(Status.FAILED, "")}),
    ):
        with pytest.raises(client.PeerRefuses):
            as_cloud(world, "discard", lie)
    assert statuses(runs) == [("pending", "prepared")] * 3
    as_cloud(world, "discard", Discard(fresh.id, first, Status.FAILED, "true"))
    assert statuses(runs) == [("failed", "prepared")] * 3


@attack("Lowering the count of lost attempts by a group", "no end lowers it", "it stays")
@without(
    "count-never-falls", put="{}; computation.lost_attempts -= len(group) - 1; computation.save()"
)
@pytest.mark.medium
def test_no_group_lowers_the_count_of_lost_attempts(world, fresh):
    """The count starts above the groups' size, so that no floor at zero can hide a fall."""
    for site in world.sites:
        change_computation(site, lost_attempts=5)
    break_off(fresh, Kind.COMMITMENT, sessions=3)
    runs = adding(fresh, 1, 2, 3)
    world.drain()
    assert (sizes(runs), totals(*runs), lost(fresh)) == ([3], [1, 3, 6], (5, 5))


@attack("Abandoned attempts in several computations", "the sweep reads all", "each is counted")
@shortened("count-each")
def test_the_last_computations_abandoned_attempt_is_counted_too(world, fresh, engine):
    other = fresh.owner.create(programs.ledger(), engine=engine)
    change_computation(world.cloud, open_attempt=uuid4())
    world.cloud.call(lost_attempts.count_abandoned)
    assert lost(fresh) == lost(other) == (0, 1)
