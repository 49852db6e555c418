"""The queries on a session's path."""

from uuid import uuid4

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.forms import model_to_dict

from computations.models import Computation, GeneratorInput, SavedLabels, Session
from computations.queries import prebuilt_sql


def fields(row):
    return model_to_dict(row) | {f.name: f.value_from_object(row) for f in row._meta.fields}


def test_a_prebuilt_query_gives_what_the_orm_gives(world, ledger):
    ledger.give(bonus=1)
    ledger.run("add_bonus")
    ledger.submit("add", amount=1)
    cases = [
        (Computation, {"pk": ledger.id}, {}),
        (Session, {"computation": ledger.id, "spent": True}, {}),
        (Session, {"spent": False, "attempt": None}, {}),
        (Session, {"status": ("waiting", "failed")}, {"status__in": ["waiting", "failed"]}),
        (SavedLabels, {"held_by": None, "variable": "total"}, {}),
        (GeneratorInput, {"live": True, "name": "bonus"}, {}),
        (User, {"username": "host", "is_active": True}, {}),
    ]
    with world.generator.bound():
        for model, where, lookups in cases:
            expected = list(model.objects.filter(**lookups or where).order_by("pk"))
            assert expected
            assert list(map(fields, prebuilt_sql.rows(model, **where))) == list(
                map(fields, expected)
            )
        assert prebuilt_sql.one(User, username="' OR ''='") is None


def test_a_prebuilt_save_writes_what_the_orm_reads_back(world, ledger):
    with world.cloud.bound():
        session = Session.objects.get()
        session.timings, session.retry_at, session.version = {"a": 0.5}, world.now, None
        session.reason, session.output = "'; %s --", bytes(range(256))
        prebuilt_sql.save(session)
        assert fields(Session.objects.get()) == fields(session)
        Session.objects.all().delete()
        with pytest.raises(Session.DoesNotExist):
            prebuilt_sql.save(session, "reason")


@pytest.mark.medium
def test_a_session_takes_no_more_work_from_the_database_as_the_past_grows(world, ledger):
    with world.cloud.bound():
        if connection.vendor != "sqlite":
            pytest.skip("counts SQLite's own instructions")

    def instructions():
        counted = []
        opened = [each for site in world.sites for each in site._opened if each.connection]
        for each in opened:
            each.connection.set_progress_handler(lambda: counted.append(1), 10)
        ledger.give(queued=True, bonus=1)
        ledger.submit("add_bonus")
        world.drain()
        world.tick()
        return len(counted)

    instructions()
    early = instructions()
    for site in world.sites:
        with site.bound():
            for model in (Session, GeneratorInput):
                model.objects.bulk_create(copies(model.objects.last(), 2000))
    assert instructions() < 1.2 * early
    assert ledger.versions == (4, 4)


def copies(row, count):
    for number in range(count if row else 0):
        copy = type(row)(**{f.attname: getattr(row, f.attname) for f in row._meta.fields})
        copy.pk, copy.uuid, copy.version = None, f"{number:032x}", -number
        yield copy


def test_prebuilt_inserts_and_counts_agree_with_the_orm(world, ledger):
    with world.cloud.bound():
        first = Session.objects.get()
        (second,) = copies(first, 1)
        second.uuid = uuid4()
        prebuilt_sql.insert(second)
        assert fields(Session.objects.get(pk=second.pk)) == fields(second)
        early = {"pk": prebuilt_sql.AtMost(first.pk)}
        assert prebuilt_sql.count_part(Session, early, computation=ledger.id) == (2, 1)
        counts = [prebuilt_sql.count_part(Session, early, pk=it) for it in ((), (first.pk, 0))]
        assert counts == [(0, 0), (1, 1)]
        assert [prebuilt_sql.exists(Session, spent=it) for it in (True, False)] == [True, False]


def test_prebuilt_queries_go_on_when_the_connection_is_replaced(world, fresh):
    with world.cloud.bound():
        assert prebuilt_sql.exists(Computation, pk=fresh.id)
        connection.close()
        assert prebuilt_sql.exists(Computation, pk=fresh.id)
