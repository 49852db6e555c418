"""Reasons have codes, and the sentences that earlier releases go by stay as they are."""

import pytest

from computations.peer import client
from computations.peer.messages import Answer, Discard
from computations.rules import reasons
from computations.rules.statuses import Status
from tests.mutations.marks import attack, without
from tests.support.answers import as_documented, refused
from tests.support.people import ok
from tests.support.races import verbs
from workers import queue

RELEASED = {
    "the generator lacks its half of the submission": reasons.LACKS_HALF,
    "the generator has not given its input 'bonus'": reasons.lacks_input("bonus"),
    "the computation was upgraded to application 0f; open it again": reasons.upgraded("0f"),
}


@pytest.mark.parametrize("sentence", RELEASED)
def test_an_earlier_releases_sentence_is_still_said_and_understood(sentence):
    assert RELEASED[sentence] == sentence
    assert reasons.from_peer(sentence, "").code == RELEASED[sentence].code != ""


def test_the_cloud_goes_by_the_code_whatever_the_words(world, fresh, limit):
    limit(max_queued_sessions=1)
    lone = fresh.prepare("report")
    ok(lone.put(world.cloud))
    with world.cloud.bound():
        queue.apply_answer(lone.row(world.cloud), Answer(Status.WAITING, "demi", code="lacks-half"))
    assert fresh.prepare("report").put(world.cloud).status_code == 201


def test_what_a_release_lacks_has_a_code_and_the_released_words(world, fresh):
    answer = fresh.owner.ask(world.cloud, "GET", "novelties")
    assert refused(answer, 404, "there is no such route")["reason_code"] == "no-such-route"
    answer = fresh.prepare("report").put(world.cloud, novelty=1)
    assert refused(answer, 400, "There is no such field")["reason_code"] == "no-such-field"
    assert "reason_code" not in fresh.prepare("report").put(world.cloud, stage=-1).data


def test_a_blocked_id_is_cancelled_at_once_and_never_runs(world, fresh, site, limit):
    limit(max_waiting_sessions=1)
    ok(fresh.prepare("report").put(site))
    world.drain()
    world.calls.clear()
    late = fresh.prepare("add", amount=1)
    noise = late.body(site, half=bytes(len(getattr(late.halves, f"{site.role}_half"))))
    answer = fresh.owner.ask(site, "PUT", f"{late.path}?block=true", noise)
    as_documented("PUT", late.path, answer)
    assert (answer.data["status"], answer.data["reason_code"]) == ("cancelled", "blocked")
    refused(late.put(site), 409, "already names another submission")
    world.drain()
    assert "start" not in verbs(world)


@attack("Passing a real submission off as a blocked id", "a peer cannot set that code", "ignored")
@without("peer-reason-code", "code == Code.BLOCKED")
def test_neither_a_member_nor_a_peer_can_make_a_real_submission_look_blocked(world, fresh):
    submission = fresh.prepare("report")
    ok(submission.put(world.generator))
    path, body = f"{submission.path}?block=true", submission.body(world.generator)
    assert ok(fresh.owner.ask(world.generator, "PUT", path, body))["status"] == "waiting"
    lie = Discard(fresh.id, submission.header.session, Status.CANCELLED, "no", code="blocked")
    world.cloud.call(client.call, "discard", lie, Answer)
    shown = submission.at(world.generator)
    assert (shown["status"], shown["reason_code"]) == ("cancelled", "")
