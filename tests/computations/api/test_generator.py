"""`generator-inputs` and `generator-outputs`."""

from uuid import uuid4

import pytest

from tests.mutations.marks import attack, without
from tests.support.answers import every_page, refused
from tests.support.cheats import withholding
from tests.support.people import b64, ok

SEVEN = {"bonus": b64(b"\7\0")}


@pytest.fixture
def ask(world, fresh):
    def ask(method, below, body=None):
        return fresh.operator.ask(world.generator, method, f"{fresh.path}/generator-{below}", body)

    return ask


@attack("Using a queued input twice", "it is erased at the commit", "counts once")
@without("inputs-used-up")
def test_inputs_can_be_given_again_even_after_their_use_and_count_once(fresh, ask):
    id_, body = uuid4(), {"queued": True, "values": SEVEN}
    first = ask("PUT", f"inputs/{id_}", body)
    assert first.status_code == 201
    assert first.data == {"id": str(id_), "queued": True, "names": ["bonus"]}
    assert fresh.run("add_bonus") == {"total": 7}
    assert ask("PUT", f"inputs/{id_}", body).status_code == 200
    assert ok(ask("GET", "inputs"))["results"] == []


@attack("Other inputs under a known id", "their fingerprint", "refused")
@without("same-inputs")
def test_the_same_id_with_other_inputs_is_a_conflict(ask):
    path = f"inputs/{uuid4()}"
    ok(ask("PUT", path, {"values": SEVEN}))
    refused(ask("PUT", path, {"values": {"bonus": b64(b"\1\0")}}), 409)
    refused(ask("PUT", path, {"values": SEVEN, "queued": True}), 409)


@attack("An input of the wrong name or size", "the manifest", "refused")
@without("input-name")
@without("input-size")
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"values": {}}, "values:"),
        ({"values": [1]}, "values:"),
        ({"values": {"bonus": 7}}, "base64"),
        ({"values": {"bonus": b64(b"\7")}}, "takes 2 bytes, not 1"),
        ({"values": {**SEVEN, "malus": ""}}, "no generator input 'malus'"),
        ({"values": SEVEN, "queued": "no"}, "queued:"),
        ({"values": SEVEN, "queue": True}, "queue:"),
    ],
)
def test_wrong_inputs_are_explained_and_none_is_kept(ask, body, words):
    refused(ask("PUT", f"inputs/{uuid4()}", body), 400, words)
    assert ok(ask("GET", "inputs"))["results"] == []


def test_the_list_has_the_last_standing_input_and_the_queue_but_no_value(world, fresh):
    paths = [fresh.give(bonus=1, queued=queued) for queued in (False, False, True, True)]
    query = f"{fresh.path}/generator-inputs?page_size=2"
    pages = every_page(fresh.operator, world.generator, query)
    ids = [path.rpartition("/")[2] for path in paths]
    assert [[row["id"] for row in page] for page in pages] == [ids[1:3], ids[3:]]
    assert pages[0][0].keys() == {"id", "name", "queued", "created_at"}


@attack("Withdrawing an unknown input", "it is looked for", "refused")
@without("withdraw-known")
def test_a_withdrawn_input_is_not_used(world, fresh, ask):
    fresh.give(bonus=1)
    path = fresh.give(bonus=50, queued=True)
    for _ in range(2):
        assert fresh.operator.ask(world.generator, "DELETE", path).status_code == 204
    refused(ask("DELETE", f"inputs/{uuid4()}"), 404)
    assert fresh.run("add_bonus") == {"total": 1}


def test_outputs_are_paged_oldest_first(world, fresh):
    fresh.give(bonus=2)
    for _ in range(3):
        fresh.run("add_bonus")
    path = f"{fresh.path}/generator-outputs?page_size=2"
    pages = every_page(fresh.operator, world.generator, path)
    assert [[row["version"] for row in page] for page in pages] == [[1, 2], [3]]
    assert fresh.generator_outputs() == [{"total": 2}, {"total": 4}, {"total": 6}]


def test_an_undelivered_output_is_counted_and_can_be_waited_for(world, fresh, ask):
    fresh.give(bonus=2)
    with withholding(world, "output"):
        fresh.submit("add_bonus")
        world.drain()
    page = ok(ask("GET", "outputs"))
    assert (page["awaited"], page["results"]) == (1, [])
    world.generator.conf.broker.wait = lambda topic, seconds: world.tick()
    page = ok(ask("GET", "outputs?wait=30"))
    assert (page["awaited"], len(page["results"])) == (0, 1)
