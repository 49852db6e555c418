"""A session counts once or not at all, and that is never decided on one site's account."""

import pytest

from partialgc.client.http import clock
from partialgc.client.tickets.states import MOVES
from tests.mutations.marks import attack, without
from tests.partialgc.client.tickets.replay import Replay, read_scenarios

SCENARIOS = read_scenarios()


@pytest.fixture
def replay(path, monkeypatch):
    def replay(title):
        for calls in SCENARIOS[title]:
            sites = Replay(path)
            monkeypatch.setattr(clock, "now", lambda sites=sites: sites.now)
            for call in calls:
                sites.play(call)

    return replay


@attack("A site has lost a session whose half it opened", "a half is sent once", "`SessionError`")
@without("half-sent-once", case="Sites that have lost a session get no half again")
@attack("A site has lost a saved ticket's later stage", "the file notes each try", "`SessionError`")
@without("record-sent", put="False", case="A ticket's file learns of the later stages")
@attack("The cloud takes a half in silence, to get it again", "a new try is sent", "it counts once")
@without("unanswered-is-sent", 2)
@attack("A computation is made anew to take a ticket's halves", "its creation time", "`Untrusted`")
@without("same-creation", case="A computation that one site made anew gets no half")
@without("ticket-creation", case="A computation that one site made anew gets no half")
@attack("A saved ticket meets a closed computation", "both sites' status", "`SessionEnded`")
@without("no-half-if-closed", case="A computation that was closed or upgraded gets no half")
@attack("A first-release ticket meets a remade computation", "its run's sessions", "`SessionError`")
@without("old-ticket", case="A ticket of the first release goes on only where its run began")
@attack("The cloud denies a step that it committed", "`next` settles it first", "it counts once")
@without("step-not-repeated", case="A step that is repeated after an unknown end counts once")
@attack("The cloud denies a committed last step", "`cancel` settles it first", "`SessionError`")
@without("cancel-settles-step", case="A step that counted unseen is neither cancelled nor replaced")
@attack("A slow site outlasts a `cancel` of a step", "the cloud gets no half", "`SessionEnded`")
@without(
    "cancel-stops-step", case="A step that is cancelled as its first half goes out sends no second"
)
@without(
    "no-step-after-cancel",
    case="A step that is cancelled while it settles the call before does not count",
)
@pytest.mark.parametrize("title", SCENARIOS)
def test_a_scenario_has_its_requests_and_verdicts(replay, title):
    replay(title)


@attack(
    'The cloud tells one of two waiting threads "failed", and the other "cancelled"',
    "each settles the other's later tries",
    "both get the result",
)
@without("second-call-is-a-copy")
def test_a_call_does_not_deny_the_try_that_another_call_has_sent(path):
    sites = Replay(path)
    sites.play("submit add: G PUT waiting, C PUT waiting")
    sites.play(
        "result: meanwhile result, C POLL failed, G POLL failed, @0.1 C POLL 404, G READ active, "
        "C READ active, G PUT waiting, C PUT waiting, C POLL succeeded, @0.0 C POLL cancelled, "
        "G DELETE failed, @0.1 G DELETE succeeded, C DELETE succeeded -> outputs"
    )


def test_the_scenarios_make_every_move_of_the_table(replay, monkeypatch):
    unmade = {(state, event) for state, row in MOVES.items() for event in row}

    class Row(dict):
        def __getitem__(self, event):
            unmade.discard((self.state, event))
            return super().__getitem__(event)

    for state, row in MOVES.items():
        monkeypatch.setitem(MOVES, state, Row(row))
        MOVES[state].state = state
    for title in SCENARIOS:
        replay(title)
    assert not unmade
