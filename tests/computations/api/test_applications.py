import hashlib

import pytest

from tests.support import programs
from tests.support.answers import refused
from tests.support.people import Person

BUNDLE = programs.ledger().compile()
DATA, PATH = BUNDLE.to_bytes(), f"applications/{BUNDLE.manifest.digest}"


@pytest.fixture
def ann(world):
    return Person(world, "ann")


def test_an_upload_can_be_repeated_and_is_stored_once(world, ann):
    answers = [ann.ask(world.cloud, "PUT", PATH, DATA) for _ in range(2)]
    assert [answer.status_code for answer in answers] == [201, 200]
    assert answers[0].data == answers[1].data == {"hash": BUNDLE.manifest.digest, "name": "ledger"}
    assert len(world.cloud.blobs("bundles")) == 1


def test_an_upload_does_not_tell_whether_someone_else_came_first(world, ann):
    first = ann.ask(world.cloud, "PUT", PATH, DATA)
    bob = Person(world, "bob")
    refused(bob.ask(world.cloud, "PUT", PATH, b""), 400)
    refused(bob.ask(world.cloud, "GET", PATH), 404)
    assert bob.ask(world.cloud, "PUT", PATH, DATA).serialize() == first.serialize()


def test_the_manifest_comes_back_as_the_bytes_that_were_hashed(world, ann):
    ann.ask(world.cloud, "PUT", PATH, DATA)
    manifest = ann.ask(world.cloud, "GET", PATH).content
    assert hashlib.sha256(manifest).hexdigest() == BUNDLE.manifest.digest


def test_a_bundle_under_another_hash_is_refused(world, ann):
    answer = ann.ask(world.cloud, "PUT", f"applications/{'0' * 64}", DATA)
    refused(answer, 400, BUNDLE.manifest.digest)


@pytest.mark.parametrize(
    "data",
    [b"", b"import os", DATA[:-1], DATA + b"\0", DATA[:-9] + b"\xff" * 9],
    ids=["empty", "python", "short", "long", "damaged"],
)
def test_what_is_not_a_sound_bundle_is_refused_and_not_kept(world, ann, data):
    refused(ann.ask(world.cloud, "PUT", PATH, data), 400)
    refused(ann.ask(world.cloud, "GET", PATH), 404)
    assert not world.cloud.blobs("bundles")
