"""Sites whose releases speak different versions of a link. `tests/released` has real ones."""

from uuid import uuid4

import pytest

from computations.peer import client, generator
from computations.peer.messages import Answer, Start
from computations.site import settings
from partialgc_protocol.engine import engine_for
from tests.mutations.marks import attack, without
from tests.support.engines import authenticated, both_engines
from tests.support.races import verbs


def speak(patch, engine, site, version):
    """Give `site` another version of the engine's link."""
    kind = type(engine_for(engine, 1))
    usual = engine_for(engine, 1).link_version
    theirs = property(lambda _: version if settings.site() is site.conf else usual)
    patch.setattr(kind, "link_version", theirs)


def assert_waiting_for(older, submission):
    world = submission.shared.world
    shown = submission.at(world.cloud)
    assert shown["reason"].startswith(f"the {older} runs an older release")
    assert shown["reason_code"] == "link-version"
    assert [(row.status, row.spent) for row in map(submission.row, world.sites)] == [
        ("waiting", False)
    ] * 2


@both_engines
def test_sessions_wait_unspent_until_both_sites_speak_one_version(world, ledger, engine, site):
    with pytest.MonkeyPatch.context() as patch:
        speak(patch, engine, site, 9)
        submission = ledger.submit("add", amount=1)
        for _ in range(2):
            world.tick()
            assert_waiting_for("cloud" if site is world.generator else "generator", submission)
    world.settle()
    assert submission.output() == {"total": 101}


@attack(
    "Claiming an older release, to get a weaker version of the link",
    "each site compares the versions before an attempt, and never falls back",
    "waits, unspent",
    also="test_the_generator_starts_nothing_for_a_cloud_that_names_no_version",
)
@without("cloud-obstacles", "versions.obstacle(computation)", case="from the start")
@without("peer-link-version", case="gone back")
@authenticated
@pytest.mark.parametrize("has_agreed", [False, True], ids=["from the start", "gone back"])
def test_a_generator_that_compares_no_versions_gets_no_attempt(world, fresh, engine, has_agreed):
    if has_agreed:
        fresh.run("report")
    world.calls.clear()
    with pytest.MonkeyPatch.context() as patch:
        speak(patch, engine, world.generator, 1)
        obstacles = generator._obstacles
        patch.setattr(generator, "_obstacles", lambda _: obstacles(1))
        submission = fresh.submit("add", amount=1)
        for _ in range(2):
            world.tick()
            assert_waiting_for("generator", submission)
    assert verbs(world).count("start") == has_agreed
    world.settle()
    assert submission.output() == {"total": 1}


@without("ready-obstacles", put="(reason := alarm(session))")
@authenticated
def test_the_generator_starts_nothing_for_a_cloud_that_names_no_version(world, fresh):
    submission = fresh.submit("report")
    start = Start(fresh.id, submission.header.session, uuid4(), "127.0.0.1", 1)
    with world.cloud.bound():
        answer = client.call("start", start, Answer)
    assert (answer.status, answer.code) == ("waiting", "link-version")
    assert submission.row(world.generator).attempt is None
