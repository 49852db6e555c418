"""Lists are held against the other site's."""

from uuid import uuid4

import pytest

from partialgc import InvalidValue, Untrusted
from tests.mutations.marks import attack, without
from tests.partialgc.client.support import each, either_site_lies


@attack(
    "The cloud's list hides, denies or makes up a commit",
    "it is compared with the generator's list",
    "`Untrusted`",
    also="test_the_cloud_cannot_deny_a_commit_that_a_limit_leaves_out",
)
@without("listed-facts")
@without("listed-committed", 2)
@without("commit-not-hidden")
@pytest.mark.medium
@pytest.mark.parametrize(
    ("lie", "cause"),
    [
        (lambda records: [], "leaves it out"),
        (each(status="failed"), "the generator says succeeded, the cloud failed"),
        (each(evaluator="guest"), "different evaluators"),
        (lambda records: [*records, *each(id=str(uuid4()))(records)], "generator lacks it"),
    ],
    ids=["hidden", "denied", "another's", "made up"],
)
def test_the_cloud_alone_cannot_say_which_sessions_counted(relayed, lie, cause):
    relayed.tally.run("add", amount=1)
    relayed.cloud.rewrite_lists(lie)
    for filters in ({}, {"status": "succeeded"}, {"limit": 5}):
        with pytest.raises(Untrusted, match=cause):
            relayed.tally.sessions(**filters)


@attack(
    "The cloud lists a commit twice, or under a filter that it does not fit",
    "each record comes once, and fits the filters",
    "`Untrusted`",
    also="test_the_cloud_cannot_list_what_a_filter_leaves_out",
)
@without("listed-once")
@pytest.mark.medium
def test_the_cloud_cannot_list_a_commit_twice(relayed):
    relayed.tally.run("add", amount=1)
    relayed.cloud.rewrite_lists(lambda records: 3 * records)
    with pytest.raises(Untrusted, match="lists it twice"):
        relayed.tally.sessions(status="succeeded")


@without("listed-filter")
@pytest.mark.medium
@pytest.mark.parametrize("filters", [{"status": "failed"}, {"program": "report"}], ids=min)
def test_the_cloud_cannot_list_what_a_filter_leaves_out(relayed, filters):
    relayed.tally.run("add", amount=1)
    real = []
    relayed.cloud.rewrite_lists(lambda records: real.extend(records) or real)
    relayed.tally.sessions()
    with pytest.raises(Untrusted, match="was not asked for"):
        relayed.tally.sessions(**filters)


@without("cut-list-denial", 2)
@pytest.mark.medium
def test_the_cloud_cannot_deny_a_commit_that_a_limit_leaves_out(relayed):
    for _ in range(2):
        relayed.tally.run("add", amount=1)
    earlier, _ = relayed.tally.sessions()
    relayed.cloud.rewrite_lists(each(status="failed", id=str(earlier.id)))
    with pytest.raises(Untrusted, match="the generator says succeeded, the cloud failed"):
        relayed.tally.sessions(limit=1)


@pytest.mark.medium
def test_a_session_that_did_not_count_is_no_disagreement_under_a_limit(relayed):
    relayed.tally.run("add", amount=1)
    assert relayed.tally.submit("add_with_bonus", amount=1).cancel()
    assert [it.status for it in relayed.tally.sessions(limit=1)] == ["cancelled"]
    relayed.cloud.rewrite_lists(each(id=str(uuid4())))  # as if only the cloud got a half
    assert [it.status for it in relayed.tally.sessions(limit=1)] == ["cancelled"]


def test_no_session_has_a_program_whose_name_is_not_text(computation):
    computation.run("add", amount=1)
    assert computation.sessions(program="add\udcff") == []


def test_a_waiting_session_cannot_pass_for_one_that_counted(relayed):
    relayed.tally.submit("add_with_bonus", amount=1)
    relayed.cloud.rewrite_lists(each(status="succeeded"))
    with pytest.raises(Untrusted, match="the generator says waiting, the cloud succeeded"):
        relayed.tally.sessions()


def test_a_commit_under_way_is_no_disagreement(relayed):
    relayed.tally.run("add", amount=1)
    relayed.cloud.rewrite_lists(each(status="prepared"))
    assert [it.status for it in relayed.tally.sessions()] == ["prepared"]


def test_with_the_generator_down_a_list_warns_that_it_is_unchecked(relayed):
    relayed.tally.run("add", amount=1)
    relayed.generator.go_down()
    for listing in relayed.tally.sessions, relayed.client.computations:
        with pytest.warns(UserWarning, match="the cloud's word alone") as caught:
            assert listing()
        assert caught[0].filename == __file__


@attack("A site leaves a computation out of its list", "both lists are merged", "it is listed")
@either_site_lies
def test_one_site_can_neither_hide_a_computation_nor_revive_it(relayed, liar):
    def listed(**filters):
        return relayed.tally.id in [str(it.id) for it in relayed.client.computations(**filters)]

    getattr(relayed, liar).rewrite_lists(lambda records: [])
    assert listed()
    getattr(relayed, liar).rewrite_lists(each(status="aborted"))
    assert (listed(status="aborted"), listed(status="active")) == (True, False)


@either_site_lies
def test_a_list_shows_the_greater_count_of_lost_attempts(relayed, liar):
    getattr(relayed, liar).rewrite_lists(each(lost_attempts=3))
    assert {it.lost_attempts for it in relayed.client.computations()} == {3}


def test_an_unknown_status_is_named(host):
    with pytest.raises(InvalidValue, match="one of: active"):
        host.computations(status="open")


@attack(
    "A site sends empty pages without end", "a page with a `next` holds a record", "`Untrusted`"
)
def test_empty_pages_without_end_are_an_error(relayed):
    relayed.cloud.rewrite(lambda it: True, lambda page: page | {"next": f"?page={uuid4()}"})
    with pytest.raises(Untrusted, match="does not end"):
        relayed.tally.sessions(program="report")
    assert len(relayed.cloud.seen) == 1
