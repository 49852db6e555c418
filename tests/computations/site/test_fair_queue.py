"""Owners take turns at the workers, through a real Redis."""

from types import SimpleNamespace
from uuid import uuid4

import pytest

from computations.models import Session
from computations.peer.messages import Start
from computations.site import broker
from computations.site.broker import Broker
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.cheats import as_cloud
from tests.support.people import Person
from tests.support.services import Services
from workers import sweep, tasks


@pytest.fixture
def real(monkeypatch):
    """A broker with no worker. In Celery's queue, a word stands for each message."""
    with Services() as services:
        real = Broker(services.broker())
        monkeypatch.setattr(broker, "_call_worker", lambda: real.redis.lpush("celery", "call"))
        yield real


def enqueue(real, *names):
    """The first letter of a computation's name is its owner."""
    for name in names:
        real.enqueue(broker.SERVE, name, of=SimpleNamespace(pk=name, owner_id=name[0]))


def take(real, most=100):
    """The computations that a worker would serve, for as long as it is called."""
    taken = []
    while len(taken) < most and real.redis.rpop("celery"):
        taken += task.ids if (task := real.next_task()) else []
    return taken


@attack(
    "One user gives the workers hundreds of computations",
    "owners take turns",
    "another waits for one of them",
    also="test_a_session_waits_for_one_attempt_of_an_owner_with_many",
)
@without("fair-queue", "of.owner_id", "of.pk")
def test_owners_take_turns_and_so_do_the_computations_of_each(real):
    enqueue(real, "a5", "a4", "a3", "a2", "a1")
    assert take(real, 2) == ["a5", "a4"]
    enqueue(real, "a5", "b1", "b2", "c1")
    assert take(real) == ["a3", "b1", "c1", "a2", "b2", "a1", "a5"]
    assert real.redis.keys() == []


def test_an_owner_who_keeps_coming_back_keeps_nobody_out(real):
    enqueue(real, "a1", "b1", "b2", "b3")
    order = []
    for _ in range(6):
        order += take(real, 1)
        enqueue(real, "a1")
    assert order == ["a1", "b1", "a1", "b2", "a1", "b3"]


def test_a_computation_has_one_task_waiting_which_keeps_its_position(real):
    enqueue(real, "a1", "a2", *["a1"] * 10)
    assert real.backlog() == 2
    assert take(real) == ["a1", "a2"]


def test_one_call_to_a_worker_makes_good_all_that_were_lost(real):
    enqueue(real, "a1", "a2", "a3")
    real.redis.delete("celery")
    enqueue(real, "a3")
    assert take(real) == ["a1", "a2", "a3"]


@attack("The cloud calls `start` without end", "one task for each computation", "replaced")
@without("one-task-each", put="int(self._add(_KEYS, arguments)) < 99")
def test_a_cloud_cannot_fill_the_generators_queue(world, fresh, real):
    world.generator.conf.broker = real
    for submission in [fresh.submit("report") for _ in range(3)] * 2:
        start = Start(fresh.id, submission.header.session, uuid4(), "127.0.0.1", 1)
        assert as_cloud(world, "start", start).is_ready
    assert real.backlog() == 1
    assert real.next_task().ids[1] == str(start.attempt)


@pytest.mark.medium
@pytest.mark.parametrize("is_lost", [False, True], ids=["kept", "lost"])
def test_a_session_waits_for_one_attempt_of_an_owner_with_many(world, real, is_lost):
    cloud = world.cloud
    cloud.conf.broker = real
    crowd, other = Person(world, "crowd"), Person(world, "other")
    many = [crowd.create(programs.ledger()) for _ in range(3)]
    sent = [it.submit("add", amount=1) for it in [*many, many[0], other.create(programs.ledger())]]
    if is_lost:
        real.redis.flushall()
    with cloud.bound():
        for _ in range(3):
            sweep.sweep()
        assert real.backlog() == 4
        for _ in range(2):
            real.redis.rpop("celery")
            tasks.take_turn.run()
        ended = Session.objects.filter(status="succeeded")
        assert sorted(it.member.user.username for it in ended) == ["crowd", "other"]
        while real.redis.rpop("celery"):
            tasks.take_turn.run()
    world.drain()
    assert [it.output()["total"] for it in sent] == [1, 1, 1, 2, 1]
