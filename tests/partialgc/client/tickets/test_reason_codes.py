"""The client goes by a reason's code, and by the released sentence where a site has no codes."""

import json

import pytest

from partialgc import Refused, SessionEnded, Upgraded


@pytest.mark.parametrize(
    ("said", "is_upgrade"),
    [
        ({"reason": "in other words", "reason_code": "upgraded"}, True),
        ({"reason": "the computation was upgraded to application 0f"}, True),
        ({"reason": "the computation was upgraded", "reason_code": "from-the-future"}, False),
        ({"reason": "in other words"}, False),
    ],
)
def test_an_upgrade_is_known_by_its_code_or_else_its_sentence(relayed, said, is_upgrade):
    def rejected(record):
        del record["reason_code"]
        return record | {"status": "rejected", "output": None} | said

    ticket = relayed.tally.submit("add_with_bonus", amount=1)
    for relay in relayed.generator, relayed.cloud:
        relay.rewrite(lambda it: "/sessions/" in it.path, rejected)
    with pytest.raises(SessionEnded, match=said["reason"]) as end:
        ticket.result(0.5)
    assert isinstance(end.value, Upgraded) == is_upgrade


@pytest.mark.parametrize(
    "said",
    [
        {"detail": "in other words", "reason_code": "no-such-route"},
        {"detail": "in other words", "reason_code": "no-such-field"},
        {"detail": "uses: There is no such field."},
    ],
)
def test_an_older_release_is_known_by_a_code_or_else_a_sentence(relayed, said):
    problem = json.dumps({"type": "urn:partialgc:invalid"} | said).encode()
    relayed.cloud.meddle = lambda exchange, forward: (400, problem)
    with pytest.raises(Refused, match="older release") as refusal:
        relayed.tally.invitation()
    assert refusal.value.code == "invalid"


def test_a_cancelled_tickets_later_tries_are_marked_as_blocked(computation, path):
    ticket = computation.submit("add_with_bonus", amount=1)
    ticket.save(path)
    assert ticket.cancel()
    for records in ticket.sessions():
        assert [it.reason_code for it in records] == ["", "blocked", "blocked"]
