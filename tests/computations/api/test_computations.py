import base64
import hashlib
from uuid import UUID

import pytest

from computations.rules.lifecycle import computations
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.answers import every_page, refused
from tests.support.engines import authenticated
from tests.support.people import Person, ok


def put(shared, **changes):
    body = {"application": shared.manifest.digest, "circuits": 5, "salt": shared.salt}
    return shared.owner.ask(shared.world.cloud, "PUT", shared.path, body | changes)


def test_a_computation_is_named_and_defined_as_the_manual_says(world, fresh):
    found = ok(fresh.owner.ask(world.cloud, "GET", fresh.path))
    named = hashlib.sha256(f"partialgc computation 1\nhost\n{fresh.salt}".encode())
    defined = hashlib.sha256(f"partialgc definition 1\n{fresh.manifest.digest}\n5\nhost".encode())
    assert found["id"] == str(UUID(bytes=named.digest()[:16]))
    assert found["definition"] == defined.hexdigest()
    new = {"name": "ledger", "status": "active", "version": 0, "member": 1, "split_proof": ""}
    assert found.items() >= new.items()


def test_a_commit_shows_in_the_version_and_the_split_proof(world, ledger):
    for site in world.sites:
        found = ok(ledger.operator.ask(site, "GET", ledger.path))
        assert (found["version"], found["member"]) == (1, None)
        assert len(base64.b64decode(found["split_proof"])) == 32


def test_creating_it_again_changes_nothing(ledger):
    answer = put(ledger)
    assert (answer.status_code, answer.data["version"]) == (200, 1)


@attack("Another computation under a known id", "its definition", "refused")
@without("same-definition")
def test_the_same_id_with_another_definition_is_a_conflict(fresh):
    assert refused(put(fresh, circuits=7), 409)["type"] == "urn:partialgc:conflict"


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"circuits": 2}, 400, "from 3"),
        ({"circuits": 0}, 400, "circuits:"),
        ({"circuits": 1025}, 400, "circuits:"),
        ({"circuits": "5"}, 400, "circuits:"),
        ({"circuits": True}, 400, "circuits:"),
        ({"circuits": 5.5}, 400, "circuits:"),
        ({"circuits": None}, 400, "circuits:"),
        ({"salt": "short"}, 400, "salt:"),
        ({"salt": 10**17}, 400, "salt:"),
        ({"salt": "another sixteen!"}, 400, "the id is not"),
        ({"application": "0" * 64 + "\n"}, 400, "application:"),
        ({"application": "0" * 64}, 404, "upload its bundle"),
        ({"semi_honest": True}, 400, "semi_honest: There is no such field"),
    ],
)
def test_a_wrong_field_is_named(fresh, change, status, words):
    refused(put(fresh, **change), status, words)


def test_a_deleted_computation_leaves_no_blob_and_its_id_is_spent(world, ledger):
    assert world.cloud.blobs()
    assert ledger.owner.ask(world.cloud, "DELETE", ledger.path).status_code == 204
    assert not world.cloud.blobs()
    for person in ledger.owner, ledger.operator:
        refused(person.ask(world.cloud, "GET", ledger.path), 404)
        assert ok(person.ask(world.cloud, "GET", "computations"))["results"] == []
    assert refused(put(ledger), 409)["type"] == "urn:partialgc:computation-ended"


def test_the_list_is_paged_oldest_first(world, fresh):
    ids = [str(fresh.id), *(str(fresh.owner.create(programs.ledger()).id) for _ in range(4))]
    pages = every_page(fresh.owner, world.cloud, "computations?page_size=2")
    assert [[row["id"] for row in page] for page in pages] == [ids[:2], ids[2:4], ids[4:]]


def test_the_list_is_filtered(world, fresh):
    paused = Person(world, "ann").create(programs.ledger())
    world.cloud.call(computations.pause, paused.id)
    for query, wanted in {
        "status=paused": [paused],
        "owner=host": [fresh],
        "owner=host&status=paused": [],
        f"application={fresh.manifest.digest}": [fresh, paused],
        f"application={'0' * 64}": [],
    }.items():
        rows = ok(fresh.operator.ask(world.cloud, "GET", f"computations?{query}"))["results"]
        assert [row["id"] for row in rows] == [str(shared.id) for shared in wanted], query


@pytest.mark.parametrize("query", ["status=deleted", "application=x", "page_size=0", "page_size=a"])
def test_a_wrong_filter_is_named(world, fresh, query):
    answer = fresh.owner.ask(world.cloud, "GET", f"computations?{query}")
    refused(answer, 400, query.partition("=")[0])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"engine": "fast"}, "engine:"),
        ({"engine": "authenticated"}, "circuits is for the engine"),
        ({"engine": "authenticated", "circuits": 1}, "circuits is for the engine"),
        ({"circuits": None}, "circuits:"),
    ],
)
def test_an_unknown_engine_or_anothers_option_is_refused(fresh, changes, cause):
    refused(put(fresh, **changes), 400, cause)


@authenticated
def test_an_id_keeps_its_engine(world, fresh):
    found = ok(fresh.owner.ask(world.cloud, "GET", fresh.path))
    assert (found["engine"], found["circuits"], found["security_bits"]) == ("authenticated", 1, 40)
    refused(put(fresh, circuits=1), 409, "another definition")
