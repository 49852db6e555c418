from contextlib import contextmanager
from uuid import uuid4

import pytest

from computations.api.waiting import LEND_PERMIT
from partialgc_protocol.cut_and_choose.engine import CutAndChoose
from tests.mutations.marks import attack, without
from tests.support.answers import every_page, refused
from tests.support.people import b64, ok
from tests.support.world import browser


def test_a_half_can_be_sent_again_and_counts_once(world, fresh):
    submission = fresh.prepare("add", amount=5)
    for site in world.sites:
        assert [submission.put(site).status_code for _ in range(2)] == [201, 200]
    world.settle()
    assert [ok(submission.put(site))["status"] for site in world.sites] == ["succeeded"] * 2
    world.settle()
    assert (submission.output(), fresh.versions) == ({"total": 5}, (1, 1))


def test_the_same_id_with_another_body_is_a_conflict_and_overwrites_nothing(world, fresh):
    submission = fresh.submit("add", amount=5)
    for change in {"half": submission.halves.cloud_half[::-1]}, {"run": str(uuid4())}:
        refused(submission.put(world.cloud, **change), 409, "another submission")
    world.settle()
    assert submission.output() == {"total": 5}


@attack("A header or half that does not fit", "version, definition, stage and lengths", "refused")
@without("header-version", case="version--")
@without("header-computation", 1, case="computation--")
@without("header-definition", put="computation.application_id", case="definition--")
@without("stage-exists", case="stage--0")
@without("public-length", case="public--0")
@without("half-length", case="half--")
@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"version": 2}, 400, "protocol version 1"),
        ({"computation": str(uuid4())}, 400, "not this one"),
        ({"definition": "0" * 64}, 400, "not this one"),
        ({"program": "subtract"}, 400, "no program 'subtract'"),
        ({"stage": 1}, 400, "no stage 1"),
        ({"stage": -1}, 400, "header.stage:"),
        ({"run": 7}, 400, "header.run:"),
        ({"public": b64(b"x")}, 400, "public inputs take 0 bytes"),
        ({"public": "not base64"}, 400, "header.public:"),
        ({"session": str(uuid4())}, 400, "in the URL"),
        ({"evaluator": "ann"}, 403, "not this token's"),
        ({"member": 2}, 403, "not this token's"),
        ({"more": 1}, 400, "header.more:"),
        ({"half": b"short"}, 400, "takes 82 bytes, not 5"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_wrong_field_is_named_and_nothing_is_stored(world, fresh, change, status, words):
    submission = fresh.prepare("add", amount=5)
    refused(submission.put(world.cloud, **change), status, words)
    assert submission.put(world.cloud).status_code == 201


def test_a_body_must_be_a_json_object(world, fresh):
    path, token = fresh.prepare("report").path, fresh.owner.tokens[world.cloud]
    refused(world.cloud.request("PUT", path, b"{", token), 400, "not JSON")
    refused(world.cloud.request("PUT", path, b"null", token), 400)
    refused(world.cloud.request("PUT", path, None, token), 400, "header: This field is required")
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    refused(world.cloud.request("PUT", path, b"{}", token, form), 415, "application/json")


@attack("Running the owner's program", "the token's user", "refused")
@without("owner-only", "program.owner_only")
def test_each_site_keeps_the_owners_programs_for_the_owner(world, fresh):
    submission = fresh.prepare("report", by=fresh.invite("ann"))
    for site in world.sites:
        refused(submission.put(site), 403, "only the computation's owner")


def test_a_finished_session_tells_its_times_and_bytes(world, fresh):
    submission = fresh.submit("add", amount=5)
    world.settle()
    generator, cloud = map(submission.at, world.sites)
    assert cloud["timings"].keys() == set(CutAndChoose.phases)
    assert generator["bytes_received"] == cloud["bytes_sent"] > 0
    assert (cloud["version"], cloud["evaluator"], generator["output"]) == (1, "host", None)


def test_the_output_is_there_once_the_session_has_succeeded(world, fresh):
    submission = fresh.submit("add", amount=5)
    refused(fresh.owner.ask(world.cloud, "GET", f"{submission.path}/output"), 409, "is waiting")
    world.settle()
    output = ok(fresh.owner.ask(world.cloud, "GET", f"{submission.path}/output"))
    assert output == {"output": submission.at(world.cloud)["output"]}


def test_a_wait_ends_with_the_session(world, fresh):
    submission = fresh.submit("add", amount=5)
    world.cloud.conf.broker.wait = lambda topic, seconds: world.drain()
    answer = fresh.owner.ask(world.cloud, "GET", f"{submission.path}?wait=30")
    assert ok(answer)["status"] == "succeeded"


def test_a_wait_lends_its_permit_and_reads_only_when_it_is_woken(world, fresh, limit):
    path, events = fresh.submit("add", amount=5).path, []

    @contextmanager
    def lent():
        events.append("lent")
        yield
        events.append("taken")

    def wait(topic, seconds):
        events.append(round(seconds, -2))
        world.drain()

    world.cloud.conf.broker.wait = wait
    limit(max_wait_seconds=3600)
    caller = browser(headers={"Authorization": f"Bearer {fresh.owner.tokens[world.cloud]}"})
    with world.cloud.bound():
        answer = caller.get(f"/api/v1/{path}?wait=3600", secure=True, **{LEND_PERMIT: lent})
    assert (answer.json()["status"], events) == ("succeeded", ["lent", 3600, "taken"])


@pytest.mark.parametrize("wait", ["-1", "nan", "inf", "soon"])
def test_a_wait_is_a_number_of_seconds(world, fresh, wait):
    path = f"{fresh.submit('report').path}?wait={wait}"
    refused(fresh.owner.ask(world.cloud, "GET", path), 400, "wait:")


def test_cancelling_answers_with_the_session_even_when_it_is_too_late(world, fresh):
    done = fresh.submit("add", amount=5)
    world.settle()
    waiting = fresh.submit("add", amount=1)
    for submission, status in (done, "succeeded"), (waiting, "cancelled"), (waiting, "cancelled"):
        assert ok(fresh.owner.ask(world.cloud, "DELETE", submission.path))["status"] == status
    assert fresh.run("report")["total"] == 5


def test_the_list_is_paged_in_order_of_arrival_and_filtered(world, fresh):
    done = fresh.submit("add", amount=1)
    world.settle()
    second, third = fresh.submit("report"), fresh.submit("add", amount=1)
    for query, wanted in {
        "": [[done], [second], [third]],
        "status=waiting": [[second], [third]],
        "program=add": [[done], [third]],
        f"run={second.header.run}": [[second]],
        "program=report&status=succeeded": [[]],
        "order=newest": [[third], [second], [done]],
        "order=newest&program=add": [[third], [done]],
        "order=oldest": [[done], [second], [third]],
    }.items():
        pages = every_page(fresh.owner, world.cloud, f"{fresh.path}/sessions?page_size=1&{query}")
        ids = [[str(submission.header.session) for submission in page] for page in wanted]
        assert [[row["id"] for row in page] for page in pages] == ids, query
