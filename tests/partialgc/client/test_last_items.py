"""The two sites' lists are compared up to the last record of the last page."""

import pytest

from partialgc import Untrusted
from partialgc.client.http import transport
from tests.mutations.marks import attack, shortened


@pytest.fixture(autouse=True)
def _short_pages(monkeypatch, impatient):
    monkeypatch.setattr(transport, "PAGE_SIZE", 1)


def lie_on_the_last_page(relay, change):
    """`change` gives the records that take the place of the last."""

    def rewrite(page):
        is_last = page["results"] and not page["next"]
        return page | {"results": change(*page["results"])} if is_last else page

    relay.rewrite(lambda it: it.path.endswith(("sessions", "members")), rewrite)


@attack(
    "The cloud changes, hides or repeats the last session of the last page",
    "every record is held against the generator's",
    "`Untrusted`",
)
@shortened("each-listed-shown")
@shortened("each-commit-listed")
@shortened("each-listed-filter")
@pytest.mark.medium
def test_a_lie_about_the_last_session_of_the_last_page_is_caught(relayed, computation):
    for _ in range(2):
        computation.run("add", amount=1)
    assert len(relayed.tally.sessions()) == 2
    for change, cause in (
        (lambda last: [last | {"version": 7}], "different evaluators, programs or versions"),
        (lambda last: [], "leaves it out"),
        (lambda last: [last, last], "lists it twice"),
    ):
        lie_on_the_last_page(relayed.cloud, change)
        with pytest.raises(Untrusted, match=cause):
            relayed.tally.sessions()


@attack(
    "The cloud renames the last member of the last page",
    "the whole lists are compared",
    "`Untrusted`",
)
@shortened("each-member", "records")
def test_a_lie_about_the_last_member_of_the_last_page_is_caught(relayed):
    lie_on_the_last_page(relayed.cloud, lambda last: [last | {"guest_name": "Mallory"}])
    with pytest.raises(Untrusted, match="only the cloud lists 'Mallory' as 2"):
        relayed.tally.members()
